package main

import (
	"testing"
	"time"
)

func TestARowIsJudgedByItsMedian(t *testing.T) {
	ms := func(values ...time.Duration) []time.Duration {
		for i := range values {
			values[i] *= time.Millisecond
		}
		return values
	}
	for _, c := range []struct {
		row  row
		ours string
		met  bool
	}{
		{timesUnder("", ms(40, 9, 1), 10*time.Millisecond), "9.0 ms (worst 40.0 ms)", true},
		{timesUnder("", ms(1, 10, 11), 10*time.Millisecond), "10.0 ms (worst 11.0 ms)", false},
		{besideDirect(ms(35), ms(33)), "35.0 ms (worst 35.0 ms); direct 33.0 ms (worst 33.0 ms)", true},
		{besideDirect(ms(36), ms(30, 33, 50)), "36.0 ms (worst 36.0 ms); direct 33.0 ms (worst 50.0 ms)", false},
	} {
		if c.row.ours != c.ours || c.row.met != c.met {
			t.Errorf("got %+v, want %q and %t", c.row, c.ours, c.met)
		}
	}
}
