package printable

import (
	"strings"
	"testing"
)

func TestWriteJSON(t *testing.T) {
	var b strings.Builder
	if err := WriteJSON(&b, []string{"é\x1b[2J\u009b2J\u202e\x7f\n"}); err != nil {
		t.Fatal(err)
	}
	if want := `["é\u001b[2J\u009b2J\u202e\u007f\n"]` + "\n"; b.String() != want {
		t.Errorf("got %q, want %q", b.String(), want)
	}
}
