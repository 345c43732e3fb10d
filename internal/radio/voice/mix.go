package voice

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/media"
	"mcpttd/media/dsp"
	"mcpttd/media/stream"
)

const maxVolume = 200

// mix is the part of the listener that makes the speaker's frames.
type mix struct {
	volume       int
	mixer        dsp.Mixer
	tones        tones
	replay       replay
	transmitLine transmitLine
	pcm          frame

	frameDue time.Time // follows the last frame; zero after a silence
	meter    meter
	delay    time.Duration // from a packet's arrival to its sound, when last there was one
}

func (l *listener) configureMix(cfg Config) {
	if cfg.Audio.Volume != l.cfg.Audio.Volume {
		l.volume = cfg.Audio.Volume
	}
	if !cfg.Audio.Tones {
		l.tones.clear()
	}
	l.transmitLine.configure(cfg)
}

func (l *listener) setVolume(percent int) {
	l.update(func(time.Time) { l.volume = min(max(percent, 0), maxVolume) })
}

// tonesAllowed keeps tones off the air of a gateway's radio.
func (l *listener) tonesAllowed() bool { return l.cfg.Audio.Tones && !l.transmitLine.on }

func (l *listener) toneSounding() bool { return l.tonesAllowed() && l.tones.playing() }

func (l *listener) tone(t Tone) {
	l.update(func(now time.Time) {
		if l.tonesAllowed() {
			l.tones.start(t)
			l.activity.keepAwake(now)
		}
	})
}

func (l *listener) ring(on bool) {
	l.update(func(now time.Time) {
		l.tones.setRing(on)
		if on && l.tonesAllowed() {
			l.activity.keepAwake(now)
		}
	})
}

func (l *listener) alarm(on bool) {
	l.update(func(now time.Time) {
		l.tones.setAlarm(on)
		if on && l.tonesAllowed() {
			l.activity.keepAwake(now)
		}
	})
}

func (l *listener) startReplay(count int) (err error) {
	l.update(func(now time.Time) {
		kept := l.history.bursts
		switch {
		case len(kept) == 0:
			err = ErrNoReplay
		case l.muted || slices.ContainsFunc(l.talkers, func(t *talker) bool { return !t.due(l.epoch).IsZero() }):
			err = ErrBusy
		default:
			l.replay.stop()
			l.replay.bursts = slices.Clone(kept[len(kept)-min(max(count, 1), len(kept)):])
			l.activity.keepAwake(now)
		}
	})
	return err
}

func (l *listener) dropHistory() {
	l.update(func(time.Time) {
		l.replay.stop()
		for l.history.pages > 0 {
			clear(l.history.dropPage())
		}
	})
}

func (l *listener) stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	talkers := []api.TalkerStats{}
	for _, t := range l.talkers {
		if s := t.stats(); s.Received > 0 {
			// A user has a new SSRC in each call.
			earlier := func(old api.TalkerStats) bool { return s.User != "" && old.User == s.User && old.Group == s.Group }
			talkers = append(slices.DeleteFunc(talkers, earlier), s)
		}
	}
	return Stats{api.AudioStatus{Volume: l.volume, SpeakerDB: l.meter.read(time.Now()), DelayMS: milliseconds(l.delay)}, talkers}
}

// render stores in out the frame to play now, if there is one, and silence if a
// clocked speaker needs one anyway. It returns when to call again, or zero to
// wait for a wake-up.
func (l *listener) render(out *frame, speaker speakerState) (sounding bool, next time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if speaker.broken {
		l.transmitLine.release()
	}
	if due := l.nextDue(now); speaker.clocked || !due.IsZero() && !now.Before(due) {
		sounding = l.mixFrame(out, speaker, now)
		l.frameDue = nextFrame(due, now)
	}
	l.transmitLine.expire(now)
	next = sooner(l.endPlayedBursts(now), l.transmitLine.deadline())
	due := l.nextDue(now)
	if due.IsZero() {
		l.mixer = dsp.Mixer{} // its limiter must not turn down the next burst
	}
	return sounding, sooner(next, due)
}

// nextDue is when the next frame is due, or zero. A talker who is playing sets
// the pace, since the jitter buffer knows the earliest moment that is safe.
func (l *listener) nextDue(now time.Time) (soonest time.Time) {
	for _, t := range l.talkers {
		due := t.due(l.epoch)
		if t.playing && !due.IsZero() {
			return due
		}
		soonest = sooner(soonest, due)
	}
	switch {
	case !l.replay.playing() && !l.transmitLine.hasSpeech() && !l.toneSounding():
		l.frameDue = time.Time{}
		return soonest
	case l.frameDue.IsZero():
		return now
	default:
		return l.frameDue
	}
}

// mixFrame makes one frame, and reports whether anything is playing.
func (l *listener) mixFrame(out *frame, speaker speakerState, now time.Time) bool {
	buffered, speech := l.mixTalkers(now)
	live := speech
	if l.replay.next(&l.pcm, l.decodeFailed) {
		l.mixer.Add(l.pcm[:], l.gain(l.replay.gain))
		speech = true
	}
	sound, heardAt := echo{speech: speech}, now.Add(speaker.delay+media.FrameTime)
	if l.cfg.TransmitLine && !speaker.broken {
		l.mixer.Take(l.pcm[:])
		speech = l.transmitLine.step(now, &l.pcm, speech, speaker.delay)
		if speech {
			l.mixer.Add(l.pcm[:], 1)
		}
		sound.speech = speech || sound.speech && !l.transmitLine.waitsForChannel()
		if sound.speech {
			heardAt = heardAt.Add(l.cfg.Gateway.Tail + max(l.cfg.Gateway.Guard-echoTime, 0)) // VOX must not hear a repeater's tail
		}
	}
	if !l.tonesAllowed() {
		l.tones.clear()
	}
	tone := l.toneSounding()
	if tone {
		sound.pitches = l.tones.next(l.pcm[:], speech, l.sending)
		l.mixer.Add(l.pcm[:], l.gain(100))
	}
	if live {
		l.delay = buffered + media.Duration(int64(l.transmitLine.delayed.count*media.FrameSamples)) + speaker.delay
	}
	if !sound.speech && !tone {
		*out = frame{}
		return false
	}
	l.mixer.Take(out[:])
	l.meter = meter{dsp.Level(out[:]), now}
	l.echoGuard.played(sound, heardAt)
	l.activity.keepAwake(now)
	return speech || tone
}

func (l *listener) gain(percent int) float32 { return float32(percent*l.volume) / (100 * 100) }

// mixTalkers adds the talkers' next frames to the mixer. It returns the depth of
// the deepest jitter buffer that gave one, and false if none did.
func (l *listener) mixTalkers(now time.Time) (buffered time.Duration, speech bool) {
	for _, t := range l.talkers {
		if t.state == idle {
			continue
		}
		began := !t.playing
		t.playing = t.receiver.Pull(l.pcm[:], l.epoch.since(now))
		if !t.playing {
			continue
		}
		if began && t.state == speaking {
			l.stopTrailingPackets(now)
		}
		l.mixer.Add(l.pcm[:], l.gain(t.entry.Gain))
		buffered, speech = max(buffered, t.receiver.Stats().Buffer), true
		if !t.stream.closed && t.stream.reports.due(now) {
			if heard, ok := t.receiver.Heard(l.epoch.since(now)); ok {
				t.stream.sendReport(stream.Report{Heard: []stream.Heard{heard}})
			}
		}
	}
	return buffered, speech
}

// stopTrailingPackets lets the talkers who have been replaced play only what they have buffered.
func (l *listener) stopTrailingPackets(now time.Time) {
	for _, t := range l.talkers {
		if t.state == trailing {
			t.trailUntil = now
		}
	}
}

// endPlayedBursts ends the bursts that have played out, and returns when another may have.
func (l *listener) endPlayedBursts(now time.Time) (next time.Time) {
	for _, t := range l.talkers {
		switch {
		case t.state != trailing:
		case now.Before(t.trailUntil):
			next = sooner(next, t.trailUntil)
		case t.due(l.epoch).IsZero():
			l.stop(t)
		}
	}
	l.pruneTalkers()
	return next
}
