package api

import (
	"fmt"
	"slices"
	"testing"

	"mcpttd/callctl"
)

// wantWords checks a machine's states in order, by the codes that callctl gives them.
func wantWords[S interface {
	~uint8
	fmt.Stringer
}](t *testing.T, e Event, first, last S, want ...PlainState) {
	t.Helper()
	var got []PlainState
	for s := first; s <= last; s++ {
		e.State = CallState(s.String())
		got = append(got, e.PlainState())
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s to %s are %q, want %q", first, last, got, want)
	}
}

func TestEveryStateHasPlainWords(t *testing.T) {
	group, private := Event{Group: "sip:crew@example.org"}, Event{Peer: "sip:bob@example.org"}
	wantWords(t, group, callctl.GroupIdle, callctl.GroupAbandoned, "idle", "calling", "in call", "ringing", "ringing", "left", "left")
	wantWords(t, group, callctl.BroadcastIdle, callctl.BroadcastIgnoring, "idle", "in call", "ringing", "idle")
	wantWords(t, private, callctl.PrivateIdle, callctl.PrivatePending, "idle", "idle", "calling", "idle", "in call", "ringing")
}

func TestPlainStateOfAStatus(t *testing.T) {
	for _, c := range []struct {
		call           Call
		group, private PlainState
	}{
		{Call{State: "S1"}, "idle", "idle"},
		{Call{State: "S3"}, "in call", "idle"},
		{Call{State: "S4"}, "ringing", "in call"},
		{Call{State: "S4", Ringing: true}, "ringing", "ringing"},
		{Call{State: "S5"}, "ringing", "calling"},
		{Call{State: "S6", CallType: Basic}, "left", "unknown"},
		{Call{State: "S7"}, "left", "unknown"},
		{Call{State: "S6", CallType: Broadcast}, "in call", "unknown"},
		{Call{State: "S1", CallType: Broadcast, Ringing: true}, "ringing", "ringing"},
		{Call{State: "S9"}, "unknown", "unknown"},
	} {
		group, private := GroupStatus{Call: c.call}.PlainState(), PrivateStatus{Call: c.call}.PlainState()
		if group != c.group || private != c.private {
			t.Errorf("%+v is %q in a group and %q in a private call, want %q and %q", c.call, group, private, c.group, c.private)
		}
	}
}
