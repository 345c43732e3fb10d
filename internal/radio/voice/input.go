package voice

import (
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/config"
	"mcpttd/media"
	"mcpttd/media/dsp"
	"mcpttd/media/tempo"
)

const (
	// onsetFrames is what is kept from before VOX opens, and maxOnsetFrames how
	// far that may grow while the press is on its way.
	onsetFrames    = int(dsp.VOXAttack/media.FrameTime) + 3
	maxOnsetFrames = onsetFrames + 10
	// meterHold is how long a level is shown when no more sound follows it.
	meterHold = 300 * time.Millisecond
)

// meter is the level of the latest frame.
type meter struct {
	dBFS float64
	at   time.Time
}

func (m meter) read(now time.Time) float64 {
	if now.Sub(m.at) > meterHold {
		return dsp.Silence
	}
	return m.dBFS
}

// input makes frames fit to send from the microphone's samples, and listens for
// a voice in them. It is part of the transmitter, under its lock.
type input struct {
	card         bool
	none         bool // the radio is meant to have no microphone
	hearsSpeaker bool // the microphone can hear the speaker
	started      bool // the device has given sound since it was opened

	// A WAV file that serves as the microphone has no clock, so it is read at fileDue.
	file    audio.Recording
	fileDue time.Time

	pcm    frame
	filled int // samples of pcm

	notches     [pause][2]dsp.Notch // one alone lets the edges of a note through
	settings    dsp.Settings
	conditioner *dsp.Conditioner
	meter       meter
	silence     silenceWatch

	useVOX bool
	vox    dsp.VOX
	onset  frameQueue
	// onsetUsed says that VOX has stayed open since a press took the microphone.
	// What it hears is then the rest of that talk burst, not the onset of another.
	onsetUsed bool
}

func (in *input) configure(cfg Config) {
	spec, _ := audio.ParseSpec(cfg.Audio.Capture) // the configuration has checked it
	in.card, in.none = isCard(cfg.Audio.Capture), spec == audio.Spec{}
	in.hearsSpeaker = in.card && isCard(cfg.Audio.Playback)
	on := func(s config.Switch) bool { return s == config.On || s == config.Auto && in.card }
	settings := dsp.Settings{
		Gain: cfg.Audio.Gain, HighPass: on(cfg.Audio.HighPass), AGC: on(cfg.Audio.AGC), Limiter: on(cfg.Audio.Limiter),
	}
	if in.conditioner == nil || settings != in.settings {
		in.settings, in.conditioner = settings, dsp.NewConditioner(settings)
		in.resetNotches()
	}
	in.useVOX, in.vox.Threshold, in.vox.Hang = cfg.Gateway.VOX, cfg.Gateway.VOXThreshold, cfg.Gateway.VOXHang
	if in.useVOX && in.onset.frames == nil {
		in.onset = newFrameQueue(maxOnsetFrames)
	}
}

func (in *input) resetNotches() {
	for p, hertz := range pitches {
		in.notches[p] = [2]dsp.Notch{dsp.NewNotch(hertz), dsp.NewNotch(hertz)}
	}
}

// begin starts a press. It keeps no earlier sound, but for what has just opened VOX.
func (in *input) begin(queue *tempo.Queue, keepOnset bool, now time.Time) {
	in.silence.frames, in.silence.hadSound = 0, false
	if in.vox.Open() && !in.onsetUsed {
		in.silence.hadSound = true
		for in.onset.count > 0 && keepOnset {
			queue.Write(in.onset.pop()[:])
		}
		return
	}
	// Frames now end where the device's do, so none waits for its last samples.
	in.filled = 0
	in.conditioner.Restart()
	if in.file != nil {
		in.file.Rewind()
		in.fileDue = now.Add(media.FrameTime)
	}
}

// condition takes this radio's own tones out of pcm, and prepares it for coding.
func (in *input) condition(pcm []int16, heard echo, now time.Time) {
	if in.hearsSpeaker {
		for p := range in.notches {
			for i := range in.notches[p] {
				in.notches[p][i].Process(pcm, heard.pitches&(1<<p) != 0)
			}
		}
	}
	in.meter = meter{in.conditioner.Process(pcm), now}
}

// stepVOX runs VOX over the frame in pcm. The speaker must not open it, so the
// echo of a tone is passed over, and the echo of speech counts as silence.
func (in *input) stepVOX(heard echo) {
	switch {
	case heard.speech:
		in.vox.Step(dsp.Silence)
		in.onset.clear()
		return
	case heard.pitches == 0:
		in.vox.Step(in.meter.dBFS)
	}
	for !in.vox.Open() && in.onset.count >= onsetFrames {
		in.onset.pop()
	}
	in.onset.push(&in.pcm)
}

// voxDeadline is when an open VOX closes if the microphone gives nothing more.
func (in *input) voxDeadline() time.Time {
	if !in.vox.Open() {
		return time.Time{}
	}
	return in.meter.at.Add(max(in.vox.Hang, meterHold))
}

// deferGoAhead reports whether the tone must wait for the microphone, and if so
// has it played then.
func (t *transmitter) deferGoAhead(tone Tone) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	b := t.latest()
	if b == nil || !b.capturing() || !t.input.card || t.input.started {
		return false
	}
	b.goAheadPending = tone
	return true
}

func (t *transmitter) usesVOX() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.input.useVOX
}

func (t *transmitter) level() float64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.input.meter.read(time.Now())
}

// attachFile makes a file the microphone.
func (t *transmitter) attachFile(file audio.Recording) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	t.input.file, t.input.fileDue = file, now.Add(media.FrameTime)
	t.sendAndReschedule(now)
}

// captureClosed drops what depended on the microphone that has closed.
func (t *transmitter) captureClosed() {
	t.mu.Lock()
	defer t.mu.Unlock()
	in := &t.input
	in.file, in.started, in.filled = nil, false, 0
	in.vox.Reset()
	in.onset.clear()
	in.resetNotches()
	t.sendAndReschedule(time.Now())
}

// readFile takes the frames of the file that are due, and returns when
// the next will be.
func (t *transmitter) readFile(now time.Time) time.Time {
	in := &t.input
	if b := t.latest(); in.file == nil || b == nil || !b.capturing() {
		return time.Time{}
	}
	for !now.Before(in.fileDue) {
		n, _ := in.file.Read(in.pcm[:]) // after its end comes silence
		clear(in.pcm[n:])
		t.processFrame(now)
		in.fileDue = nextFrame(in.fileDue, now)
	}
	return in.fileDue
}

// capture takes samples from a microphone that has a clock, and sends each frame that they complete.
func (t *transmitter) capture(pcm []int16) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	in := &t.input
	in.started = true
	for len(pcm) > 0 {
		n := copy(in.pcm[in.filled:], pcm)
		in.filled, pcm = in.filled+n, pcm[n:]
		if in.filled == len(in.pcm) {
			in.filled = 0
			t.processFrame(now)
		}
	}
	t.sendAndReschedule(now)
}

// processFrame conditions the frame in input.pcm and, during a press, queues or sends it.
func (t *transmitter) processFrame(now time.Time) {
	in, heard := &t.input, t.echoGuard.expected(now)
	b := t.latest()
	capturing := b != nil && b.capturing()
	t.checkSilence(in.pcm[:], capturing && !b.ambient())
	// The gain must suit the user, not the speaker or the chatter between presses.
	in.conditioner.Hold(!capturing || in.hearsSpeaker && (heard.pitches != 0 || heard.speech && b.stream == nil))
	in.condition(in.pcm[:], heard, now)
	if in.useVOX && in.file == nil {
		in.stepVOX(heard)
	}
	if !capturing {
		return
	}
	if !b.ambient() {
		in.onset.clear() // the next press must not repeat this
		in.onsetUsed = in.vox.Open()
	}
	t.keepSpeech(b, in.pcm[:], heard, now)
	if b == t.bursts[0] && b.stream != nil {
		b.sendOnCapture(now)
	}
	t.activity.keepAwake(now)
	if b.goAheadPending != 0 {
		t.listener.tone(b.goAheadPending)
		b.goAheadPending = 0
	}
}

// keepSpeech adds speech to a burst. Before the floor is held the speaker may still
// be playing another call, which must not be passed on to this one.
func (t *transmitter) keepSpeech(b *talkBurst, pcm []int16, heard echo, now time.Time) {
	overheard := t.input.hearsSpeaker && heard.speech
	if b.stream != nil || t.cfg.Audio.KeepSpeech > 0 && !overheard {
		b.add(pcm, now)
	}
}

// updateVOX notifies a change of VOX, and returns when it would close unprompted.
func (t *transmitter) updateVOX(now time.Time) time.Time {
	in := &t.input
	if in.vox.Open() && (!in.useVOX || !now.Before(in.voxDeadline())) {
		in.vox.Reset()
		in.onset.clear()
	}
	if in.onsetUsed && !in.vox.Open() {
		in.onsetUsed = false
		in.onset.clear()
	}
	if in.vox.Open() != t.voxOpen {
		t.voxOpen = in.vox.Open()
		kind := VoxOff
		if t.voxOpen {
			kind = VoxOn
		}
		t.notices.post(Notice{Kind: kind})
	}
	return in.voxDeadline()
}
