package e2e

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

type settings = station.Settings

// longTalk is for a talk burst that lasts as long as some work, which a loaded machine may stretch past the limit.
var longTalk = settings{"timers.floor.t206": "10m"}

// site is a network of radios that lasts as long as a test.
type site struct {
	*netns.Network
	t      *testing.T
	common settings
}

// newSite also lets the test run in parallel. Every radio gets the settings, and
// otherwise the shipped timers, counters, jitter buffer and codec.
func newSite(t *testing.T, common ...settings) *site {
	t.Helper()
	t.Parallel()
	network, _ := netns.Hosts(t, 0)
	return &site{network, t, settings{"audio.codec": nil}.With(common...)}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *site) host() *netns.Host {
	s.t.Helper()
	host, err := s.AddHost()
	must(s.t, err)
	return host
}

// prepare makes a radio on a host of its own, and leaves it switched off.
func (s *site) prepare(name string, own ...settings) *radio {
	s.t.Helper()
	return s.prepareOn(s.host(), name, own...)
}

func (s *site) prepareOn(host *netns.Host, name string, own ...settings) *radio {
	s.t.Helper()
	return &radio{Radio: station.Prepare(s.t, station.Config{Name: name, Host: host, Settings: s.common.With(own...)}), t: s.t}
}

func (s *site) radio(name string, own ...settings) *radio {
	s.t.Helper()
	r := s.prepare(name, own...)
	r.SwitchOn()
	return r
}

type radio struct {
	*station.Radio
	t       *testing.T
	checked int // samples of the speaker that a test has accounted for
}

// refuses runs a command that must fail, and give a reason.
func (r *radio) refuses(reason string, args ...string) {
	r.t.Helper()
	if _, err := r.Ctl(args...); err == nil || !strings.Contains(err.Error(), "exit status 1") || !strings.Contains(err.Error(), reason) {
		r.t.Fatalf("%s: %q gave %v, want a refusal with %q", r.Name, args, err, reason)
	}
}

// expect waits for an event of a kind, and checks why it came.
func (r *radio) expect(kind api.Kind, reason api.Reason) {
	r.t.Helper()
	if e := r.Next(kind); e.Reason != reason {
		r.t.Fatalf("%s: %s for the reason %q, want %q", r.Name, kind, e.Reason, reason)
	}
}

func (r *radio) count(kind api.Kind) int {
	return len(slices.DeleteFunc(r.Events(), func(e api.Event) bool { return e.Kind != kind }))
}

// never checks that there has been no event of these kinds.
func (r *radio) never(kinds ...api.Kind) {
	r.t.Helper()
	for _, kind := range kinds {
		if n := r.count(kind); n > 0 {
			r.t.Errorf("%s had the event %s, %d times", r.Name, kind, n)
		}
	}
}

func groupNamed(s api.Status, name string) api.GroupStatus {
	for _, g := range s.Groups {
		if g.Name == name {
			return g
		}
	}
	return api.GroupStatus{}
}

func crew(s api.Status) api.GroupStatus { return groupNamed(s, "crew") }

// inCall waits until the radio is in the crew's call.
func (r *radio) inCall(callType api.CallType) api.GroupStatus {
	r.t.Helper()
	return crew(r.Until("it is in a call of type "+string(callType), func(s api.Status) bool {
		return crew(s).State == api.GroupInCall && crew(s).CallType == callType
	}))
}

func (r *radio) floorIsFree() {
	r.t.Helper()
	r.Until("the floor is free", func(s api.Status) bool { return crew(s).Floor == api.Silence })
}

func (r *radio) talkerIs(talker *radio) {
	r.t.Helper()
	r.Until(talker.Name+" is the talker", func(s api.Status) bool { return crew(s).Talker == talker.User })
}

func (r *radio) warns(text string) {
	r.t.Helper()
	r.Until("it warns of "+text, func(s api.Status) bool { return strings.Contains(strings.Join(s.Warnings, "\n"), text) })
}

func (r *radio) healthy() {
	r.t.Helper()
	r.Until("it has no warning", func(s api.Status) bool { return len(s.Warnings) == 0 })
}

func (r *radio) dropped(what string, condition func(api.Drops) bool) {
	r.t.Helper()
	r.Until("it has dropped "+what, func(s api.Status) bool { return condition(s.Counters.Dropped) })
}

func (r *radio) restart() {
	r.t.Helper()
	r.Must(r.Stop())
	r.SwitchOn()
}

// sighup changes the configuration and sends SIGHUP.
func (r *radio) sighup(changes settings) {
	r.t.Helper()
	r.Must(r.Configure(changes))
	r.Must(r.Signal(syscall.SIGHUP))
}

func (r *radio) reload(changes settings) {
	r.t.Helper()
	r.sighup(changes)
	r.Next(api.EventReloaded)
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	if err := station.Poll(t.Context(), done); err != nil {
		t.Fatalf("waiting until %s: %v", what, err)
	}
}
