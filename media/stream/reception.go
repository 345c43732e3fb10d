package stream

import (
	"time"

	"github.com/pion/rtp"

	"mcpttd/media"
)

const (
	// A sequence number further ahead or behind than these has been restarted
	// (RFC 3550 A.1).
	maxDropout  = 3000
	maxMisorder = 128
	// duplicateTime is how long a packet is remembered. The same numbers after
	// that come from a sender that has started again.
	duplicateTime = 3 * time.Second
)

// order is how a packet's sequence number relates to those before it.
type order uint8

const (
	first     order = iota // of its SSRC
	next                   // straight after the highest so far, or a restart's second
	newer                  // after a gap
	older                  // overtaken on the way
	repeated               // seen before
	unrelated              // perhaps the first of a restart
)

// reception keeps the counts of one sender's packets that RFC 3550 asks for.
type reception struct {
	ssrc            uint32
	lowest, highest int64 // sequence numbers, extended
	restart         uint16
	restarting      bool // restart would confirm a new numbering
	recent          [maxMisorder]arrival

	received, duplicate uint64
	expectedEarlier     int64 // under numberings that have ended

	jitter, jitterBefore time.Duration
	last                 arrival

	reported reported
}

type arrival struct {
	at        time.Duration
	timestamp uint32
	sequence  uint16
	valid     bool
}

// note accounts for a packet.
func (s *reception) note(h *rtp.Header, now time.Duration, c media.Codec) order {
	this := arrival{now, h.Timestamp, h.SequenceNumber, true}
	seen := &s.recent[h.SequenceNumber%maxMisorder]
	known := seen.valid && seen.sequence == this.sequence && h.SSRC == s.ssrc
	if known && seen.timestamp == this.timestamp && now-seen.at < duplicateTime {
		s.duplicate++
		return repeated
	}
	o := s.number(h, known)
	*seen = this
	s.received++

	if s.last.valid && o != unrelated {
		spoken := time.Duration(int32(this.timestamp-s.last.timestamp)) * time.Second / time.Duration(c.ClockRate())
		s.measureJitter(now - s.last.at - spoken)
	}
	s.last = this
	return o
}

// number advances the numbering. A number that was used for another packet
// cannot belong to it.
func (s *reception) number(h *rtp.Header, used bool) order {
	step := int64(int16(h.SequenceNumber - uint16(s.highest)))
	confirmed := s.restarting && h.SequenceNumber == s.restart
	s.restarting = false
	switch {
	case s.received == 0 || h.SSRC != s.ssrc:
		s.renumber(h, 1)
		return first
	case step > 0 && step <= maxDropout:
		s.highest += step
		if step == 1 {
			return next
		}
		return newer
	case confirmed:
		s.expectedEarlier-- // its first packet moves to the new numbering
		s.renumber(h, 2)
		return next
	case step < 0 && step > -maxMisorder && !used:
		s.lowest = min(s.lowest, s.highest+step)
		return older
	}
	s.expectedEarlier++
	s.restart, s.restarting = h.SequenceNumber+1, true
	return unrelated
}

// renumber starts a numbering of which count packets have come, h last.
func (s *reception) renumber(h *rtp.Header, count int64) {
	s.expectedEarlier = s.expected()
	s.ssrc, s.highest = h.SSRC, int64(h.SequenceNumber)
	s.lowest = s.highest + 1 - count
	s.recent = [maxMisorder]arrival{}
}

func (s *reception) expected() int64 {
	if s.received == 0 {
		return 0
	}
	return s.expectedEarlier + s.highest - s.lowest + 1
}

func (s *reception) lost() uint64 { return uint64(max(0, s.expected()-int64(s.received))) }

func (s *reception) measureJitter(difference time.Duration) {
	s.jitterBefore = s.jitter
	if difference.Abs() < largeJump {
		s.jitter += (difference.Abs() - s.jitter) / 16
	}
}

// restartJitter takes back the latest measurement. It spanned a pause, through
// which not every sender's timestamps run on.
func (s *reception) restartJitter() { s.jitter = s.jitterBefore }
