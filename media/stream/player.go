package stream

import (
	"math"
	"slices"
	"time"

	"mcpttd/media"
	"mcpttd/media/codec"
	"mcpttd/media/tempo"
)

const (
	// burstGap separates the positions of two bursts, which leaves room before the
	// first packet to arrive for those that it overtook.
	burstGap = media.SampleRate
	// giveUpTime is how long a stream may be silent without End, beyond the
	// network's jitter. Opus sends a packet every 400 ms of a pause.
	giveUpTime = 500 * time.Millisecond
	// tolerance is how far the delay may fall short before speech is stretched.
	tolerance = margin / 2
	// slew is how far each due time may move, to correct delays of less than a frame.
	slew = 250 * time.Microsecond
	// catchUpDivisor sets the speed of catching up: each frame of speech makes up
	// this fraction of the excess delay.
	catchUpDivisor = 48
)

// player turns frames, as they arrive, into an even flow of samples. It steers
// the delay towards the estimate.
type player struct {
	decoder  codec.Decoder
	delay    delayEstimator
	queue    queue
	seen     seenFrames
	scaler   tempo.Scaler
	extender tempo.Extender
	clock    pullClock

	playing, ended bool
	inPause        bool          // the last frame announced one
	partialFrames  bool          // packets do not hold whole frames
	next           int64         // position of the next sample to decode
	end            int64         // position after the latest frame received
	lastArrival    time.Duration // of a frame
	decoded        []int16       // not yet played
	scratch        [media.FrameSamples]int16

	played, concealed uint64
	madeUp            uint64 // frames made up, which count as concealed if the speech resumes
	depth             time.Duration
}

// begin starts a talk burst, and returns the position for its first packet.
func (p *player) begin() int64 {
	p.delay.newBurst()
	position := max(p.next, p.end)
	if _, busy := p.nextDue(); !busy {
		p.discard()
		p.resetAudio()
		position += burstGap
	}
	p.ended = false
	return position
}

// add takes a packet's frames, and reports whether any came in time.
func (p *player) add(frames []codec.Frame, position int64, marker, startsSpurt bool, now time.Duration) (inTime bool) {
	// The wait for a packet to fill is not the network's doing, so all its new
	// frames count as having the transit of the oldest.
	transit := time.Duration(math.MinInt64)
	p.partialFrames = length(frames)%media.FrameSamples != 0
	var early time.Duration
	if p.partialFrames {
		early = media.FrameTime // a pull may end with the packet's first sample
	}
	for _, frame := range frames {
		f := heldFrame{Frame: frame, position: position + int64(frame.Offset), afterPause: marker && frame.Offset == 0}
		f.startsSpurt = startsSpurt && f.afterPause
		if f.Backup && (marker || p.delay.burstCount == 0) {
			continue // of a frame from before the burst
		}
		if p.seen.add(&f) {
			transit = max(transit, now+early-media.Duration(f.position))
			p.delay.observe(transit)
		}
		if f.end() > p.next {
			p.queue.insert(f)
			p.end, p.lastArrival, inTime = max(p.end, f.end()), now, true
		}
	}
	limit := int64(media.Samples(p.delay.maxDelay + maxBacklog))
	for f := p.queue.first(); f != nil && (p.end-f.position > limit || len(p.queue.frames) > maxHeldFrames); f = p.queue.first() {
		p.next = max(p.next, f.end())
		p.queue.dropFirst()
	}
	return inTime
}

func (p *player) nextDue() (time.Duration, bool) {
	f := p.queue.first()
	switch {
	case p.playing:
		return p.clock.due, f != nil || len(p.decoded) > 0 || !p.ended
	case f != nil:
		return media.Duration(f.position) + p.delay.target, true
	}
	return 0, false
}

func (p *player) pull(frame []int16, now time.Duration) bool {
	if !p.startOrStop(now) {
		clear(frame)
		return false
	}
	p.clock.follow(now)
	p.depth = max(0, p.excessDelay()+p.delay.spread())
	p.fill()
	p.adjustDelay()

	n := copy(frame, p.decoded)
	clear(frame[n:])
	p.decoded = slices.Delete(p.decoded, 0, n)
	p.scaler.Played(frame)
	p.played++
	p.clock.due += media.FrameTime
	if excess := p.excessDelay(); excess < media.FrameTime && !p.extender.Extending() {
		p.clock.due -= max(-slew, min(slew, excess))
	}
	return true
}

// startOrStop updates p.playing, and reports whether there is a frame to give.
func (p *player) startOrStop(now time.Duration) bool {
	due, busy := p.nextDue()
	switch {
	case !p.playing && busy && now >= due:
		p.playing, p.next, p.clock = true, p.queue.first().position, pullClock{due: now}
	case p.playing && p.queue.first() == nil:
		if !busy || now-p.lastArrival > p.delay.spread()+giveUpTime {
			p.discard()
		}
	}
	return p.playing
}

func (p *player) discard() {
	for p.queue.first() != nil {
		p.queue.dropFirst()
	}
	p.next, p.decoded = max(p.next, p.end), p.decoded[:0]
	p.playing, p.inPause, p.madeUp, p.extender = false, false, 0, tempo.Extender{}
}

// resetAudio clears the decoder's and scaler's state, so that no old sound opens the next burst.
func (p *player) resetAudio() {
	if decoder, ok := p.decoder.(codec.Resetter); ok {
		decoder.Reset()
	}
	p.scaler, p.extender = tempo.Scaler{}, tempo.Extender{}
}

// excessDelay is how much later than the estimate requires the next frame will be needed.
func (p *player) excessDelay() time.Duration {
	needed := p.clock.due + time.Duration(len(p.decoded)/media.FrameSamples)*media.FrameTime
	return needed - media.Duration(p.next) - p.delay.target
}

// fill decodes or makes up samples until there is a frame of them.
func (p *player) fill() {
	for len(p.decoded) < media.FrameSamples {
		if p.decodeNext() {
			continue
		}
		switch f := p.queue.first(); {
		case f == nil && p.ended:
			return
		case f == nil:
			p.concealLate()
		default:
			p.concealGap(f)
		}
	}
}

// decodeNext decodes the next frame, and reports false if it is not there.
func (p *player) decodeNext() bool {
	for f := p.queue.first(); f != nil && f.position <= p.next; f = p.queue.first() {
		// After a pause that was announced, the same burst goes on.
		if f.startsSpurt && !p.inPause && f.end() > p.next {
			p.resetAudio()
		}
		pcm := p.grow(f.Samples)
		// A frame that is covered by the one before, or will not decode, is dropped.
		if f.end() <= p.next || p.decoder.Decode(pcm, f.Frame) != nil {
			p.decoded = p.decoded[:len(p.decoded)-len(pcm)]
			p.queue.dropFirst()
			continue
		}
		p.extender.Follow(pcm)
		if !f.afterPause {
			p.concealed += p.madeUp
		}
		p.next, p.inPause, p.madeUp = f.end(), f.Pause, 0
		p.queue.dropFirst()
		return true
	}
	return false
}

// concealLate covers for a frame that may yet come. Its place is kept, so the delay
// grows, unless that has reached its bound.
func (p *player) concealLate() {
	if p.inPause || p.excessDelay()+p.delay.spread()+media.FrameTime > p.delay.maxDelay {
		p.conceal(media.FrameSamples)
		return
	}
	p.extend(media.FrameSamples)
}

// concealGap covers part of the gap before f.
func (p *player) concealGap(f *heldFrame) {
	gap := int(min(f.position-p.next, media.FrameSamples))
	covered := p.extender.Extending() || p.inPause || f.afterPause
	switch excess := p.excessDelay(); {
	case covered && excess >= media.Duration(int64(gap))-tolerance:
		// This part was covered while it was awaited, or need not be.
		p.skip(gap)
	case excess < -tolerance:
		p.extend(media.FrameSamples)
	default:
		p.conceal(gap)
	}
}

// skip gives up n samples, and reports whether scratch holds a stand-in.
func (p *player) skip(n int) bool {
	p.next += int64(n)
	return n == media.FrameSamples && p.decoder.Skip(p.scratch[:])
}

// conceal gives up n samples and makes up as many.
func (p *player) conceal(n int) {
	if !p.skip(n) || (p.extender.Extending() && !p.inPause) {
		p.extend(n)
		return
	}
	pcm := p.grow(n)
	copy(pcm, p.scratch[:])
	p.extender.Follow(pcm)
	p.countMadeUp(n)
}

func (p *player) extend(n int) {
	p.extender.Extend(p.grow(n))
	p.countMadeUp(n)
}

func (p *player) countMadeUp(n int) {
	if !p.inPause && n >= media.FrameSamples/2 {
		p.madeUp++
	}
}

// grow returns n more samples at the end of decoded.
func (p *player) grow(n int) []int16 {
	held := len(p.decoded)
	p.decoded = slices.Grow(p.decoded, n)[:held+n]
	return p.decoded[held:]
}

// adjustDelay scales the speech that is about to be played. Frames are needed a whole
// pull at a time, so only whole frames of delay are of use, and any odd samples
// are shed in the next pause.
func (p *player) adjustDelay() {
	if len(p.decoded) < media.FrameSamples || p.extender.Extending() {
		return
	}
	odd := len(p.decoded) % media.FrameSamples
	switch excess := p.excessDelay(); {
	case excess < -tolerance && !p.ended:
		p.decoded = p.scaler.Lengthen(p.decoded, media.FrameSamples-odd)
	case excess >= media.FrameTime:
		for len(p.decoded) < tempo.Lookahead {
			if !p.decodeNext() {
				break
			}
		}
		cutRate := min(tempo.MaxHaste, media.Samples(excess)/catchUpDivisor)
		p.decoded = p.scaler.Shorten(p.decoded, min(media.FrameSamples, len(p.decoded)-media.FrameSamples), cutRate)
	case odd > 0 && !p.partialFrames:
		p.decoded = p.scaler.Shorten(p.decoded, odd, 0)
	}
}
