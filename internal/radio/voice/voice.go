// Package voice carries speech between the audio devices and a radio's calls.
//
//	microphone ─► transmitter: condition, keep, catch up, code ─► Stream.SendRTP
//	Engine.Receive ─► listener: jitter buffers, mix, tones, transmit line ─► speaker
//
// It decides nothing about who may talk or be heard: its owner does, through an
// [Engine]. The two directions have a lock each, never held across a device's
// I/O. The transmitter may call the listener, and never the other way round.
package voice

import (
	"errors"
	"time"

	"mcpttd/hal/audio"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

// Config is what an [Engine] needs of the radio's configuration.
type Config struct {
	Bridged    []monp.GroupID // keep the last HoldSpeech of their voice, for [Engine.Carry]
	HoldSpeech time.Duration

	Audio   config.Audio
	Gateway config.Gateway
	// TransmitLine says that an output is the transmit line of a radio that sends the speaker's sound.
	TransmitLine bool
	Recorder     Recorder // or nil
}

// Recorder takes a copy of each burst that is sent or received, played or not. It
// is called from the voice path, by several goroutines, so neither it nor a Burst
// may wait. It must be comparable.
type Recorder interface {
	// Begin returns nil to pass over the burst. A zero start is the present.
	Begin(label Label, start time.Time) Burst
}

// Burst is a recording in progress. Write must not retain pcm.
type Burst interface {
	Write(pcm []int16)
	End()
}

// Label says whose speech a burst is.
type Label struct {
	Talker  monp.UserID
	Group   monp.GroupID // empty in a private call
	Peer    monp.UserID  // the other user in a private call
	Private bool
	Sent    bool // by this radio
}

// StreamID is the owner's name for a call's voice.
type StreamID uint64

// Stream is the voice of one call.
type Stream struct {
	Format    media.Format
	SSRC      uint32 // this radio's
	Duplex    bool
	OnNetwork bool
	// Ambient says that the microphone is sent without a press. The speaker, the
	// siren and VOX then carry on as in a radio that sends nothing.
	Ambient bool
	CNAME   string
	Label   Label // of this radio's own bursts, for the recorder
	// SendRTP and SendRTCP are called with a lock held, SendRTCP by either of two
	// goroutines. They must not wait, call the engine or retain the packet, but
	// may protect it in place: it has secure.Overhead of spare capacity.
	SendRTP, SendRTCP func(packet []byte)
}

// Talker is an entry in the list of those who may be heard.
type Talker struct {
	Stream StreamID
	SSRC   uint32 // on a Duplex stream, 0 is whoever sends
	Echo   Source // brings the same talk burst, unless it is zero
	Gain   int    // percent
	Label  Label
	// Silent marks a talker who is muted or outranked, and so stops at once. One
	// who is merely left out is taken to have finished, and is played to the end.
	Silent bool

	merged bool         // the echo's packets have been found to be the same ones
	latest latestPacket // that was played
}

// Source is one sender on one stream.
type Source struct {
	Stream StreamID
	SSRC   uint32
}

// PressID numbers the PTT presses, from 1.
type PressID uint64

// Stats is how the voice is doing.
type Stats struct {
	Audio   api.AudioStatus
	Talkers []api.TalkerStats // those heard lately, the latest last; never nil
}

// Errors of an [Engine].
var (
	ErrNoStream    = errors.New("the call has no voice stream")
	ErrOwn         = errors.New("the packet bears this radio's own SSRC")
	ErrNotPressed  = errors.New("PTT is not pressed")
	ErrOtherStream = errors.New("this press is already being sent to another call")
	ErrNoReplay    = errors.New("nothing has been received to replay")
	ErrBusy        = errors.New("cannot replay while someone is talking")
)

// closeTimeout bounds how long Close waits for a device that has hung.
const closeTimeout = time.Second

// Engine owns the microphone and the speaker. Its methods never wait for a
// device, and are safe for concurrent use, except that Reconfigure and Close
// must not overlap.
type Engine struct {
	activity    activity
	transmitter *transmitter
	listener    *listener
	bridge      bridge
	microphone  microphone
	speaker     speaker
}

// New starts an engine. The devices open in the background; one that cannot is
// reported as a fault and tried again. Notices reach notify in order, on a
// goroutine of their own, so it may wait and may call the engine.
func New(cfg Config, notify func(Notice)) *Engine {
	return start(cfg, notify, opener{audio.OpenCapture, audio.OpenPlayback})
}

func start(cfg Config, notify func(Notice), open opener) *Engine {
	e, notices := &Engine{}, &notifier{notify: notify}
	capture, playback := newWorker(Capture, notices), newWorker(Playback, notices)
	e.activity.wakers = [2]*waker{capture.wake, playback.wake}
	e.listener = newListener(&e.activity, notices, playback.wake)
	e.transmitter = newTransmitter(&e.activity, notices, e.listener)
	e.bridge.transmitter = e.transmitter
	e.microphone = microphone{capture, open.capture, &e.activity, e.transmitter}
	e.speaker = speaker{playback, open.playback, &e.activity, e.listener}
	e.Reconfigure(cfg)
	return e
}

// Reconfigure applies cfg, and reopens only a device whose name has changed.
// The volume is reset only if audio.volume has changed.
func (e *Engine) Reconfigure(cfg Config) {
	e.listener.configure(cfg)
	e.transmitter.configure(cfg)
	e.bridge.configure(cfg)
	e.activity.setRestAfter(cfg.Audio.RestAfter)
	e.activity.keepAwake(time.Now())
	e.microphone.serve(cfg.Audio.Capture, e.microphone.run)
	e.speaker.serve(cfg.Audio.Playback, e.speaker.run)
}

// Close stops all sound and closes the devices. Notices that are waiting, a last
// TransmitLineOff among them, are still delivered, perhaps after Close has returned.
func (e *Engine) Close() {
	e.microphone.stop()
	e.speaker.stop()
	e.transmitter.close()
	e.listener.close()
	timeout := time.After(closeTimeout)
	for _, done := range []chan struct{}{e.microphone.done, e.speaker.done} {
		select {
		case <-done:
		case <-timeout:
			return
		}
	}
}

// Open starts a call's stream, or fails if this machine lacks its codec. Opening
// an open stream changes it, as when calls merge, without ending a talk burst.
func (e *Engine) Open(id StreamID, s Stream) error {
	if err := codec.Available(s.Format.Codec); err != nil {
		return err
	}
	if err := e.transmitter.open(id, s); err != nil {
		return err
	}
	e.listener.open(id, s)
	return nil
}

// SetChannelBusy says whether another station is on a gateway's channel. Speech
// for it is then held, for up to 30 s, and the transmit line stays off.
func (e *Engine) SetChannelBusy(busy bool) {
	e.listener.update(func(time.Time) { e.listener.transmitLine.channelBusy = busy })
}

// SetFormats has a stream take talkers in these formats as well as its own. It keeps the slice.
func (e *Engine) SetFormats(id StreamID, formats []media.Format) { e.listener.setFormats(id, formats) }

// CloseStream ends a stream. What it has received still plays out, but its
// callbacks are not called again.
func (e *Engine) CloseStream(id StreamID) {
	e.transmitter.closeStream(id)
	e.listener.closeStream(id)
}

// Receive takes a clear RTP packet, which it does not retain, and returns the
// sender's SSRC. Only a talker who is being heard has the payload checked.
func (e *Engine) Receive(id StreamID, packet []byte) (ssrc uint32, err error) {
	ssrc, payloadType, err := stream.Identify(packet)
	if err != nil {
		return 0, err
	}
	in, format, err := e.listener.identify(id, ssrc, payloadType, packet)
	if err != nil || format.Codec == "" {
		return ssrc, err
	}
	if in.OnNetwork || stream.Contributor(packet) == 0 { // what has come from the network never goes back
		e.bridge.take(in.Label.Group, heldPacket{Source{id, ssrc}, format, time.Now(), packet})
	}
	return ssrc, e.listener.receive(id, ssrc, format, packet)
}

// Carry replaces what is sent across in a group of Config.Bridged. Nothing of the last is sent after it returns.
func (e *Engine) Carry(group monp.GroupID, c Carry) { e.bridge.carry(group, c) }

// ReceiveReport takes a clear RTCP report.
func (e *Engine) ReceiveReport(id StreamID, packet []byte) error {
	report, err := stream.ParseReport(packet)
	if err != nil {
		return err
	}
	return e.listener.receiveReport(id, report)
}

// Hear replaces the list of talkers who may be heard. Several are mixed. A burst
// that began a moment before its talker is listed is played from its start.
func (e *Engine) Hear(talkers []Talker) { e.listener.hear(talkers) }

// Press begins a talk burst: speech is kept from now until Transmit. A clip that is
// not nil replaces the microphone, and must not be changed afterwards.
//
// Earlier bursts that were finished are sent first, but if four are waiting the
// last of them is cut. So is one that was not finished.
func (e *Engine) Press(clip []int16) PressID { return e.transmitter.press(clip) }

// Transmit sends every burst that waits for a stream to this one, in order, and
// silences received speech unless the stream is Duplex or Ambient. With no burst it
// opens no microphone, but returns ErrNotPressed and notifies Drained.
func (e *Engine) Transmit(id StreamID) error { return e.TransmitTwice(id, 0) }

// TransmitTwice is Transmit with a second stream, unless that is zero. In mid-burst
// it may add or drop the second, or make it the first.
func (e *Engine) TransmitTwice(id, also StreamID) error { return e.transmitter.transmit(id, also) }

// Pause stops sending, and takes every burst off its stream until the next
// Transmit, which may name another. Each keeps what it has not sent, a held press
// goes on keeping the microphone, and received speech is heard again.
func (e *Engine) Pause() { e.transmitter.pause() }

// Finish stops taking the microphone, and notifies Drained once the kept speech
// has been sent. That speech waits for Transmit or Cut, however long they take.
// A clip stops; if it has not begun, its first audio.keep_speech is kept.
func (e *Engine) Finish() { e.transmitter.finish() }

// Cut discards every burst, and notifies Drained for those that were finished.
// Nothing is sent after it returns.
func (e *Engine) Cut() { e.transmitter.cut() }

// Tone plays a tone. A go-ahead waits until a waking sound card is really listening.
func (e *Engine) Tone(t Tone) {
	if t != GoAhead && t != GoAheadNearby || !e.transmitter.deferGoAhead(t) {
		e.listener.tone(t)
	}
}

// Ring starts or stops the ringing of an incoming call.
func (e *Engine) Ring(on bool) { e.listener.ring(on) }

// Alarm starts or stops the repeating of the emergency siren. It sounds only
// while no speech is being played or sent, so play the Emergency tone as well.
func (e *Engine) Alarm(on bool) { e.listener.alarm(on) }

// SetVolume sets the speaker's volume, from 0 to 200 percent.
func (e *Engine) SetVolume(percent int) { e.listener.setVolume(percent) }

// Replay plays the last bursts received again, the oldest first, until someone
// talks.
func (e *Engine) Replay(count int) error { return e.listener.startReplay(count) }

// Forget stops any replay, and drops the bursts that were kept for it.
func (e *Engine) Forget() { e.listener.dropHistory() }

// Stats returns the present levels and delay, and how well talkers are received.
func (e *Engine) Stats() Stats {
	stats := e.listener.stats()
	stats.Audio.MicrophoneDB = e.transmitter.level()
	return stats
}
