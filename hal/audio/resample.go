package audio

import "math"

// The low-pass filter, in terms of the lower of the two rates. At 16 kHz it is
// flat to 6.9 kHz, 70 dB down from 8 kHz, and delays the sound by 2 ms.
const (
	filterSpan   = 64    // samples
	filterCutoff = 0.465 // of the rate
	kaiserBeta   = 7.0
	// maxPhases bounds the table when the rates have no large common factor.
	maxPhases = 1024
)

// resampler is a streaming polyphase windowed-sinc rate converter.
type resampler struct {
	// An output sample falls every down/up input samples.
	up, down     int
	taps, phases int
	kernel       []float32 // one row of taps for each phase
	history      []float32 // input from the first tap of the next output on
	offset       int       // how far that output lies past an input sample, of up
}

func newResampler(from, to int) *resampler {
	common := gcd(from, to)
	r := &resampler{up: to / common, down: from / common}
	if from == to {
		return r
	}
	stretch := max(1, float64(from)/float64(to))
	half := int(math.Ceil(filterSpan / 2 * stretch))
	r.taps = 2 * half
	r.phases = min(r.up, int(math.Ceil(maxPhases/stretch)))
	r.kernel = make([]float32, 0, r.phases*r.taps)
	r.history = make([]float32, half-1) // centres the first output on the first input

	width := 2 * filterCutoff / stretch
	for phase := range r.phases {
		centre := float64(half-1) + float64(phase)/float64(r.phases)
		for tap := range r.taps {
			t := float64(tap) - centre
			r.kernel = append(r.kernel, float32(width*sinc(width*t)*kaiser(t/float64(half))))
		}
	}
	return r
}

// process appends to out every sample that in completes.
func (r *resampler) process(out []int16, in []float32) []int16 {
	if r.taps == 0 {
		for _, v := range in {
			out = append(out, quantize(v))
		}
		return out
	}
	r.history = append(r.history, in...)
	rest := r.history
	for len(rest) >= r.taps {
		row := r.kernel[r.offset*r.phases/r.up*r.taps:][:r.taps]
		var sum float32
		for i, v := range rest[:len(row)] {
			sum += v * row[i]
		}
		out = append(out, quantize(sum))
		r.offset += r.down
		rest = rest[r.offset/r.up:]
		r.offset %= r.up
	}
	r.history = r.history[:copy(r.history, rest)]
	return out
}

// flush appends the samples that the filter's delay still holds back.
func (r *resampler) flush(out []int16) []int16 {
	return r.process(out, make([]float32, r.taps/2))
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// kaiser is the Kaiser window over -1 ≤ x ≤ 1.
func kaiser(x float64) float64 {
	return besselI0(kaiserBeta*math.Sqrt(max(0, 1-x*x))) / besselI0(kaiserBeta)
}

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-8*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
