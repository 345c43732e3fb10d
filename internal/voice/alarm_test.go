package voice

import (
	"testing"
	"time"
)

// A lost wake-up shows as a test that never ends.
func TestAlarmsLoseNoWakeUp(t *testing.T) {
	for name, a := range map[string]alarm{"runtime": newRuntimeAlarm(), "kernel": newKernelAlarm()} {
		defer a.close()
		until := time.Now().Add(5 * time.Millisecond)
		if a.sleep(until); time.Now().Before(until) {
			t.Errorf("%s: woke early for no reason", name)
		}
		a.sleep(until) // which has passed
		a.raise()
		a.sleep(time.Time{})
		for range 2000 {
			go a.raise()
			a.sleep(time.Time{})
		}
	}
}
