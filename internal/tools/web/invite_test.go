package web

import (
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
	"rsc.io/qr"

	"mcpttd/internal/testrig/fakeradio"
)

func TestATerminalGetsTheLinksCode(t *testing.T) {
	r := start(t, nil, fakeradio.Socket(t), Options{}, pttLease)
	drawing, words, _ := strings.Cut(r.server.Invitation(true), "\n\n")
	if words != r.server.Invitation(false) || !strings.HasPrefix(words, r.link+"\n") || !strings.Contains(words, "only on this machine") {
		t.Errorf("the words are %q", words)
	}
	code, err := qr.Encode(r.link, qr.L)
	must(t, err)
	const side = 4 // of white, without which a camera does not find the code
	lines := strings.Split(ansi.Strip(drawing), "\n")
	for y := range code.Size + 2*side {
		for x := range code.Size + 2*side {
			black := strings.ContainsRune([]string{"█▀", "█▄"}[y%2], []rune(lines[y/2])[x])
			if black != code.Black(x-side, y-side) {
				t.Fatalf("module %d, %d is wrong:\n%s", x, y, drawing)
			}
		}
	}
}
