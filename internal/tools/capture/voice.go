package capture

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/pion/rtp"

	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/secure"
)

const (
	// burstGap of silence ends a burst. A talker who pauses still sends more often.
	burstGap = time.Second
	// pauseGap replaces it after comfort noise, which need not be repeated. It is the longest T203.
	pauseGap = 6 * time.Second
	// releaseGap lets the last packets arrive after the Floor Release.
	releaseGap = 100 * time.Millisecond
	maxBursts  = 256 // under way at once

	// maxStep is the largest advance of the sequence number that is loss and
	// not a restart (RFC 3550 A.1). Without an SDP, maxFirstStep applies to the second packet.
	maxStep, maxFirstStep = 3000, 16
	window                = 64 // packets in which duplicates are found

	rtpHeader                   = 12
	typePCMU, typePCMA, dynamic = 0, 8, 96
	// Comfort noise has type 13 (RFC 3389), once had 19, and at 16 kHz has a dynamic one.
	typeNoise, typeOldNoise = 13, 19
	// maxNoise octets are a level and 16 coefficients, and less than any frame of AMR-WB speech.
	maxNoise = 17
)

// burst is a talk burst under way.
type burst struct {
	Burst
	first     Datagram // without a payload once the second has come
	channel   Channel
	call      *call
	ssrc      uint32
	sealed    bool
	decrypted bool
	deadline  time.Time
	released  bool

	leg    *leg // if the call is through a server
	up     bool // its first packet went to that server
	talker *Party
	copied bool // it has been seen on several paths

	highest  uint16
	expected int
	seen     uint64 // bit n is packet highest-n
}

func (d *Decoder) decodeRTP(g Datagram, p port) {
	var h rtp.Header
	_, err := h.Unmarshal(g.Payload)
	if err == nil && h.Version != rtpVersion {
		err = errors.New("not RTP version 2")
	}
	known := p.call != nil
	if err != nil && known {
		d.damaged(d.newRecord(g, RTP, p.call), g, err)
	}
	if err != nil {
		return
	}

	i := slices.IndexFunc(d.bursts, func(b *burst) bool { return b.ssrc == h.SSRC && (b.isOnPath(g) || b.isCopiedBy(g, p)) })
	if i >= 0 && d.bursts[i].hasCopyOf(h, g) {
		d.passed.add(skipServerCopy, 1)
		return
	}
	if i >= 0 && d.bursts[i].isNoise(h, g) {
		d.pause(d.bursts[i], h)
		return
	}
	if !mayBeVoice(h, g, p.call) {
		return
	}
	if i >= 0 && (h.PayloadType != d.bursts[i].PayloadType || !d.bursts[i].continues(h)) {
		d.end(i, d.now)
		i = -1
	}
	if i < 0 {
		d.begin(g, h, p)
		return
	}
	b := d.bursts[i]
	if p.leg == nil && known {
		b.call = p.call
	} else if p.leg != nil && b.leg == nil {
		d.placeBurst(b, p, g)
	}
	if b.count(h.SequenceNumber, &b.Packets) {
		b.Last = g.Time
		if !b.released {
			b.deadline = d.now.Add(burstGap)
		}
		if b.Packets == 2 {
			d.confirm(b, g)
		}
		d.voice(b, g)
	}
}

func (b *burst) isOnPath(g Datagram) bool { return b.first.Src == g.Src && b.first.Dst == g.Dst }

// hasCopyOf reports whether the burst has had a packet by another path. Each
// packet counts once, by whichever path brings it first.
func (b *burst) hasCopyOf(h rtp.Header, g Datagram) bool {
	b.copied = b.copied || !b.isOnPath(g)
	age := int(int16(b.highest - h.SequenceNumber))
	return b.copied && age >= 0 && (b.seen&(1<<age) != 0 || age >= window && !b.isOnPath(g))
}

func isNoiseType(t uint8) bool { return t == typeNoise || t == typeOldNoise }

func isTiny(h rtp.Header, g Datagram, overhead int) bool {
	return g.Incomplete == nil && len(g.Payload)-h.MarshalSize()-overhead <= maxNoise
}

// mayBeVoice reports whether a packet could begin a burst.
func mayBeVoice(h rtp.Header, g Datagram, c *call) bool {
	switch t := h.PayloadType; {
	case isNoiseType(t):
		return false
	case t == typePCMU || t == typePCMA:
		return true
	case c == nil, c.channel.Network && c.formats == nil:
		return t >= dynamic
	default:
		return !isTiny(h, g, 0) || slices.ContainsFunc(c.formats, func(f media.Format) bool { return f.PayloadType == t })
	}
}

// isNoise reports whether a packet is comfort noise, which is numbered along with the voice.
func (b *burst) isNoise(h rtp.Header, g Datagram) bool {
	overhead := 0
	if b.sealed && !g.decrypted {
		overhead = secure.Overhead
	}
	other := h.PayloadType != b.PayloadType && h.PayloadType >= dynamic && isTiny(h, g, overhead)
	return (other || isNoiseType(h.PayloadType)) && b.continues(h)
}

func (d *Decoder) pause(b *burst, h rtp.Header) {
	if b.count(h.SequenceNumber, &b.ComfortNoise) && !b.released {
		b.deadline = d.now.Add(pauseGap)
	}
}

func (d *Decoder) begin(g Datagram, h rtp.Header, p port) {
	if len(d.bursts) == maxBursts { // drop an unconfirmed one first
		d.end(max(slices.IndexFunc(d.bursts, func(b *burst) bool { return b.Number == 0 }), 0), d.now)
	}
	g.Payload = bytes.Clone(g.Payload)
	b := &burst{
		Burst: Burst{Start: g.Time, Last: g.Time, PayloadType: h.PayloadType, Packets: 1},
		first: g, channel: d.newRecord(g, RTP, p.call).Channel, call: p.call, ssrc: h.SSRC, decrypted: g.decrypted,
		deadline: d.now.Add(burstGap), highest: h.SequenceNumber, expected: 1, seen: 1,
	}
	if p.leg != nil {
		d.placeBurst(b, p, g)
	}
	d.bursts = append(d.bursts, b)
}

// placeBurst puts a burst in a call through a server. Voice may overtake the
// floor message that tells of it, so one that is not yet shown can still be placed.
func (d *Decoder) placeBurst(b *burst, p port, g Datagram) {
	if b.Number == 0 {
		b.leg, b.up, b.call, b.channel = p.leg, p.up || g.Src == b.first.Dst, p.call, p.channel
		b.talker = d.network.talkerOf(b)
	}
}

// confirm shows a burst at its second packet. It takes two to tell RTP from
// other traffic, and SRTP from RTP.
func (d *Decoder) confirm(b *burst, second Datagram) {
	b.sealed = !b.first.decrypted && isSRTP(b.first.Payload, second.Payload)
	b.decrypted = b.decrypted || second.decrypted
	d.show(b, second.Time)
}

func (d *Decoder) show(b *burst, at time.Time) {
	d.count++
	b.Number = d.count
	if _, ok := d.talkers.get(b.ssrc); !ok {
		d.talkers.put(b.ssrc, "")
	}
	d.emitBurst(b, BurstStart, at)
	d.voice(b, b.first)
	b.first.Payload = nil
}

func (d *Decoder) voice(b *burst, g Datagram) {
	if d.Voice != nil && g.Incomplete == nil && g.decrypted == b.decrypted {
		d.Voice(b.Number, g)
	}
}

// isSRTP looks for a trailer of key IDs that two packets share, after tags that
// differ. SRTP has no flag.
func isSRTP(a, b []byte) bool {
	const rocSize = 4
	if min(len(a), len(b)) < rtpHeader+tagSize+4 {
		return false
	}
	shared := func(a, b []byte, mki func([]byte) []byte) bool {
		x, y := mki(a), mki(b)
		if x == nil || !bytes.Equal(x, y) {
			return false
		}
		a, b = a[len(a)-len(x)-tagSize:], b[len(b)-len(y)-tagSize:]
		equal := 0
		for i := range tagSize {
			if a[i] == b[i] {
				equal++
			}
		}
		return equal < tagSize/4
	}
	return shared(a[:len(a)-rocSize], b[:len(b)-rocSize], groupMKI) || shared(a, b, privateMKI)
}

func (b *burst) continues(h rtp.Header) bool {
	step := int(int16(h.SequenceNumber - b.highest))
	limit := maxStep
	if b.Number == 0 && b.call == nil {
		limit = maxFirstStep
	}
	return -window < step && step <= limit
}

// count reports whether the packet is new, and if so adds it to a total.
func (b *burst) count(sequence uint16, total *int) bool {
	switch step := int(int16(sequence - b.highest)); {
	case step > 0:
		b.highest, b.seen = sequence, b.seen<<step|1
		b.expected += step
	case b.seen&(1<<-step) != 0:
		b.Duplicates++
		return false
	default:
		b.seen |= 1 << -step
		b.expected = max(b.expected, 1-step)
		b.Reordered++
	}
	*total++
	b.Lost = b.expected - b.Packets - b.ComfortNoise
	return true
}

// noteFloor ends a burst soon after its talker's release, and at once if the
// talker asks again.
func (d *Decoder) noteFloor(c Channel, m floor.Message) {
	i := slices.IndexFunc(d.bursts, func(b *burst) bool { return b.ssrc == m.Sender && b.channel == c })
	if i < 0 {
		return
	}
	switch b := d.bursts[i]; {
	case m.Type == floor.Release:
		b.release(d.now)
	case b.released && (m.Type == floor.Request || m.Type == floor.Taken):
		d.end(i, d.now)
	}
}

func (b *burst) release(now time.Time) {
	if !b.released {
		b.released, b.deadline = true, now.Add(releaseGap)
	}
}

// Advance sets the time, which ends bursts that have gone silent. Only a live
// source needs to call it.
func (d *Decoder) Advance(now time.Time) {
	if d.now.Sub(now) > partialLifetime*2 { // the clock was set back, or files were joined
		d.Flush()
	}
	d.now = now
	for {
		next := -1
		for i, b := range d.bursts {
			if b.deadline.Before(now) && (next < 0 || b.deadline.Before(d.bursts[next].deadline)) {
				next = i
			}
		}
		if next < 0 {
			return
		}
		d.end(next, d.bursts[next].deadline)
	}
}

// Flush ends the bursts that are under way.
func (d *Decoder) Flush() {
	for len(d.bursts) > 0 {
		d.end(0, d.now)
	}
}

func (d *Decoder) end(i int, at time.Time) {
	b := d.bursts[i]
	d.bursts = slices.Delete(d.bursts, i, i+1)
	if b.Number == 0 && b.call != nil { // a lone packet, on a port where only voice belongs
		d.show(b, at)
	}
	if b.Number != 0 {
		d.emitBurst(b, BurstEnd, at)
	}
}

func (d *Decoder) emitBurst(b *burst, message string, at time.Time) {
	r := d.newRecord(b.first, RTP, b.call)
	r.Time, r.Message, r.Channel, r.SSRC, r.Burst = at, message, b.channel, new(b.ssrc), new(b.Burst)
	r.Decrypted = b.decrypted
	r.Protected = b.decrypted || b.sealed || b.call != nil && b.call.protected
	if b.leg != nil {
		r.place(b.leg, true)
		r.Channel, r.From, r.User, r.Burst.Relayed = b.channel, b.talker, b.talker.User, !b.up
	} else if r.User, _ = d.talkers.get(b.ssrc); r.User == "" {
		r.User, _ = d.users.get(r.Src.Addr())
	}
	if f, ok := b.format(); ok {
		r.Burst.Format, r.Burst.Codec = &f, f.Codec
	}
	r.Burst.NoFloorControl = b.call != nil && !b.call.hasFloor
	d.emit(r)
}

func (b *burst) format() (media.Format, bool) {
	formats := []media.Format{media.NewFormat(media.PCMU), media.NewFormat(media.PCMA)} // which need no SDP
	if b.call != nil {
		formats = slices.Concat(b.call.formats, formats)
	}
	i := slices.IndexFunc(formats, func(f media.Format) bool { return f.PayloadType == b.PayloadType })
	if i < 0 {
		return media.Format{}, false
	}
	return formats[i], true
}
