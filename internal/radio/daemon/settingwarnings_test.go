package daemon

import (
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
)

func TestExpiryIsWarnedOfTwoWeeksAhead(t *testing.T) {
	cfg, err := config.Parse("radio.toml", []byte("user.id='a'\nlink.interface='lo'\n[[group]]\nid='g'\naddress='239.77.0.1'"))
	if err != nil {
		t.Fatal(err)
	}
	end := time.Date(2030, time.March, 15, 0, 0, 0, 0, time.UTC)
	s := settings{cfg: cfg, expiries: []expiry{{"the keys", end}}}
	for daysLeft, want := range map[int]api.WarningCode{15: "", 14: api.WarnKeyExpiring, 0: api.WarnKeyInvalid} {
		var got api.WarningCode
		for _, f := range s.warnings(end.AddDate(0, 0, -daysLeft)) {
			got += f.id.code
		}
		if got != want {
			t.Errorf("with %d days left: got %q, want %q", daysLeft, got, want)
		}
	}
}

func TestFilesThatTheServiceCannotRead(t *testing.T) {
	key := filepath.Join(t.TempDir(), "crew.keys")
	if err := os.WriteFile(key, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	cfg := &config.Config{Groups: []config.Group{{Keys: key}}}
	got := UnreadableByService("/etc/passwd", cfg, &user.User{Username: "radio", Uid: "4242424"})
	if len(got) != 1 || !strings.Contains(got[0], "chown radio: "+key) {
		t.Errorf("got %q", got)
	}
	cfg = &config.Config{Network: config.Network{PasswordFile: key, CA: key}}
	if got := UnreadableByService("/etc/passwd", cfg, &user.User{Username: "radio", Uid: "4242424"}); len(got) != 2 {
		t.Errorf("of the password and the authority, got %q", got)
	}
	for file, want := range map[string]string{"/home/ana/k": "move it", "/srv/shut/k": "chmod o+x /srv/shut", "/srv/open/k": ""} {
		got := remedyToRead(file, "radio", func(path string, _ os.FileMode) bool { return path != "/srv/shut" })
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}
