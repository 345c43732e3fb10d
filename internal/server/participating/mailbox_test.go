package participating

import (
	"fmt"
	"testing"

	"mcpttd/internal/onnet/body"
	"mcpttd/monp"
)

// The texts share one payload, so that the test needs no 64 MiB.
func TestAllSendersTogetherCannotOverfillTheStore(t *testing.T) {
	s := textStore{texts: map[uint64]*text{}, mailboxes: map[monp.UserID]*mailbox{}}
	data := body.ShortData{Payload: make([]byte, 8<<10-256)}
	for i := range 10_000 {
		if data.Sender = monp.UserID(fmt.Sprint("sip:", i)); s.hasRoom(data) {
			s.add(textRecord{Serial: s.serial + 1, Sender: data.Sender, Payload: data.Payload}, 0)
		}
	}
	if want := 64 << 20 / (8 << 10); len(s.texts) != want {
		t.Errorf("%d texts are kept, want %d", len(s.texts), want)
	}
}
