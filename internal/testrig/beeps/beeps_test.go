package beeps

import (
	"slices"
	"testing"

	"mcpttd/media"
)

func TestHeardNoticesALostOrRepeatedBeep(t *testing.T) {
	three, period := Say(3), media.Samples(Period)
	for name, c := range map[string]struct {
		pcm  []int16
		want []int
	}{
		"all":      {Say(Most), Numbers(Most)},
		"lost":     {slices.Concat(three[:period], three[2*period:]), []int{1, 3}},
		"repeated": {slices.Concat(three[:2*period], three[period:]), []int{1, 2, 2, 3}},
		"twice":    {slices.Concat(three, three), []int{1, 2, 3, 1, 2, 3}},
		"a gap":    {slices.Concat(three[:period/3], make([]int16, period), three[period/3:]), []int{1, 2, 3}},
	} {
		if got := Heard(c.pcm); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
