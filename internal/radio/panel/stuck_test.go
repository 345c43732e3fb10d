package panel

import (
	"strings"
	"testing"
	"time"

	"mcpttd/internal/config"
)

func TestAnInputThatStaysActiveIsAFaultUntilItIsFreed(t *testing.T) {
	cfg := buttons(config.ActionReplay)
	cfg.Timers.Floor.T206 = time.Minute
	scenario(t, cfg, func(w *twin) {
		began := time.Now()
		w.find(0, true)
		if f, _ := (<-w.events).(Fault); !strings.Contains(f.Problem, "active_low") || time.Since(began) != 90*time.Second {
			t.Errorf("got %+v after %v", f, time.Since(began))
		}
		w.find(0, false)
		if f, _ := (<-w.events).(Fault); f.Source == "" || f.Problem != "" {
			t.Errorf("got %+v, want the fault cleared", f)
		}
	})
}
