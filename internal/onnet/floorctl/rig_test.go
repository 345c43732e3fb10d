package floorctl

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/onnet"
)

const ms = time.Millisecond

// rig is a clock, and a log of what a machine asks of its owner.
type rig struct {
	t      testing.TB
	timers onnet.Timers
	log    []string
	sent   []Message
}

func (r *rig) note(format string, args ...any) { r.log = append(r.log, fmt.Sprintf(format, args...)) }

func (r *rig) noteSent(prefix string, datagram []byte) {
	r.sent = append(r.sent, parseOne(r.t, datagram))
	r.note("%s%s", prefix, brief(r.sent[len(r.sent)-1]))
}

// expect checks what has been logged since the last check.
func (r *rig) expect(want string) {
	r.t.Helper()
	if got := strings.Join(r.log, ", "); got != want {
		r.t.Errorf("got  %q\nwant %q", got, want)
	}
	r.log = nil
}

func (r *rig) wait(d time.Duration) { advance(&r.timers, d) }

func advance(timers *onnet.Timers, d time.Duration) {
	end := timers.Now() + d
	for at, ok := timers.Deadline(); ok && at <= end; at, ok = timers.Deadline() {
		timers.SetNow(at)
		timers.Expire()
	}
	timers.SetNow(end)
}

func parseOne(t testing.TB, datagram []byte) Message {
	t.Helper()
	messages, err := Parse(datagram)
	if err != nil || len(messages) != 1 {
		t.Fatalf("%x decodes as %+v, %v", datagram, messages, err)
	}
	return messages[0]
}

func brief(m Message) string {
	switch name := strings.TrimPrefix(m.Type.String(), "Floor "); m.Type {
	case Granted:
		return fmt.Sprint(name, " ", m.Duration)
	case Taken:
		return fmt.Sprint(name, " ", m.Talker)
	case Deny, Revoke:
		return fmt.Sprint(name, " ", uint16(m.Cause)+uint16(m.RevokeCause))
	case PositionInfo:
		return fmt.Sprint("Position ", m.Position)
	case PositionRequest:
		return "Position?"
	case Ack:
		return fmt.Sprint(name, " ", uint8(m.Acked))
	default:
		return name
	}
}

func times(n int, entry string) string { return strings.Repeat(entry+", ", n-1) + entry }
