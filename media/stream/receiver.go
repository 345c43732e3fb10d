package stream

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtp"

	"mcpttd/media"
	"mcpttd/media/codec"
)

// ErrPacket marks a datagram that is not RTP of the expected payload type.
var ErrPacket = errors.New("bad RTP packet")

const (
	defaultMaxDelay = 500 * time.Millisecond
	// maxBacklog is how much speech is held beyond MaxDelay, for a caller that
	// is slow to start pulling. Past that the oldest is dropped.
	maxBacklog = 1500 * time.Millisecond
	// trailTime is how long the last packets of a burst may trail its End,
	// beyond the network's usual jitter.
	trailTime = 200 * time.Millisecond
	// A timestamp has jumped if it is further than this from what the time of
	// arrival suggests: a little for the very next packet, more for any other.
	smallJump = 100 * time.Millisecond
	largeJump = 2 * time.Second
	// After so many late packets in a row, over so long, it is the schedule
	// that is wrong.
	lateRunPackets = 4
	lateRunTime    = 55 * time.Millisecond
	// heldGap is the longest gap between the packets that a bridge has held, and then sends at once.
	heldGap = media.FrameTime / 2
)

// ReceiverConfig describes an incoming stream.
type ReceiverConfig struct {
	Format media.Format
	// MinDelay and MaxDelay bound how long the quickest packets are held in
	// order to wait for the slowest. A zero MaxDelay is 500 ms.
	MinDelay, MaxDelay time.Duration
}

// Stats counts from the receiver's creation.
type Stats struct {
	// Received counts packets, the late ones too but not the duplicates.
	Received, Lost, Late, Duplicate uint64
	// Played counts frames. Concealed are those of them that were made up to
	// bridge a gap in the speech.
	Played, Concealed uint64
	// Jitter is that of RFC 3550 6.4.1.
	Jitter time.Duration
	// Buffer is how long the quickest packets wait, or last waited, to be played.
	Buffer time.Duration
}

// Receiver is the jitter buffer and decoder for one talker. Keep it between
// talk bursts, because it remembers the network's jitter.
//
// Either call Pull at the times that Due gives, which has the least delay, or
// every 20 ms on a clock of your own.
type Receiver struct {
	format    media.Format
	packet    rtp.Packet
	reception reception
	player    player

	// The stream's timestamps map to positions, in samples, that never wrap.
	anchor         uint32
	anchorPosition int64

	marked bool  // the last packet had the marker bit
	start  int64 // position of the burst's first frame, or zero if that is unknown
	held   bool  // a bridge has sent all of the burst so far at once

	endedAt   time.Duration
	lateRun   int
	lateSince time.Duration
	late      uint64
}

// NewReceiver returns a receiver, which must be closed.
func NewReceiver(c ReceiverConfig) (*Receiver, error) {
	c.MaxDelay = cmp.Or(c.MaxDelay, max(c.MinDelay, defaultMaxDelay))
	if c.MinDelay < 0 || c.MinDelay > c.MaxDelay {
		return nil, fmt.Errorf("jitter buffer of %v to %v: want 0 ≤ least ≤ most", c.MinDelay, c.MaxDelay)
	}
	decoder, err := codec.NewDecoder(c.Format)
	if err != nil {
		return nil, err
	}
	r := &Receiver{format: c.Format}
	r.player.decoder = decoder
	r.player.delay.minDelay, r.player.delay.maxDelay = c.MinDelay, c.MaxDelay
	return r, nil
}

// Identify returns the SSRC and payload type of an RTP or SRTP packet, so that
// it can be given to its talker's Receiver.
func Identify(packet []byte) (ssrc uint32, payloadType uint8, err error) {
	var h rtp.Header
	if _, err := h.Unmarshal(packet); err != nil {
		return 0, 0, fmt.Errorf("%w: %w", ErrPacket, err)
	}
	if h.Version != rtpVersion {
		return 0, 0, fmt.Errorf("%w: version %d", ErrPacket, h.Version)
	}
	return h.SSRC, h.PayloadType, nil
}

// Push takes an RTP packet that arrived at now, and does not retain it. A
// malformed one is an error and changes nothing; a late or repeated one is only
// counted.
func (r *Receiver) Push(packet []byte, now time.Duration) error {
	frames, err := r.parse(packet)
	if err != nil {
		return err
	}
	h := &r.packet.Header
	order := r.reception.note(h, now, r.format.Codec)
	if order == repeated || len(frames) == 0 {
		return nil
	}
	trailing := r.player.ended && now-r.endedAt < r.player.delay.spread()+trailTime
	// Redundancy marks several packets in a row, and some senders mark them all.
	startsSpurt := h.Marker && !r.marked
	r.marked = h.Marker
	switch r.placement(h, length(frames), order, trailing, now) {
	case stray:
		r.late++
		return nil
	case newBurst:
		r.anchor, r.anchorPosition = h.Timestamp, r.player.begin()
		r.reception.restartJitter()
		r.held = len(h.CSRC) > 0
		if startsSpurt, r.start = h.Marker, 0; startsSpurt {
			r.start = r.anchorPosition
		}
	case inBurst:
		r.player.ended = trailing
		// A bridge's wait for the floor is a delay to be made up, and not jitter.
		if r.held = r.held && now-r.player.lastArrival < heldGap; r.held && order == next {
			r.player.delay.forgetBurst()
		}
	}

	position := r.position(h.Timestamp)
	// Moving the anchor by whole frames keeps it near, and loses no fraction.
	if whole := (position - r.anchorPosition) / media.FrameSamples; whole > 0 {
		r.anchor += uint32(whole * ticks(media.FrameTime, r.format.Codec))
		r.anchorPosition += whole * media.FrameSamples
	}
	if r.player.add(frames, position, h.Marker, startsSpurt, now) {
		r.lateRun = 0
		return nil
	}
	r.late++
	if r.lateRun++; r.lateRun == 1 {
		r.lateSince = now
	}
	return nil
}

func (r *Receiver) parse(packet []byte) ([]codec.Frame, error) {
	if err := r.packet.Unmarshal(packet); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrPacket, err)
	}
	if h := &r.packet.Header; h.Version != rtpVersion || h.PayloadType != r.format.PayloadType {
		return nil, fmt.Errorf("%w: version %d with payload type %d, want %d with %d",
			ErrPacket, h.Version, h.PayloadType, rtpVersion, r.format.PayloadType)
	}
	return r.player.decoder.Split(r.packet.Payload)
}

// placement is how a packet relates to the speech before it.
type placement uint8

const (
	inBurst  placement = iota // its timestamp says where it goes
	newBurst                  // it follows whatever is held
	stray                     // it fits nowhere, unless the next one follows it
)

func (r *Receiver) placement(h *rtp.Header, samples int64, order order, trailing bool, now time.Duration) placement {
	p := &r.player
	position := r.position(h.Timestamp)
	lateness := now - media.Duration(position) - p.delay.minTransit
	_, busy := p.nextDue()
	switch {
	case order == first:
		return newBurst
	case lateness.Abs() > largeJump+p.delay.maxDelay:
		if order == next || (order != older && (h.Marker || !busy)) {
			return newBurst
		}
		return stray
	case r.lateRun >= lateRunPackets && now-r.lateSince >= lateRunTime && position < p.next:
		return newBurst
	case order == older && r.start > 0 && position < r.start:
		return stray // of the burst before
	case order == older:
		return inBurst
	case !busy && !trailing, h.Marker && p.ended && position >= p.end:
		return newBurst
	case h.Marker && position+samples <= p.end:
		return newBurst // its timestamps have gone back
	case order == next && position > p.end && lateness < -smallJump:
		return newBurst
	}
	return inBurst
}

// length is the samples from a packet's timestamp to its end.
func length(frames []codec.Frame) int64 {
	last := frames[len(frames)-1]
	return int64(last.Offset + last.Samples)
}

func (r *Receiver) position(timestamp uint32) int64 {
	return r.anchorPosition + int64(int32(timestamp-r.anchor))*media.SampleRate/int64(r.format.Codec.ClockRate())
}

// Due returns when Pull should next be called, which may be in the past, or
// false if there is nothing to play. Any other call may change it.
func (r *Receiver) Due() (time.Duration, bool) { return r.player.nextDue() }

// Pull fills a frame of media.FrameSamples. It gives silence and reports false
// if a burst is not yet due or is over. Once a burst has begun, every call
// takes the next frame, whatever the time.
func (r *Receiver) Pull(frame []int16, now time.Duration) bool {
	return r.player.pull(frame[:media.FrameSamples], now)
}

// End says that the talker has released. What is held, and any packet that
// closely follows, is played to its end, and nothing is made up after it.
func (r *Receiver) End(now time.Duration) {
	r.player.ended, r.endedAt = true, now
}

// Discard drops the speech that is held, as when the listener starts to talk.
func (r *Receiver) Discard() {
	r.player.discard()
	r.player.resetAudio()
}

// Stats returns the counts so far.
func (r *Receiver) Stats() Stats {
	return Stats{
		Received: r.reception.received, Lost: r.reception.lost(), Late: r.late, Duplicate: r.reception.duplicate,
		Played: r.player.played, Concealed: r.player.concealed,
		Jitter: r.reception.jitter, Buffer: r.player.depth,
	}
}

// Close frees the decoder.
func (r *Receiver) Close() { r.player.decoder.Close() }
