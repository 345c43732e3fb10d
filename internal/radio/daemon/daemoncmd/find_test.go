package daemoncmd

import (
	"os"
	"os/exec"
	"testing"
)

func TestWhichConfigurationIsFound(t *testing.T) {
	// Root gives its files to a user, so that there is one to find them.
	const service = "etc.toml"
	me, give := os.Geteuid(), "true"
	if me == 0 {
		me, give = 1000, "chown -hR 1000 ."
	}
	for _, c := range []struct {
		setUp string
		uid   int
		want  string
	}{
		{"true", me, service},
		{"touch mcpttd.toml", me, LocalConfig},
		{"touch a; ln -s a mcpttd.toml", me, LocalConfig},
		{"touch mcpttd.toml etc.toml", me, service},
		{"touch mcpttd.toml; ln -s unmounted etc.toml", me, service},
		{"touch mcpttd.toml", me + 1, service},
		{"touch mcpttd.toml", 0, service},
		{"touch mcpttd.toml; chmod o+w mcpttd.toml", me, service},
		{"ln -s /etc/passwd mcpttd.toml", me, service},
	} {
		t.Chdir(t.TempDir())
		script := c.setUp
		if c.uid != 0 {
			script += "; " + give
		}
		if out, err := exec.Command("sh", "-ec", "umask 022; "+script).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", script, err, out)
		}
		if got := findConfig(service, c.uid); got != c.want {
			t.Errorf("after %q, user %d gets %s", c.setUp, c.uid, got)
		}
	}
}
