// Package offer reads and writes the SDP offers and answers of on-network calls
// (TS 24.379 6.2.1, 6.2.2; TS 24.380 12, 14; RFC 3264). Package media knows the
// speech formats; this one adds what only a call through a server needs.
package offer

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"mcpttd/media"
)

// Limits on what is read.
const (
	MaxSize    = 8 << 10 // bytes
	MaxStreams = 8       // m= lines
)

// MaxPriority is the highest mc_priority to put in an offer, although up to 255 is read.
const MaxPriority = 99

// SDP is an offer or an answer. A number that is zero is absent.
type SDP struct {
	// Description has the addresses, ports and formats, mc_queueing and
	// mc_priority. Its ReportPort is a=rtcp.
	media.Description
	// Version is that of the o= line. It must grow when the rest changes.
	Version uint64
	// SSRC is a=ssrc, that of the writer's RTP.
	SSRC uint32
	// FloorAddress is set if floor control has another address than speech.
	FloorAddress netip.Addr
	// ZeroPriority is mc_priority=0, as against no mc_priority, which in an
	// answer marks a member who may only listen. It counts only if Priority is 0.
	ZeroPriority bool
	// ImplicitRequest is mc_implicit_request. An offer with it asks for the
	// floor, and an answer with it has taken that as a request.
	ImplicitRequest bool
	// Granted is mc_granted. An offer with it can take a grant in the answer,
	// and an answer with it grants the floor.
	Granted bool
	// TalkerSSRC is an answer's mc_ssrc: what the offerer must put in its RTP.
	TalkerSSRC uint32
	// FloorSSRC is mc_floor_ssrc: what the peer must put in the header of the
	// floor messages that it sends to the writer.
	FloorSSRC uint32
	// NoFloorControl is mc_no_floor_ctrl, of a pre-established session.
	NoFloorControl bool
	// Direction is the way that speech goes, as the writer sees it.
	Direction Direction

	streams []stream // the m= lines that were read or are answered; nil for a first offer
}

// Direction limits speech to one way (RFC 3264 6.1). It is empty for both.
type Direction string

// The directions of an ambient listening call.
const (
	SendOnly Direction = "sendonly"
	RecvOnly Direction = "recvonly"
)

// Reverse returns the direction as the other end sees it.
func (d Direction) Reverse() Direction {
	switch d {
	case SendOnly:
		return RecvOnly
	case RecvOnly:
		return SendOnly
	default:
		return d
	}
}

// stream is an m= line without its port.
type stream struct {
	role                    role
	media, protocol, format string
}

type role uint8

const (
	refused role = iota
	speech
	floorControl
)

var (
	usualSpeech = stream{speech, "audio", "RTP/AVP", ""}
	usualFloor  = stream{floorControl, "application", "udp", "MCPTT"}
)

// Voice returns where the writer takes RTP.
func (s SDP) Voice() netip.AddrPort { return netip.AddrPortFrom(s.Address, s.MediaPort) }

// Floor returns where the writer takes floor messages. It is not valid if the
// call has no floor control.
func (s SDP) Floor() netip.AddrPort {
	if s.FloorPort == 0 {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(cmp.Or(s.FloorAddress, s.Address), s.FloorPort)
}

// HasPriority reports whether there is an mc_priority, even of 0.
func (s SDP) HasPriority() bool { return s.Priority > 0 || s.ZeroPriority }

// Answering returns s as the answer to an offer. It has the offer's m= lines in
// their order, with port 0 in those that are not used, and of the floor control
// parameters only what the offer allows (TS 24.380 14.3). The caller chooses
// s.Formats from the offer's. A later offer in the same dialog should start
// from the result, which keeps the order.
func (s SDP) Answering(offer SDP) SDP {
	s.streams, s.Direction = offer.layout(), offer.Direction.Reverse()
	if offer.FloorPort == 0 {
		s.FloorPort = 0
	}
	hasPriority := s.HasPriority() && offer.HasPriority()
	s.Priority = min(s.Priority, offer.Priority)
	s.ZeroPriority = hasPriority && s.Priority == 0
	s.Queueing = s.Queueing && offer.Queueing
	s.ImplicitRequest = s.ImplicitRequest && offer.ImplicitRequest
	s.Granted = s.Granted && offer.Granted
	s.NoFloorControl = s.NoFloorControl && offer.NoFloorControl
	return s
}

// layout returns the m= lines to write.
func (s SDP) layout() []stream {
	streams := s.streams
	if streams == nil {
		streams = []stream{usualSpeech}
	}
	if s.FloorPort != 0 && !slices.ContainsFunc(streams, func(m stream) bool { return m.role == floorControl }) {
		streams = append(slices.Clip(streams), usualFloor)
	}
	return streams
}

// Marshal returns the SDP text.
func (s SDP) Marshal() []byte {
	session, audio := speechOnly(s.Description)
	b := []byte(strings.Replace(session, " 1 IN ", fmt.Sprintf(" %d IN ", s.Version), 1))
	for _, m := range s.layout() {
		switch {
		case m.role == speech:
			b = append(b, strings.Replace(audio, usualSpeech.protocol, m.protocol, 1)...)
			if s.SSRC != 0 {
				b = fmt.Appendf(b, "a=ssrc:%d cname:%08[1]x\r\n", s.SSRC) // RFC 5576 4.1 wants a cname
			}
			if s.Direction != "" {
				b = fmt.Appendf(b, "a=%s\r\n", s.Direction)
			}
		case m.role == floorControl && s.FloorPort != 0:
			b = s.appendFloor(b, m)
		default:
			b = m.appendLine(b, 0)
		}
	}
	return b
}

// speechOnly returns the session's lines and the speech stream's, as package media writes them.
func speechOnly(d media.Description) (session, audio string) {
	d.FloorPort = 0
	text := string(d.Marshal())
	at := strings.Index(text, "\nm=") + 1
	return text[:at], text[at:]
}

func (m stream) appendLine(b []byte, port uint16) []byte {
	return fmt.Appendf(b, "m=%s %d %s %s\r\n", m.media, port, m.protocol, m.format)
}
