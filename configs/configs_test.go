package configs

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"mcpttd/internal/config"
	"mcpttd/internal/radio/daemon"
)

func TestExamplesAreValid(t *testing.T) {
	paths, err := filepath.Glob("*.toml")
	if err != nil || len(paths) == 0 {
		t.Fatal("no examples", err)
	}
	suggestion := regexp.MustCompile(`(?m)^# (\w+ = )`)
	for _, path := range paths {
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
