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

	open     bool
	contrary time.Duration // for which the level has disagreed with the switch
}

// Step takes the level of the next frame and reports whether the switch is open.
func (v *VOX) Step(dBFS float64) bool {
	contrary, patience := dBFS >= v.Threshold, VOXAttack
	if v.open {
		contrary, patience = dBFS < v.Threshold-voxHysteresis, v.Hang
	}
	if !contrary {
		v.contrary = 0
	} else if v.contrary += media.FrameTime; v.contrary >= patience {
		v.open, v.contrary = !v.open, 0
	}
	return v.open
}

// Open reports what Step last did.
func (v *VOX) Open() bool { return v.open }

// Reset closes the switch.
func (v *VOX) Reset() { v.open, v.contrary = false, 0 }
