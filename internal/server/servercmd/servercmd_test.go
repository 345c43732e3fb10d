package servercmd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCommandsThatStartNoServer(t *testing.T) {
	const valid = "[server]\ndomain = \"example.org\"\nlisten = [\"tcp://127.0.0.1\"]\n[[user]]\nid = \"sip:ana@example.org\"\npassword = \"secret\"\n"
	for _, test := range []struct {
		command, roster, says string
		fails                 bool
	}{
		{"check", valid, "is valid: example.org, users: 1, groups: 0", false},
		{"check", valid, "every user of this machine can read it", false},
		{"check", valid + "colour = 1", "fleet.toml:7", true},
		{"reload", valid, "no server is running", true},
		{"--version", "", "mcptt-server version ", false},
	} {
		path := filepath.Join(t.TempDir(), "fleet.toml")
		if err := errors.Join(os.WriteFile(path, []byte(test.roster), 0o600), os.Chmod(path, 0o644)); err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		cmd := Command()
		cmd.SetOut(&out)
		cmd.SetErr(&out)
		cmd.SetArgs([]string{test.command, "--config", path})
		err := cmd.Execute()
		if said := fmt.Sprint(&out, err); (err != nil) != test.fails || !strings.Contains(said, test.says) {
			t.Errorf("%s should say %q: %s", test.command, test.says, said)
		}
	}
}
