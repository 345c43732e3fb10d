package daemon

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/testrig/air"
	"mcpttd/internal/testrig/memnet"
	"mcpttd/media"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

const (
	ms                = time.Millisecond
	crew monp.GroupID = "sip:crew@example.org"

	// The default ports.
	signalPort, voicePort, floorPort, privateVoicePort = 8809, 5004, 5006, 5008

	// clipFrames is a second of speech, and the frame of silence that flushes the codec.
	clipFrames = 51
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// site is a network in memory, on a fake clock.
type site struct {
	*testing.T
	lan   memnet.LAN
	hosts byte
}

func simulate(t *testing.T, test func(*site)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // lets the stopped daemons' last timers run
		test(&site{T: t})
	})
}

// simulateEach runs a test for each case of a table.
func simulateEach[Case any](t *testing.T, cases map[string]Case, test func(*site, Case)) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { simulate(t, func(s *site) { test(s, c) }) })
	}
}

// handset is a whole daemon, reached as its control socket would reach it.
type handset struct {
	*memnet.Host
	t    *testing.T
	id   monp.UserID
	dir  string
	stop func()

	noLink bool
	log    io.Writer

	mu     sync.Mutex
	radio  api.Radio // of the present run
	runs   int
	events []api.Event
}

// add makes a handset that is not started yet. Its folder has the group key files a.keys and b.keys.
func (s *site) add(name string) *handset {
	dir, err := os.MkdirTemp("", "radio") // a test's own folder has too long a path for a socket
	must(s.T, err)
	s.Cleanup(func() { must(s.T, os.RemoveAll(dir)) })
	for seed, file := range []string{"a.keys", "b.keys"} {
		must(s.T, keys.Create(filepath.Join(dir, file), keys.Group{{Key: air.Key(s, keys.PurposeGroup, byte(seed))}}))
	}
	s.hosts++
	host := s.lan.AddHost(netip.AddrFrom4([4]byte{192, 0, 2, s.hosts}))
	return &handset{Host: host, t: s.T, id: monp.UserID("sip:" + name + "@example.org"), dir: dir, log: io.Discard}
}

func (s *site) start(name string, settings ...string) *handset { return s.add(name).start(settings...) }

// configure writes the configuration. The settings go into the table of the group crew, until one opens another.
func (h *handset) configure(settings ...string) (path string) {
	path = filepath.Join(h.dir, "radio.toml")
	link := "[link]\ninterface = 'wlan0'"
	if h.noLink {
		link = ""
	}
	must(h.t, os.WriteFile(path, fmt.Appendf(nil, `
		%s
		[user]
		id = %q
		[control]
		socket = "control.sock"
		[storage]
		dir = "state"
		[audio]
		capture = "none"
		playback = "none"
		codec = "pcmu"
		[[group]]
		id = %q
		%s`, link, h.id, crew, strings.Join(settings, "\n")), 0o600))
	return path
}

func (h *handset) start(settings ...string) *handset {
	h.t.Helper()
	path := h.configure(settings...)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		ended <- process{openSidelink: h.Open, uplink: h.Uplink(), serveControl: h.serve}.run(ctx, path, nil, h.log, nil)
	}()
	synctest.Wait()
	if len(ended) > 0 {
		h.t.Fatalf("%s did not start: %v", h.id, <-ended)
	}
	h.stop = sync.OnceFunc(func() {
		cancel()
		must(h.t, <-ended)
	})
	h.t.Cleanup(h.stop)
	return h
}

// serve stands in for the control server. Waiting on a real socket would stop the fake clock.
func (h *handset) serve(ctx context.Context, l net.Listener, radio api.Radio, _ *slog.Logger) error {
	defer l.Close()
	h.mu.Lock()
	h.radio = radio
	h.runs++
	h.mu.Unlock()
	events, err := radio.Events(ctx)
	if err != nil {
		return err
	}
	for e := range events {
		h.mu.Lock()
		h.events = append(h.events, e)
		h.mu.Unlock()
	}
	return nil
}

// api waits until every daemon is idle, so that a test sees all that its last step caused.
func (h *handset) api() api.Radio {
	synctest.Wait()
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.radio
}

// seen returns the events of one kind so far.
func (h *handset) seen(kind api.Kind) []api.Event {
	synctest.Wait()
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(h.events), func(e api.Event) bool { return e.Kind != kind })
}

func (h *handset) status() api.Status {
	h.t.Helper()
	s, err := h.api().Status(h.t.Context())
	must(h.t, err)
	return s
}

func (h *handset) until(what string, condition func(api.Status) bool) {
	h.t.Helper()
	for deadline := time.Now().Add(5 * time.Second); !condition(h.status()); time.Sleep(10 * ms) {
		if time.Now().After(deadline) {
			h.t.Fatalf("%s waited in vain until %s: %+v", h.id, what, h.status())
		}
	}
}

func inGroupCall(s api.Status) bool { return s.Groups[0].State == "S3" }

func inPrivateCall(s api.Status) bool { return len(s.Private) == 1 && s.Private[0].State == "S4" }

func hasFloor(s api.Status) bool { return s.Groups[0].Floor == api.HasPermission }

func not(condition func(api.Status) bool) func(api.Status) bool {
	return func(s api.Status) bool { return !condition(s) }
}

func (h *handset) try(c api.Command) error { return h.api().Do(h.t.Context(), c) }

func (h *handset) command(c api.Command) {
	h.t.Helper()
	must(h.t, h.try(c))
}

func (h *handset) do(action api.Action) {
	h.t.Helper()
	h.command(api.Command{Action: action})
}

func (h *handset) call(peer *handset) {
	h.t.Helper()
	h.command(api.Command{Action: api.PrivateCall, User: string(peer.id)})
	h.until("the private call is up", inPrivateCall)
	peer.until("the private call is up", inPrivateCall)
}

func (h *handset) reload(settings ...string) error {
	h.configure(settings...)
	return h.try(api.Command{Action: api.Reload})
}

// say sends a clip.
func (h *handset) say() error {
	speech := make([]int16, (clipFrames-1)*audio.FrameSamples)
	for i := range speech {
		speech[i] = int16(8000 * math.Sin(float64(i)/5))
	}
	return h.api().Say(h.t.Context(), speech)
}

// framesHeard has a talker say a clip, and counts the frames that reach each listener in time to be played.
func (h *handset) framesHeard(listeners ...*handset) []int {
	h.t.Helper()
	start := time.Now()
	must(h.t, h.say())
	time.Sleep(clipFrames * media.FrameTime) // longer than any jitter buffer
	frames := make([]int, len(listeners))
	for i, l := range listeners {
		for _, e := range l.seen(api.EventBurst) {
			if !e.Time.Before(start) { // a first packet that overtakes Floor Taken is played as the end of the last burst
				frames[i] += int(e.Reception.Received - e.Reception.Late)
			}
		}
	}
	return frames
}

func (h *handset) expectHeardBy(listeners ...*handset) {
	h.t.Helper()
	for i, frames := range h.framesHeard(listeners...) {
		if frames != clipFrames {
			h.t.Fatalf("%s heard %d of %s's %d frames", listeners[i].id, frames, h.id, clipFrames)
		}
	}
}

func codes(warnings []api.Warning) (codes []api.WarningCode) {
	for _, w := range warnings {
		codes = append(codes, w.Code)
	}
	return codes
}

func (h *handset) expectWarnings(want ...api.WarningCode) {
	h.t.Helper()
	if s := h.status(); !slices.Equal(codes(s.Health), want) {
		h.t.Fatalf("%s warns of %q, want %q", h.id, s.Warnings, want)
	}
}

// expectLapse checks that the one warning lasts its time, and is then listed as lapsed.
func (h *handset) expectLapse(code api.WarningCode) {
	h.t.Helper()
	time.Sleep(briefWarningTime - 5*time.Second)
	h.expectWarnings(code)
	time.Sleep(5 * time.Second)
	h.expectWarnings()
	if got := codes(h.status().Lapsed); !slices.Equal(got, []api.WarningCode{code}) {
		h.t.Fatalf("%s lists %q as lapsed, want %q", h.id, got, code)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got error %v, want %q", err, want)
	}
}
