package likeness

import "math"

const (
	// segmentWindows is the 384 ms over which envelopes are compared.
	segmentWindows = 30
	// speechRange is 40 dB of energy. Windows further below the loudest are pauses.
	speechRange = 1e4
	// stoiCeiling clips a heard amplitude at this times the clean one, which is a
	// signal-to-distortion ratio of -15 dB.
	stoiCeiling = 6.623
)

func loudest(windows []bands) (energy float64) {
	for i := range windows {
		energy = max(energy, windows[i].energy())
	}
	return energy
}

// spoken returns the windows that are not pauses, and their indices.
func spoken(windows []bands) (speech []bands, at []int) {
	least := loudest(windows) / speechRange
	for i := range windows {
		if windows[i].energy() > least {
			speech, at = append(speech, windows[i]), append(at, i)
		}
	}
	return speech, at
}

// envelopeCorrelation averages the correlation over every band and segment.
func envelopeCorrelation(clean, heard []bands, ceiling float64) float64 {
	n := min(segmentWindows, len(clean))
	if n == 0 {
		return 0
	}
	x, y := make([]float64, n), make([]float64, n)
	var sum float64
	for start := range len(clean) - n + 1 {
		for band := range bandCount {
			for i := range n {
				x[i], y[i] = clean[start+i][band], heard[start+i][band]
			}
			if dot(y, y) == 0 {
				continue
			}
			gain := math.Sqrt(dot(x, x) / dot(y, y))
			for i := range y {
				if y[i] *= gain; y[i] > ceiling*x[i] {
					y[i] = ceiling * x[i]
				}
			}
			sum += correlation(x, y)
		}
	}
	return sum / float64(bandCount*(len(clean)-n+1))
}

// correlation is Pearson's. It centres x and y in place.
func correlation(x, y []float64) float64 {
	for _, v := range [][]float64{x, y} {
		var mean float64
		for _, e := range v {
			mean += e / float64(len(v))
		}
		for i := range v {
			v[i] -= mean
		}
	}
	return dot(x, y) / (math.Sqrt(dot(x, x)*dot(y, y)) + 1e-9)
}

func dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}
