package web

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"mcpttd/internal/api"
	"mcpttd/internal/testrig/fakeradio"
)

// A visitor speaks as the page does.
type visitor struct {
	*websocket.Conn
	t *testing.T
}

func (r *rig) visit() visitor {
	r.t.Helper()
	socket, _, err := websocket.Dial(r.t.Context(), r.link+"live", nil) //nolint:bodyclose // Dial closes it
	must(r.t, err)
	r.t.Cleanup(func() { _ = socket.CloseNow() })
	return visitor{socket, r.t}
}

func (v visitor) say(message string) {
	v.t.Helper()
	must(v.t, v.Write(v.t.Context(), websocket.MessageText, []byte(message)))
}

// next skips the updates, and returns the error in the next answer.
func (v visitor) next() (refusal string, err error) {
	ctx, cancel := context.WithTimeout(v.t.Context(), time.Minute)
	defer cancel()
	for {
		var message struct {
			ID    *int
			Error string
		}
		if err := wsjson.Read(ctx, v.Conn, &message); err != nil || message.ID != nil {
			return message.Error, err
		}
	}
}

func (v visitor) refused(message, want string) {
	v.t.Helper()
	v.say(message)
	if got, err := v.next(); !strings.Contains(got, want) {
		v.t.Errorf("%s: got %q, %v; want %q", message, got, err, want)
	}
}

func TestThePageReachesOnlyWhatItNeeds(t *testing.T) {
	r := startRadio(t, time.Hour)
	v := r.visit()
	for _, action := range []api.Action{api.PTTPress, api.KeysErase, api.Reload, api.AmbientListen, api.AmbientSend, api.PrivateRequest, api.NetworkMode, "say", ""} {
		v.refused(`{"action": "`+string(action)+`"}`, "page cannot do")
	}
	v.refused(`{"action": "private/call", "user": "bob", "force": true}`, `unknown field "force"`)
	v.refused(`hello`, "no request of this page")
	v.refused(`{"action": "volume", "percent": 900}`, "0 to 200")
	v.refused(`{"action": "down", "clock": -99999999}`, "took too long")
	if s := r.State(); s.Commands != nil || s.Holds != 0 {
		t.Errorf("the radio has %d holds, and got %v", s.Holds, s.Commands)
	}
	r.Change(func(s *state) { s.Refusal = api.Errorf(api.Unavailable, "no microphone") })
	v.refused(`{"action": "down"}`, "No microphone")
}

func TestPTTComesUpWhenThePageGoesSilent(t *testing.T) {
	r := startRadio(t, pttLease)
	v := r.visit()
	v.say(`{"action": "down"}`)
	pressed := time.Now()
	r.Await(t, "reminders to keep PTT down beyond one lease", func(s state) bool {
		v.say(`{"action": "held"}`)
		return s.Holds == 1 && time.Since(pressed) > pttLease*5/4
	})
	if got, err := v.next(); got != errSilent.Error() {
		t.Errorf("got %q, %v", got, err)
	}
	r.holds(0)
}

func TestPTTComesUpWhenEitherEndStops(t *testing.T) {
	r := startRadio(t, time.Hour)
	first, second := r.visit(), r.visit()
	first.say(`{"action": "down"}`)
	second.say(`{"action": "down"}`)
	r.holds(2)
	must(t, first.CloseNow())
	r.holds(1)
	r.stop()
	r.holds(0)
}

func TestRemindersKeepAPressButNeverReviveIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := press{lease: pttLease}
		p.renew()
		held := p.begin(t.Context())
		for range 100 {
			time.Sleep(pttLease - time.Millisecond)
			p.renew()
		}
		if held.Err() != nil {
			t.Fatal("it lapsed between reminders")
		}
		time.Sleep(pttLease + time.Millisecond)
		if p.renew(); !errors.Is(context.Cause(held), errSilent) {
			t.Fatalf("after silence: %v", context.Cause(held))
		}
	})
}

func TestLimits(t *testing.T) {
	r := startRadio(t, time.Hour)
	var last visitor
	for range maxPages {
		last = r.visit()
	}
	if status, body := get(t, http.DefaultClient, r.link+"live", "", ""); status != http.StatusServiceUnavailable {
		t.Errorf("a page too many got %d: %s", status, body)
	}
	last.say(strings.Repeat(" ", maxMessage+1))
	if _, err := last.next(); websocket.CloseStatus(err) != websocket.StatusMessageTooBig {
		t.Errorf("a long message got %v", err)
	}
	r.Await(t, "its place to be free", func(state) bool { return len(r.server.pages) < maxPages })
	if n := r.State().Subscribers; n > 1 {
		t.Errorf("the pages hold %d event streams", n)
	}

	var w watcher
	for range 2 * maxLog {
		w.record(api.Event{Kind: api.EventReloaded})
	}
	if len(w.log) != maxLog || w.log[0].ID != 2*maxLog {
		t.Errorf("the log has %d entries, and starts with %d", len(w.log), w.log[0].ID)
	}
}

func TestRequestsCannotPileUpBehindAStuckRadio(t *testing.T) {
	socket := fakeradio.Socket(t)
	stuck, err := net.Listen("unix", socket) // it never accepts
	must(t, err)
	defer stuck.Close()
	v := start(t, nil, socket, Options{}, pttLease).visit()
	for range maxWaiting + 2 {
		v.say(`{"action": "replay"}`)
	}
	if _, err := v.next(); websocket.CloseStatus(err) != websocket.StatusPolicyViolation {
		t.Errorf("got %v", err)
	}
}
