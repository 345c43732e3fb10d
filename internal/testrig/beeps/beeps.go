// Package beeps stands in for speech where each word must be accounted for. A beep's pitch is its number.
package beeps

import (
	"math"
	"slices"
	"time"

	"mcpttd/internal/testrig/likeness"
	"mcpttd/media"
)

const (
	// Period is a beep and the pause after it.
	Period = 200 * time.Millisecond
	// Most is how many beeps have a pitch of their own.
	Most = 25

	length = 140 * time.Millisecond
	peak   = 8000
	// leastFrames of a beep must sound for it to count.
	leastFrames = 3
)

// pitch steps by a whole number of cycles in a frame, so that no beep shows at another's pitch.
func pitch(number int) float64 { return float64(400 + 100*number) }

// Numbers returns 1 to n, which is what Heard makes of Say(n).
func Numbers(n int) (numbers []int) {
	for i := range n {
		numbers = append(numbers, i+1)
	}
	return numbers
}

// Say returns the beeps from 1 to n.
func Say(n int) (pcm []int16) {
	for _, number := range Numbers(n) {
		beep := make([]int16, media.Samples(Period))
		for i := range media.Samples(length) {
			beep[i] = int16(peak * math.Sin(2*math.Pi*pitch(number)*float64(i)/media.SampleRate))
		}
		pcm = append(pcm, beep...)
	}
	return pcm
}

// Heard returns the beeps that were played, in order. One that is broken by a gap counts
// once, and one that sounds for twice its length, or comes again after another, counts twice.
func Heard(pcm []int16) (numbers []int) {
	number, frames := 0, 0
	for frame := range slices.Chunk(pcm, media.FrameSamples) {
		switch now := numberOf(frame); now {
		case 0:
			continue
		case number:
			frames++
		default:
			number, frames = now, 1
		}
		if frames == leastFrames || frames == int(2*length/media.FrameTime)-1 {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// numberOf returns the beep that sounds in a frame, or zero.
func numberOf(frame []int16) int {
	for _, number := range Numbers(Most) {
		if likeness.FrameStrength(frame, pitch(number)) > peak/2 {
			return number
		}
	}
	return 0
}
