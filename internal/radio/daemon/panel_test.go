package daemon

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/control"
	"mcpttd/internal/radio/panel"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

func TestMain(m *testing.M) { netns.Main(m) }

// handset is a radio on lo, whose panel's events come from the test.
type handset struct {
	controlAPI
	t *testing.T
}

func newHandset(t *testing.T, name, address string) handset {
	t.Helper()
	path := filepath.Join(t.TempDir(), "radio.toml")
	must(t, os.WriteFile(path, fmt.Appendf(nil, `
		user.id = %q
		link = {interface = "lo", address = %q}
		control.socket = "/run/%s.sock"
		storage.dir = "state"
		audio = {capture = "none", playback = "none", codec = "pcmu"}
		group = [{id = %q, address = "239.77.0.1"}]`, station.User(name), address, name, crew), 0o600))
	s, err := load(path)
	must(t, err)
	logs := newLogs(io.Discard, s.cfg.Log)
	d, err := process{transport.OpenSidelink, control.Serve, logs, new(keyStore)}.prepare(s)
	must(t, err)
	d.start()
	var running sync.WaitGroup
	running.Go(func() {
		d.serve(t.Context(), nil)
		d.close()
		logs.close()
	})
	t.Cleanup(running.Wait)
	h := handset{controlAPI{d}, t}
	h.until("the link is up", func(s api.Status) bool { return s.Link == api.LinkUp })
	return h
}

func (h handset) status() api.Status {
	h.t.Helper()
	s, err := h.Status(h.t.Context())
	must(h.t, err)
	return s
}

func (h handset) until(what string, condition func(api.Status) bool) {
	h.t.Helper()
	if station.Poll(h.t.Context(), func() bool { return condition(h.status()) }) != nil {
		h.t.Fatalf("waiting until %s: %+v", what, h.status())
	}
}

func (h handset) command(c api.Command) {
	h.t.Helper()
	must(h.t, h.Do(h.t.Context(), c))
}

// work returns the status right after the events.
func (h handset) work(events ...panel.Event) api.Status {
	h.t.Helper()
	for _, e := range events {
		must(h.t, h.d.call(h.t.Context(), func() error {
			h.d.panelEvent(e)
			return nil
		}))
	}
	return h.status()
}

func inGroupCall(s api.Status) bool { return s.Groups[0].State == "S3" }

func TestOnlyALongHangUpThatEndsNothingElseLeavesTheGroup(t *testing.T) {
	short, long := panel.Command{Action: config.ActionHangUp}, panel.Command{Action: config.ActionHangUp, Long: true}
	private := func(s api.Status) bool {
		return slices.ContainsFunc(s.Private, func(c api.PrivateStatus) bool { return c.State == "S4" || c.Ringing })
	}
	for name, c := range map[string]struct {
		command api.Command
		goesOn  func(api.Status) bool
	}{
		"private call": {api.Command{Action: api.PrivateCall, User: "sip:ana@example.org"}, private},
		"ringing call": {api.Command{Action: api.PrivateCall, User: "sip:ana@example.org", Manual: true}, private},
		"broadcast":    {api.Command{Action: api.GroupBroadcast}, func(s api.Status) bool { return s.Groups[0].CallType == api.Broadcast }},
	} {
		t.Run(name, func(t *testing.T) {
			ana, ben := newHandset(t, "ana", "127.0.0.2"), newHandset(t, "ben", "127.0.0.3")
			ben.command(api.Command{Action: api.GroupCall})
			ana.until("she is in the group's call", inGroupCall)
			ben.command(c.command)
			ana.until("she has the "+name, c.goesOn)

			if s := ana.work(short, long); c.goesOn(s) || !inGroupCall(s) {
				t.Fatalf("a long press must end the %s alone: %+v", name, s)
			}
			if s := ana.work(short, short); !inGroupCall(s) {
				t.Fatalf("short presses left the group's call: %+v", s)
			}
			if s := ana.work(short, long); s.Groups[0].State != "S6" {
				t.Fatalf("a long press did not leave the group's call: %+v", s)
			}
		})
	}
}

func TestAnyButtonSilencesTheSiren(t *testing.T) {
	for name, event := range map[string]panel.Event{
		"a touch of emergency": panel.Touch{},
		"PTT":                  panel.PTT{Down: true},
		"a refused button":     panel.Command{Action: config.ActionReplay},
	} {
		t.Run(name, func(t *testing.T) {
			ana, ben := newHandset(t, "ana", "127.0.0.2"), newHandset(t, "ben", "127.0.0.3")
			ben.command(api.Command{Action: api.AlertRaise})
			ana.until("the siren sounds", func(s api.Status) bool { return s.Alarm })
			if !ana.work(panel.Carrier{Present: true}, panel.Carrier{}).Alarm {
				t.Error("a carrier, which is no user, silenced the siren")
			}
			if s := ana.work(event); s.Alarm || len(s.Alerts) != 1 {
				t.Errorf("the siren sounds: %v; alerts: %+v", s.Alarm, s.Alerts)
			}
		})
	}
}
