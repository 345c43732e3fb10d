package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcpttd/internal/testrig/station"
)

func TestMain(m *testing.M) { station.Main(m) }

func TestDemoShowsTheConversation(t *testing.T) {
	expectDemo(t, inDirectMode, "Codec +AMR-WB", "Voices +espeak-ng", "alice +has the floor", "bob +is refused", "bob +has the floor", "Everyone heard")
}

func TestNetworkDemoShowsTheQueueTheEmergencyAndTheFallback(t *testing.T) {
	expectDemo(t, throughServer, "Server +tls://", "server +checks alice", "server +affiliates cy",
		"alice +has the floor", "bob +is number 1 in the queue", "bob +has the floor",
		"alice +has the floor", "cy +declares an emergency", `alice +loses the floor \(pre-empted\)`, "cy +has the floor",
		"mcpttctl status", "emergency", "server +is killed", "bob +has heard the whole sentence", "alice-heard.wav[^\n]* bob [^\n]* cy ", "Everyone heard")
}

// expectDemo runs a demo to its end. Its output must match the patterns in order.
func expectDemo(t *testing.T, play scenario, patterns ...string) {
	t.Helper()
	var out strings.Builder
	output := filepath.Join(t.TempDir(), strings.Repeat("deep/", 30))
	if err := run(t.Context(), &out, play, string(station.Built()), output); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if want := "(?s)" + strings.Join(patterns, ".*"); !regexp.MustCompile(want).MatchString(out.String()) {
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
	for name, c := range map[string]struct {
		play scenario
		logs map[string]string
	}{
		"direct":  {inDirectMode, map[string]string{"alice.log": "radio stopped"}},
		"network": {throughServer, map[string]string{"alice.log": "radio stopped", "server.log": "server stopped"}},
	} {
		t.Run(name, func(t *testing.T) {
			output, temporary := t.TempDir(), t.TempDir()
			t.Setenv("TMPDIR", temporary)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if err := run(ctx, interrupter(cancel), c.play, string(station.Built()), output); !errors.Is(err, context.Canceled) {
				t.Errorf("the demo ended with %v", err)
			}
			if left, _ := filepath.Glob(filepath.Join(temporary, "mcpttd-*")); len(left) > 0 {
				t.Errorf("it left %q", left)
			}
			for file, want := range c.logs {
				if log, _ := os.ReadFile(filepath.Join(output, file)); !strings.Contains(string(log), want) {
					t.Errorf("%s:\n%s", file, log)
				}
			}
		})
	}
}
