package voice

import "slices"

const (
	// alarmGap is the frames between two sirens. It has room for one ring.
	alarmGap = 90
	// duckedGain puts the emergency tone 20 dB down while speech plays.
	duckedGain = 0.1
)

// tones decides which tones sound. It plays feedback to buttons over whatever
// else is being signalled.
type tones struct {
	feedback, signal player
	waiting          []Tone // each at most once
	ring, alarm      bool
	repeating        bool // the signal is a siren that the alarm started
	alarmWait        int  // frames until the next siren is due
}

func (t *tones) start(tone Tone) {
	switch {
	case tone >= GoAhead:
		t.feedback = play(tone)
	case t.signal.playing() && t.signal.tone == tone:
		t.repeating = false // a siren that was asked for plays to its end
	case slices.Contains(t.waiting, tone):
	case t.canStartSignal():
		t.signal, t.repeating = play(tone), false
	default:
		t.waiting = append(t.waiting, tone)
	}
}

// canStartSignal reports whether a signal may start now. Ringing gives way to any other.
func (t *tones) canStartSignal() bool { return !t.signal.playing() || t.signal.tone == ringing }

func (t *tones) setRing(on bool) {
	t.ring = on
	if !on && t.signal.tone == ringing {
		t.signal = player{}
	}
}

func (t *tones) setAlarm(on bool) {
	if on && !t.alarm {
		t.alarmWait = 0
	}
	t.alarm = on
}

// clear drops every tone, but remembers ringing and the alarm.
func (t *tones) clear() { *t = tones{ring: t.ring, alarm: t.alarm} }

func (t *tones) playing() bool {
	return t.ring || t.alarm || t.feedback.playing() || t.signal.playing() || len(t.waiting) > 0
}

// next stores the next frame in pcm, and returns the pitches in it. It is told
// whether speech is on the speaker, and whether this radio is sending.
func (t *tones) next(pcm []int16, speech, sending bool) pitchSet {
	alarm := t.alarm && !speech && !sending
	switch {
	case !t.canStartSignal():
	case len(t.waiting) > 0:
		t.signal, t.waiting, t.repeating = play(t.waiting[0]), t.waiting[1:], false
	case alarm && t.alarmWait == 0:
		t.signal, t.repeating = play(Emergency), true
	case t.ring && !t.signal.playing():
		t.signal, t.repeating = play(ringing), false
	}

	// A siren that gives way to speech is due again in the first pause.
	gain := 1.0
	switch {
	case !t.signal.playing() || t.signal.tone != Emergency:
		t.alarmWait = max(0, t.alarmWait-1)
	case t.repeating && !alarm:
		gain, t.alarmWait = 0, 0
	case speech:
		gain, t.alarmWait = duckedGain, 0
	default:
		t.alarmWait = alarmGap
	}
	clear(pcm)
	sounded := t.feedback.add(pcm, 1) | t.signal.add(pcm, gain)
	if gain == 0 {
		t.signal = player{}
	}
	return sounded
}
