package voice

import (
	"testing"
	"time"
)

func TestAWakerLosesNoWakeUp(t *testing.T) {
	simulate(t, func(t *testing.T) {
		w, began := newWaker(), time.Now()
		w.signal()
		w.sleep(began.Add(time.Hour))
		equal(t, "a sleep that was signalled beforehand", time.Since(began), 0)
		time.AfterFunc(time.Second, w.signal)
		w.sleep(time.Time{})
		equal(t, "a sleep that was signalled meanwhile", time.Since(began), time.Second)
		w.sleep(began.Add(time.Minute))
		equal(t, "a sleep that was not signalled", time.Since(began), time.Minute)
	})
}
