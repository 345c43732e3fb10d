//go:build system

package install

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestAFileThatOnlyRootCanReadIsRefused(t *testing.T) {
	b := newBoard(t)
	b.UID++
	b.copyTo("boot/ana")
	b.must(os.WriteFile(b.path("login"), []byte("not the service's"), 0o600))
	b.edit("boot/ana/mcpttd.toml", "'password'", "'"+b.path("login")+"'")
	if err := os.Chown(b.State, b.UID, b.GID); err != nil {
		t.Fatalf("only root can install for another user: %v", err)
	}
	if _, err := b.From(b.path("boot")); !strings.Contains(fmt.Sprint(err), "the service cannot read "+b.path("login")) {
		t.Errorf("got %v", err)
	}
	b.expect("the commands", b.commands)
}
