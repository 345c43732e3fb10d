package main

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcpttd/internal/testrig/station"
)

func TestMain(m *testing.M) { station.Main(m) }

func TestDemoShowsTheConversation(t *testing.T) {
	var out strings.Builder
	output := filepath.Join(t.TempDir(), strings.Repeat("deep/", 30))
	if err := run(t.Context(), &out, string(station.Built()), output); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	want := "(?s)Codec +AMR-WB.*Voices +espeak-ng.*alice +has the floor.*bob +is refused.*bob +has the floor.*Everyone heard"
	if !regexp.MustCompile(want).MatchString(out.String()) {
		t.Errorf("the output does not match %q:\n%s", want, &out)
	}
	if files, _ := filepath.Glob(filepath.Join(output, "*-heard.wav")); len(files) != 3 {
		t.Errorf("the audio is in %q", files)
	}
}

// interrupter cancels the demo once alice is talking.
type interrupter context.CancelFunc

func (cancel interrupter) Write(text []byte) (int, error) {
	if strings.Contains(string(text), "has the floor") {
		cancel()
	}
	return len(text), nil
}

func TestInterruptedDemoCleansUp(t *testing.T) {
	output, temporary := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temporary)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := run(ctx, interrupter(cancel), string(station.Built()), output); err == nil {
		t.Error("the demo ran to its end")
	}
	if left, _ := filepath.Glob(filepath.Join(temporary, "mcpttd-*")); len(left) > 0 {
		t.Errorf("it left %q", left)
	}
	if log, _ := os.ReadFile(filepath.Join(output, "alice.log")); !strings.Contains(string(log), "radio stopped") {
		t.Errorf("alice's log:\n%s", log)
	}
}
