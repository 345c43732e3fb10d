package control

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
)

func (s *server) metrics(w http.ResponseWriter, r *http.Request) error {
	status, err := ask(r, s.radio.Status)
	if err != nil {
		return err
	}
	send(w, http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", exposeMetrics(status).Bytes())
	return nil
}

func exposeMetrics(status api.Status) *bytes.Buffer {
	var page exposition
	page.radio(status)
	page.calls(status)
	page.talkers(status.Talkers)
	page.process()
	return &page.text
}

// exposition writes Prometheus's text format. Its client library would add
// megabytes to the daemon.
type exposition struct {
	text   bytes.Buffer
	name   string
	series map[string]bool // of the present family
}

// family starts a metric, which is a counter if its name ends in _total.
func (e *exposition) family(name, help string) *exposition {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	fmt.Fprintf(&e.text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind)
	e.name, e.series = name, map[string]bool{}
	return e
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// sample takes labels as pairs of name and value. Of two samples with the same
// labels it keeps the first, since a repeat would spoil the whole scrape.
func (e *exposition) sample(value float64, labels ...string) {
	var pairs []string
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+`="`+labelEscapes.Replace(printable.Line(labels[i+1]))+`"`)
	}
	series := e.name
	if pairs != nil {
		series += "{" + strings.Join(pairs, ",") + "}"
	}
	if !e.series[series] {
		e.series[series] = true
		fmt.Fprintln(&e.text, series, strconv.FormatFloat(value, 'f', -1, 64))
	}
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (e *exposition) radio(s api.Status) {
	e.family("mcpttd_info", "Which radio this is.").
		sample(1, "version", s.Version, "user", string(s.User), "dialect", string(s.Dialect), "interface", s.Interface)
	e.family("mcpttd_link_up", "Whether the sockets are open and the groups joined.").sample(bit(s.Link == api.LinkUp))
	e.family("mcpttd_warnings", "Faults that need attention.").sample(float64(len(s.Warnings)))
	e.family("mcpttd_warning", "Active warnings, by code.")
	counts := map[api.WarningCode]float64{}
	for _, w := range s.Health {
		counts[w.Code]++
	}
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		e.sample(counts[code], "code", string(code), "severity", string(api.WarningKinds[code].Severity))
	}
	e.family("mcpttd_alerts", "Users in emergency.").sample(float64(len(s.Alerts)))
	e.family("mcpttd_ptt_down", "Whether PTT is down.").sample(bit(s.PTT))
	e.family("mcpttd_volume_ratio", "The speaker's volume; 1 is unchanged.").sample(float64(s.Audio.Volume) / 100)
	e.family("mcpttd_microphone_level_dbfs", "The microphone's level.").sample(s.Audio.MicrophoneDB)
	e.family("mcpttd_speaker_level_dbfs", "The speaker's level.").sample(s.Audio.SpeakerDB)
	e.family("mcpttd_audio_delay_seconds", "The present delay of playback.").sample(s.Audio.DelayMS / 1000)
	e.family("mcpttd_input_present", "Whether an input's device is connected.")
	for _, in := range s.Inputs {
		e.sample(bit(in.Present), "input", in.Name)
	}

	c := s.Counters
	e.family("mcpttd_datagrams_sent_total", "Datagrams sent.").sample(float64(c.Sent))
	e.family("mcpttd_datagrams_received_total", "Datagrams received.").sample(float64(c.Received))
	e.family("mcpttd_datagrams_send_failed_total", "Datagrams that could not be sent.").sample(float64(c.SendFailed))
	e.family("mcpttd_datagrams_ignored_total", "Datagrams that needed no action.").sample(float64(c.Ignored))
	e.family("mcpttd_datagrams_dropped_total", "Datagrams dropped, by cause.")
	for _, drop := range c.Dropped.ByCause() {
		e.sample(float64(drop.Count), "cause", drop.Cause)
	}
}

func (e *exposition) calls(s api.Status) {
	e.family("mcpttd_private_calls", "Private calls in any state.").sample(float64(len(s.Private)))
	e.family("mcpttd_group_state", "A group's present call state, call type and floor state.")
	for _, g := range s.Groups {
		e.sample(1, "group", string(g.ID), "state", string(g.State), "call_type", string(g.CallType), "floor", string(g.Floor))
	}
	perGroup := func(name, help string, value func(api.GroupStatus) float64) {
		e.family("mcpttd_group_"+name, help)
		for _, g := range s.Groups {
			e.sample(value(g), "group", string(g.ID))
		}
	}
	perGroup("selected", "Whether the group is the selected one.", func(g api.GroupStatus) float64 { return bit(g.Selected) })
	perGroup("protected", "Whether the group's voice is encrypted.", func(g api.GroupStatus) float64 { return bit(g.Protected) })
	perGroup("queue_length", "Users who wait for the floor.", func(g api.GroupStatus) float64 { return float64(len(g.Queue)) })
}

func (e *exposition) talkers(talkers []api.TalkerStats) {
	perTalker := func(name, help string, value func(api.Reception) float64) {
		e.family("mcpttd_burst_"+name, help+" in a talker's latest talk burst.")
		for _, t := range talkers {
			e.sample(value(t.Reception), "user", string(t.User), "group", string(t.Group))
		}
	}
	perTalker("received_packets", "Packets received", func(r api.Reception) float64 { return float64(r.Received) })
	perTalker("lost_packets", "Packets lost", func(r api.Reception) float64 { return float64(r.Lost) })
	perTalker("late_packets", "Packets too late to play", func(r api.Reception) float64 { return float64(r.Late) })
	perTalker("duplicate_packets", "Packets received again", func(r api.Reception) float64 { return float64(r.Duplicate) })
	perTalker("played_frames", "Frames played", func(r api.Reception) float64 { return float64(r.Played) })
	perTalker("concealed_frames", "Frames concealed", func(r api.Reception) float64 { return float64(r.Concealed) })
	perTalker("jitter_seconds", "Jitter", func(r api.Reception) float64 { return r.JitterMS / 1000 })
	perTalker("buffer_seconds", "The jitter buffer's depth", func(r api.Reception) float64 { return r.BufferMS / 1000 })
}

// process uses the names that dashboards know, and leaves out what it cannot read.
func (e *exposition) process() {
	e.family("go_goroutines", "Goroutines that exist.").sample(float64(runtime.NumGoroutine()))
	var size, resident int64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			e.family("process_resident_memory_bytes", "Resident memory.").sample(float64(resident * int64(os.Getpagesize())))
		}
	}
	if fds, err := os.ReadDir("/proc/self/fd"); err == nil {
		e.family("process_open_fds", "Open file descriptors.").sample(float64(len(fds) - 1)) // less the listing's own
	}
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		e.family("process_cpu_seconds_total", "CPU time used.").sample(time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds())
	}
}
