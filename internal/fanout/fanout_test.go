package fanout

import (
	"testing"

	"mcpttd/internal/api"
)

func TestStalledReaderIsDroppedAndOthersMissNothing(t *testing.T) {
	var readers Readers
	stalled, prompt := readers.Subscribe(), readers.Subscribe()
	for i := range Backlog + 2 {
		if readers.Send(api.Event{Position: i}); (<-prompt).Position != i {
			t.Fatalf("event %d is missing", i)
		}
	}
	count := 0
	for range stalled {
		count++
	}
	if count != Backlog {
		t.Errorf("the stalled reader got %d events", count)
	}
	readers.Unsubscribe(stalled)
	readers.Close()
	if _, open := <-prompt; open {
		t.Error("a reader outlasts Close")
	}
}
