package dsp

import (
	"time"

	"mcpttd/media"
)

// VOXAttack is how long sound must last to open a [VOX]; a click is shorter.
const VOXAttack = 3 * media.FrameTime

// voxHysteresis is how far under the threshold sound still holds a VOX open, in dB.
const voxHysteresis = 3

// VOX is a voice-operated switch.
type VOX struct {
	Threshold float64       // dBFS
	Hang      time.Duration // of quiet before it closes

	open      bool
	disagreed time.Duration // for which the level has disagreed with the switch
}

// Step takes the level of the next frame and reports whether the switch is open.
func (v *VOX) Step(dBFS float64) bool {
	disagrees, limit := dBFS >= v.Threshold, VOXAttack
	if v.open {
		disagrees, limit = dBFS < v.Threshold-voxHysteresis, v.Hang
	}
	if !disagrees {
		v.disagreed = 0
	} else if v.disagreed += media.FrameTime; v.disagreed >= limit {
		v.open, v.disagreed = !v.open, 0
	}
	return v.open
}

// Open reports whether the switch is open.
func (v *VOX) Open() bool { return v.open }

// Reset closes the switch.
func (v *VOX) Reset() { v.open, v.disagreed = false, 0 }
