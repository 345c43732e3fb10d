package voice

import (
	"math"
	"slices"

	"mcpttd/internal/config"
	"mcpttd/media"
)

// Tone is a signal to the user.
type Tone uint8

// The tones. Those from GoAhead on are feedback to a button, so each replaces the
// last at once; the others are signals, which queue.
const (
	Emergency Tone = iota + 1
	LinkLost
	NetworkBack
	Fault
	Text
	TalkWarning
	Left // the user has left the group's call, and no longer hears it
	ringing

	GoAhead
	GoAheadNearby // only radios in direct range will hear
	Refused
	Queued
	PreEmpted
	firstGroup
)

// GroupTone counts out the position of the selected group, from 1: a long low
// beep for each five, then a short high one for each that is left.
func GroupTone(position int) Tone {
	return firstGroup + Tone(min(max(position, 1), config.MaxGroups)-1)
}

// pitch indexes pitches. Tones share a few, so that the microphone needs only
// a few notches to keep them off the air.
type pitch uint8

const (
	lowest pitch = iota
	low
	middle
	high
	highest
	pause
)

// pitches are in hertz, all within what a small speaker plays.
var pitches = [pause]float64{440, 660, 880, 1320, 1760}

// pitchSet has bit p set for pitch p.
type pitchSet uint8

type note struct {
	pitch  pitch
	frames int
}

var melodies = [firstGroup][]note{
	Emergency:     slices.Repeat([]note{{highest, 6}, {high, 6}}, 5),
	LinkLost:      {{middle, 8}, {low, 8}, {lowest, 16}},
	NetworkBack:   {{lowest, 8}, {low, 8}, {middle, 16}},
	Fault:         slices.Repeat([]note{{lowest, 5}, {pause, 4}}, 3),
	Text:          {{middle, 4}, {high, 4}, {highest, 8}},
	TalkWarning:   slices.Repeat([]note{{highest, 3}, {pause, 3}}, 3),
	Left:          {{middle, 15}, {pause, 3}, {lowest, 25}},
	ringing:       append(slices.Repeat([]note{{low, 3}, {middle, 3}}, 8), note{pause, 100}),
	GoAhead:       {{high, 2}, {highest, 3}},
	GoAheadNearby: {{low, 2}, {middle, 3}},
	Refused:       {{lowest, 20}},
	Queued:        {{low, 4}, {pause, 4}, {low, 4}},
	PreEmpted:     slices.Repeat([]note{{high, 4}, {lowest, 4}}, 2),
}

func (t Tone) melody() []note {
	if t < firstGroup {
		return melodies[t]
	}
	position := int(t-firstGroup) + 1
	return append(slices.Repeat([]note{{low, 12}, {pause, 5}}, position/5),
		slices.Repeat([]note{{high, 3}, {pause, 5}}, position%5)...)
}

const (
	tonePeak = 6000 // -15 dBFS, about as loud as speech
	// toneRamp is the samples over which a note fades in and out, so that it
	// does not click and stays within its notch.
	toneRamp = media.FrameSamples / 2
	// gainRamp is the samples over which a tone gives way to speech, or comes back.
	gainRamp = media.FrameSamples / 4
)

// player plays one tone.
type player struct {
	tone  Tone
	notes []note  // those not finished
	frame int     // within the first
	gain  float64 // of the last frame
}

func play(t Tone) player { return player{tone: t, notes: t.melody(), gain: 1} }

func (p *player) playing() bool { return len(p.notes) > 0 }

// add adds the next frame to pcm at a gain, and returns its pitch.
func (p *player) add(pcm []int16, gain float64) pitchSet {
	if !p.playing() {
		return 0
	}
	n, start := p.notes[0], p.frame*media.FrameSamples
	before := p.gain
	p.gain = gain
	if p.frame++; p.frame == n.frames {
		p.notes, p.frame = p.notes[1:], 0
	}
	if n.pitch == pause {
		return 0
	}
	for i := range pcm {
		at := start + i
		v := tonePeak * math.Sin(2*math.Pi*pitches[n.pitch]*float64(at)/media.SampleRate)
		v *= ramp(min(at, n.frames*media.FrameSamples-1-at), toneRamp)
		pcm[i] += int16(v * (before + (gain-before)*ramp(i, gainRamp)))
	}
	return 1 << n.pitch
}

// ramp rises smoothly from 0 to 1 over a length, and stays there.
func ramp(at, length int) float64 {
	if at >= length {
		return 1
	}
	return (1 - math.Cos(math.Pi*float64(at)/float64(length))) / 2
}
