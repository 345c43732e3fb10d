package configs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcpttd/internal/config"
	"mcpttd/internal/radio/daemon"
	"mcpttd/internal/roster"
)

const fleet = "fleet.toml"

var suggestion = regexp.MustCompile(`(?m)^# (\w+ = )`)

// As it is shipped, the roster has no password that a stranger could look up.
func TestTheRosterLacksOnlyItsPasswords(t *testing.T) {
	text, err := os.ReadFile(fleet)
	if err != nil {
		t.Fatal(err)
	}
	if r, err := roster.Parse(fleet, text); err != nil || !strings.Contains(r.Advice().Error(), "3 users have no password") {
		t.Errorf("it is not valid, or has a password: %v", err)
	}
	if r, err := roster.Parse(fleet, suggestion.ReplaceAll(text, []byte("$1"))); err != nil || r.Advice() != nil {
		t.Errorf("with its commented settings, it has mistakes or advice: %v", err)
	}
}

func TestExamplesAreValid(t *testing.T) {
	paths, err := filepath.Glob("*.toml")
	if err != nil || len(paths) == 0 {
		t.Fatal("no examples", err)
	}
	for _, path := range paths {
		if path == fleet {
			continue
		}
		if _, warnings, err := daemon.Check(path); err != nil || len(warnings) > 0 {
			t.Error(err, warnings)
		}
		text, err := os.ReadFile(path)
		if err == nil {
			_, err = config.Parse(path, suggestion.ReplaceAll(text, []byte("$1")))
		}
		if err != nil {
			t.Errorf("with its commented settings: %v", err)
		}
	}
}
