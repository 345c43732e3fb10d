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
	card     bool
	none     bool // the radio is meant to have no microphone
	acoustic bool // the microphone can hear the speaker
	flowing  bool // the device has given sound since it was opened

	// A recording has no clock, so it is read when recordingDue says.
	recording    audio.Recording
	recordingDue time.Time

	pcm  frame
	have int // samples of pcm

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
	in.acoustic = in.card && isCard(cfg.Audio.Playback)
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
func (in *input) begin(kept *tempo.Queue, keepOnset bool, now time.Time) {
	in.silence.frames = 0
	if in.vox.Open() && !in.onsetUsed {
		in.silence.frames = -1
		for in.onset.count > 0 && keepOnset {
			kept.Write(in.onset.pop()[:])
		}
		return
	}
	// Frames now end where the device's do, so none waits for its last samples.
	in.have = 0
	in.conditioner.Restart()
	if in.recording != nil {
		in.recording.Rewind()
		in.recordingDue = now.Add(media.FrameTime)
	}
}

// condition takes this radio's own tones out of pcm, and prepares it for coding.
func (in *input) condition(pcm []int16, heard echo, now time.Time) {
	if in.acoustic {
		for p := range in.notches {
			for i := range in.notches[p] {
				in.notches[p][i].Process(pcm, heard.pitches&(1<<p) != 0)
			}
		}
	}
	in.meter = meter{in.conditioner.Process(pcm), now}
}

// watch runs VOX over the frame in pcm. What may be the speaker's sound never
// opens it: a tone leaves it as it is, and speech counts as silence.
func (in *input) watch(heard echo) {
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
func (t *transmitter) deferGoAhead() bool {
	defer t.unlock(t.lock())
	o := t.latest()
	if o == nil || !o.live() || !t.input.card || t.input.flowing {
		return false
	}
	o.goAhead = true
	return true
}

func (t *transmitter) watchesForVoice() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.input.useVOX
}

func (t *transmitter) level() float64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.input.meter.read(time.Now())
}

// attach makes a recording the microphone.
func (t *transmitter) attach(recording audio.Recording) {
	now := t.lock()
	defer t.unlock(now)
	t.input.recording, t.input.recordingDue = recording, now.Add(media.FrameTime)
}

// detach says that the microphone has closed.
func (t *transmitter) detach() {
	defer t.unlock(t.lock())
	in := &t.input
	in.recording, in.flowing, in.have = nil, false, 0
	in.vox.Reset()
	in.onset.clear()
	in.resetNotches()
}

// playRecording takes the frames of a recording that are due, and returns when
// the next will be.
func (t *transmitter) playRecording(now time.Time) time.Time {
	in := &t.input
	if o := t.latest(); in.recording == nil || o == nil || !o.live() {
		return time.Time{}
	}
	for !now.Before(in.recordingDue) {
		n, _ := in.recording.Read(in.pcm[:]) // after its end comes silence
		clear(in.pcm[n:])
		t.takeFrame(now)
		in.recordingDue = nextFrame(in.recordingDue, now)
	}
	return in.recordingDue
}

// capture takes samples from a microphone that has a clock.
func (t *transmitter) capture(pcm []int16) {
	now := t.lock()
	defer t.unlock(now)
	in := &t.input
	for in.flowing = true; len(pcm) > 0; {
		n := copy(in.pcm[in.have:], pcm)
		if in.have, pcm = in.have+n, pcm[n:]; in.have == len(in.pcm) {
			in.have = 0
			t.takeFrame(now)
		}
	}
}

func (t *transmitter) takeFrame(now time.Time) {
	in, heard := &t.input, t.room.echo(now)
	o := t.latest()
	live := o != nil && o.live()
	t.noteSound(in.pcm[:], live)
	// The gain must suit the user, not the speaker or the chatter between overs.
	in.conditioner.Hold(!live || in.acoustic && (heard.pitches != 0 || heard.speech && o.outlet == nil))
	in.condition(in.pcm[:], heard, now)
	if in.useVOX && in.recording == nil {
		in.watch(heard)
	}
	if !live {
		return
	}
	in.onset.clear() // the next over must not repeat this
	in.onsetUsed = in.vox.Open()
	t.keep(o, in.pcm[:], heard, now)
	if o == t.overs[0] && o.outlet != nil {
		o.frameCame(now)
	}
	t.room.use(now)
	if o.goAhead {
		o.goAhead = false
		t.listener.tone(GoAhead)
	}
}

// keep adds speech to an over. Before the floor is held the speaker may still
// be playing another call, which must not be passed on to this one.
func (t *transmitter) keep(o *over, pcm []int16, heard echo, now time.Time) {
	overheard := t.input.acoustic && heard.speech
	if o.outlet != nil || t.cfg.Audio.KeepSpeech > 0 && !overheard {
		o.take(pcm, now)
	}
}

// settleVOX notifies a change of VOX, and returns when it would close unprompted.
func (t *transmitter) settleVOX(now time.Time) time.Time {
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
		kind := VoxOff
		if t.voxOpen = in.vox.Open(); t.voxOpen {
			kind = VoxOn
		}
		t.notices.post(Notice{Kind: kind})
	}
	return in.voxDeadline()
}
