package likeness

import "math"

const (
	// Received speech is analysed at a finer hop, of 3.2 ms.
	fineSteps = 4
	fineHop   = hopSamples / fineSteps

	// Costs of a change of delay, in mean decibels of mismatch for one window.
	// They keep the path from hunting for chance likenesses.
	bendCost = 5.0  // for a step of up to twice the usual
	stepCost = 0.5  // and for each fine hop by which it differs
	jumpCost = 40.0 // for any longer
	// worstMismatch keeps a drop-out from pulling the path aside.
	worstMismatch = 9.0
)

// levels is a window's bands in decibels above the level of a pause.
type levels [bandCount]float32

func toLevels(windows []bands) []levels {
	pause := math.Sqrt(loudest(windows)/speechRange/bandCount) + 1e-9
	all := make([]levels, len(windows))
	for i := range windows {
		for band, v := range windows[i] {
			all[i][band] = float32(20 * math.Log10(1+v/pause))
		}
	}
	return all
}

func mismatch(a, b *levels) float32 {
	var sum float64
	for band, v := range a {
		sum += math.Abs(float64(v - b[band]))
	}
	if sum > worstMismatch*bandCount {
		return worstMismatch
	}
	return float32(sum / bandCount)
}

// align returns the candidate that matches each clean window, by dynamic time
// warping. It may start and end anywhere, but never goes back.
func align(clean []bands, at []int, candidates []bands) []int {
	want, have := toLevels(clean), toLevels(candidates)
	steps := make([][]uint16, len(want))
	before, cost := make([]float32, len(have)), make([]float32, len(have))
	for i := range want {
		steps[i] = make([]uint16, len(have))
		if i > 0 {
			extendPaths(cost, steps[i], before, fineSteps*(at[i]-at[i-1]))
		}
		for j := range have {
			cost[j] += mismatch(&want[i], &have[j])
		}
		before, cost = cost, before
	}

	j := 0
	for end, c := range before {
		if c < before[j] {
			j = end
		}
	}
	path := make([]int, len(want))
	for i := len(path) - 1; i >= 0; i-- {
		path[i] = j
		j -= int(steps[i][j])
	}
	return path
}

// extendPaths finds the cheapest step to each candidate, given the costs of
// the paths so far and the step that would keep the delay as it is.
func extendPaths(cost []float32, steps []uint16, before []float32, usual int) {
	jump := float32(jumpCost)
	if usual > fineSteps {
		jump = bendCost // a pause may have any length
	}
	cheapest := 0
	for j := range cost {
		if before[j] <= before[cheapest] || j-cheapest > math.MaxUint16 {
			cheapest = j
		}
		best, step := before[cheapest]+jump, j-cheapest
		for s := range min(j, 2*fineSteps) + 1 {
			if c := before[j-s] + bendCost + stepCost*float32(max(s-usual, usual-s)); c < best {
				best, step = c, s
			}
		}
		if usual <= min(j, math.MaxUint16) && before[j-usual] <= best {
			best, step = before[j-usual], usual
		}
		cost[j], steps[j] = best, uint16(step)
	}
}
