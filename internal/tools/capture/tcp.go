package capture

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const (
	maxWaiting = 64 // streams that hold part of a message
	maxEarly   = 64 // segments of a stream that wait for an earlier one
	// maxDrift is the farthest that a segment can be from its place and still be of the same connection.
	maxDrift = 1 << 20

	sipsPort = 5061
)

var (
	errSegmentLost = errors.New("the capture lacks the rest of it")
	errTooLong     = fmt.Errorf("it is longer than %d octets", maxDatagram)

	contentLength = regexp.MustCompile(`(?i)\n(?:Content-Length|l)[ \t]*:\s*(\d+)`)
)

type streamKey struct{ src, dst netip.AddrPort }

// tcpStream is one direction of a connection. It looks for SIP at the start of
// any segment, so it needs no handshake and recovers from a gap. gopacket's own
// assembler gives a stream no such second start.
type tcpStream struct {
	streamKey
	time     time.Time // of the latest segment
	ttl      uint8
	other    Skip // what to call a segment that has no SIP
	started  bool
	syn      uint32
	next     uint32 // the sequence number that follows text
	text     []byte // the start of a message
	segments int    // in text
	size     int    // of that message, once its header is whole
	early    []segment
}

type segment struct {
	sequence uint32
	data     []byte
}

func (u *Unpacker) tcp(p ipPacket, o origin) {
	var h layers.TCP
	if p.more || p.offset != 0 || !decodeLayer(&h, p.data) {
		u.skip(skipNotSIP)
		return
	}
	key := streamKey{netip.AddrPortFrom(p.src, uint16(h.SrcPort)), netip.AddrPortFrom(p.dst, uint16(h.DstPort))}
	// What the peer has acknowledged will not be sent again.
	if back, ok := u.streams.get(streamKey{key.dst, key.src}); ok && h.ACK && len(back.early) > 0 && int32(h.Ack-back.early[0].sequence) >= 0 {
		u.crossGap(back)
		u.noteWaiting(back)
	}
	s, ok := u.streams.get(key)
	if !ok {
		s = &tcpStream{streamKey: key, other: skipNotSIP}
		u.streams.put(key, s)
	}
	s.time, s.ttl = p.time, p.ttl
	if h.SYN {
		h.Seq++
	}
	if drift := int32(h.Seq - s.next); !s.started || h.SYN && h.Seq != s.syn || drift > maxDrift || drift < -maxDrift {
		u.abandonStream(s)
		s.started, s.syn, s.next, s.other = true, h.Seq, h.Seq, skipNotSIP
	}
	switch {
	case len(h.Payload) == 0:
		u.skip(skipNotSIP)
	case o.truncated && (s.other == skipSegmentLost || isSIP(h.Payload)):
		u.skip(skipTruncated)
	case o.truncated:
		u.skip(s.classify(h.Payload))
	default:
		u.addSegment(s, segment{h.Seq, h.Payload})
	}
	u.noteWaiting(s)
}

func (u *Unpacker) addSegment(s *tcpStream, next segment) {
	if int32(next.sequence-s.next) <= 0 {
		u.extend(s, next)
		u.takeEarly(s)
		return
	}
	i, _ := slices.BinarySearchFunc(s.early, next, func(a, b segment) int { return int(int32(a.sequence - b.sequence)) })
	s.early = slices.Insert(s.early, i, segment{next.sequence, bytes.Clone(next.data)})
	if len(s.early) > maxEarly || s.early[len(s.early)-1].sequence-s.next > maxDatagram {
		u.crossGap(s)
	}
}

func (u *Unpacker) takeEarly(s *tcpStream) {
	for len(s.early) > 0 && int32(s.early[0].sequence-s.next) <= 0 {
		u.extend(s, s.early[0])
		s.early = slices.Delete(s.early, 0, 1)
	}
}

// extend adds a segment that leaves no gap, and delivers the messages that it completes.
func (u *Unpacker) extend(s *tcpStream, next segment) {
	old := int(s.next - next.sequence)
	if old >= len(next.data) {
		u.skip(skipCopy)
		return
	}
	s.next += uint32(len(next.data) - old)
	s.text = append(s.text, next.data[old:]...)
	s.segments++
	for {
		s.text = bytes.TrimLeft(s.text, "\r\n") // keep-alives (RFC 5626 3.5.1)
		if !mayBeSIP(s.text) {
			u.dropText(s, nil)
			return
		}
		if s.size == 0 {
			s.size = messageSize(s.text)
		}
		switch {
		case s.size > maxDatagram, s.size == 0 && len(s.text) > maxDatagram:
			u.dropText(s, errTooLong)
			return
		case s.size == 0, s.size > len(s.text):
			return
		}
		u.deliverSIP(s, s.text[:s.size], nil)
		s.text, s.size = s.text[s.size:], 0
	}
}

// messageSize returns 0 until the header is whole (RFC 3261 18.3).
func messageSize(text []byte) int {
	head, _, whole := bytes.Cut(text, []byte("\r\n\r\n"))
	if !whole {
		return 0
	}
	var length uint64
	if m := contentLength.FindSubmatch(head); m != nil {
		length, _ = strconv.ParseUint(string(m[1]), 10, 16) // on overflow it gives the most
	}
	return len(head) + len("\r\n\r\n") + int(length)
}

func (u *Unpacker) deliverSIP(s *tcpStream, message []byte, incomplete error) {
	u.out = append(u.out, Datagram{Time: s.time, Src: s.src, Dst: s.dst, TTL: s.ttl, Payload: message, Incomplete: incomplete, overTCP: true})
	s.segments, s.other = 0, skipSegmentLost
}

// dropText delivers the start of a message, with the cause, or else counts its segments.
func (u *Unpacker) dropText(s *tcpStream, cause error) {
	if cause != nil && isSIP(s.text) {
		u.deliverSIP(s, s.text, cause)
	}
	u.Skipped.add(s.classify(s.text), s.segments)
	s.text, s.segments, s.size = nil, 0, 0
}

// classify says what text is, given that it does not start a SIP message.
func (s *tcpStream) classify(text []byte) Skip {
	const firstRecordType, lastRecordType, tlsMajor = 20, 23, 3 // RFC 8446 5.1
	switch {
	case len(text) == 0:
		return skipKeepAlive
	case len(text) < 2 || text[0] < firstRecordType || text[0] > lastRecordType || text[1] != tlsMajor:
	case s.src.Port() == sipsPort || s.dst.Port() == sipsPort:
		s.other = skipSIPS
	default:
		s.other = skipTLS
	}
	return s.other
}

// crossGap gives up on the segment that the early ones wait for.
func (u *Unpacker) crossGap(s *tcpStream) {
	u.dropText(s, errSegmentLost)
	s.next = s.early[0].sequence
	u.takeEarly(s)
}

func (u *Unpacker) abandonStream(s *tcpStream) {
	for len(s.early) > 0 {
		u.crossGap(s)
	}
	u.dropText(s, errSegmentLost)
}

// noteWaiting keeps the list of streams that hold data, and bounds it.
func (u *Unpacker) noteWaiting(s *tcpStream) {
	u.waiting = slices.DeleteFunc(u.waiting, func(other *tcpStream) bool { return other == s })
	if len(s.text) > 0 || len(s.early) > 0 {
		u.waiting = append(u.waiting, s)
	}
	u.abandonStreams(max(len(u.waiting)-maxWaiting, 0))
}

// abandonStreams gives up on the streams that have been quiet for longest.
func (u *Unpacker) abandonStreams(count int) {
	for _, s := range u.waiting[:count] {
		u.abandonStream(s)
	}
	u.waiting = slices.Delete(u.waiting, 0, count)
}
