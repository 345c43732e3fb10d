package voice

import (
	"math"
	"slices"

	"mcpttd/internal/config"
	"mcpttd/media"
)

// Tone is a signal to the user.
type Tone uint8

// The tones. Those from GoAhead on answer a key, so each replaces the last at
// once; the others wait their turn.
const (
	Emergency Tone = iota + 1
	LinkLost
	Fault
	Text
	TalkWarning
	ringing

	GoAhead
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
	Emergency:   slices.Repeat([]note{{highest, 6}, {high, 6}}, 5),
	LinkLost:    {{middle, 8}, {low, 8}, {lowest, 16}},
	Fault:       slices.Repeat([]note{{lowest, 5}, {pause, 4}}, 3),
	Text:        {{middle, 4}, {high, 4}, {highest, 8}},
	TalkWarning: slices.Repeat([]note{{highest, 3}, {pause, 3}}, 3),
	ringing:     append(slices.Repeat([]note{{low, 3}, {middle, 3}}, 8), note{pause, 100}),
	GoAhead:     {{high, 2}, {highest, 3}},
	Refused:     {{lowest, 20}},
	Queued:      {{low, 4}, {pause, 4}, {low, 4}},
	PreEmpted:   slices.Repeat([]note{{high, 4}, {lowest, 4}}, 2),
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
)

// player plays one tone.
type player struct {
	tone  Tone
	notes []note // those not finished
	frame int    // within the first
}

func play(t Tone) player { return player{tone: t, notes: t.melody()} }

func (p *player) playing() bool { return len(p.notes) > 0 }

// add adds the next frame to pcm, and returns its pitch.
func (p *player) add(pcm []int16) pitchSet {
	if !p.playing() {
		return 0
	}
	n, start := p.notes[0], p.frame*media.FrameSamples
	if p.frame++; p.frame == n.frames {
		p.notes, p.frame = p.notes[1:], 0
	}
	if n.pitch == pause {
		return 0
	}
	for i := range pcm {
		at := start + i
		v := tonePeak * math.Sin(2*math.Pi*pitches[n.pitch]*float64(at)/media.SampleRate)
		if edge := min(at, n.frames*media.FrameSamples-1-at); edge < toneRamp {
			v *= (1 - math.Cos(math.Pi*float64(edge)/toneRamp)) / 2
		}
		pcm[i] += int16(v)
	}
	return 1 << n.pitch
}

// tones plays answers to keys over whatever else is being signalled.
type tones struct {
	answer, signal player
	waiting        []Tone // each at most once
	ring           bool
}

func (t *tones) start(tone Tone) {
	switch {
	case tone >= GoAhead:
		t.answer = play(tone)
	case t.signal.playing() && t.signal.tone == tone, slices.Contains(t.waiting, tone):
	case !t.signal.playing() || t.signal.tone == ringing:
		t.signal = play(tone)
	default:
		t.waiting = append(t.waiting, tone)
	}
}

func (t *tones) setRing(on bool) {
	if t.ring = on; !on && t.signal.tone == ringing {
		t.signal = player{}
	}
}

// hush drops every tone, but remembers that a call is ringing.
func (t *tones) hush() { *t = tones{ring: t.ring} }

func (t *tones) playing() bool {
	return t.ring || t.answer.playing() || t.signal.playing() || len(t.waiting) > 0
}

// next stores the next frame in pcm, and returns the pitches in it.
func (t *tones) next(pcm []int16) pitchSet {
	switch {
	case t.signal.playing():
	case len(t.waiting) > 0:
		t.signal, t.waiting = play(t.waiting[0]), t.waiting[1:]
	case t.ring:
		t.signal = play(ringing)
	}
	clear(pcm)
	return t.answer.add(pcm) | t.signal.add(pcm)
}
