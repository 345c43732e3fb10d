package likeness

import (
	"math"
	"math/bits"
	"math/cmplx"

	"mcpttd/media"
)

// The analysis of STOI, carried over from its 10 kHz to 16 kHz.
const (
	windowSamples = 408 // 25.5 ms
	hopSamples    = windowSamples / 2
	fftSize       = 1024
	bandCount     = 15 // a third of an octave each
	lowestCentre  = 150.0
)

// bands holds the amplitude of one window in each band.
type bands [bandCount]float64

func (b *bands) energy() (sum float64) {
	for _, v := range b {
		sum += v * v
	}
	return sum
}

// analyse returns the bands of a window at every hop, the first at start.
func analyse(pcm []int16, start, hop int) []bands {
	var hann [windowSamples]float64
	for i := range hann {
		hann[i] = 0.5 - 0.5*math.Cos(2*math.Pi*float64(i+1)/(windowSamples+1))
	}
	var edges [bandCount + 1]int
	for i := range edges {
		edges[i] = int(math.Round(lowestCentre * math.Exp2((float64(i)-0.5)/3) * fftSize / media.SampleRate))
	}
	var all []bands
	transform, x := newFFT(fftSize), make([]complex128, fftSize)
	for ; start+windowSamples <= len(pcm); start += hop {
		clear(x)
		for i, w := range hann {
			x[i] = complex(w*float64(pcm[start+i]), 0)
		}
		transform.apply(x)
		var b bands
		for band := range b {
			for _, v := range x[edges[band]:edges[band+1]] {
				b[band] += real(v)*real(v) + imag(v)*imag(v)
			}
			b[band] = math.Sqrt(b[band])
		}
		all = append(all, b)
	}
	return all
}

// fft holds the twiddle factors for one size, a power of two.
type fft []complex128

func newFFT(size int) fft {
	f := make(fft, size/2)
	for i := range f {
		f[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/float64(size))
	}
	return f
}

func (f fft) apply(x []complex128) {
	shift := bits.LeadingZeros(uint(len(x))) + 1
	for i := range x {
		if j := int(bits.Reverse(uint(i)) >> shift); i < j {
			x[i], x[j] = x[j], x[i]
		}
	}
	for half := 1; half < len(x); half *= 2 {
		stride := len(f) / half
		for start := 0; start < len(x); start += 2 * half {
			low, high := x[start:start+half], x[start+half:start+2*half]
			for i, a := range low {
				b := high[i] * f[i*stride]
				low[i], high[i] = a+b, a-b
			}
		}
	}
}
