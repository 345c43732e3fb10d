package voice

import (
	"testing"
	"time"
)

func TestAWakerLosesNoWakeUp(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w, began := newWaker(), time.Now()
		w.raise()
		w.sleep(began.Add(time.Hour))
		equal(t, "a sleep that was raised beforehand", time.Since(began), 0)
		time.AfterFunc(time.Second, w.raise)
		w.sleep(time.Time{})
		equal(t, "a sleep that was raised meanwhile", time.Since(began), time.Second)
		w.sleep(began.Add(time.Minute))
		equal(t, "a sleep that was not raised", time.Since(began), time.Minute)
	})
}
