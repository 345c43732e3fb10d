package stream

import (
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtcp"
)

// maxReportBlocks is what fits the count field of one RTCP report.
const maxReportBlocks = 31

// ntpEpoch is the seconds from 1900 to 1970.
const ntpEpoch = 2208988800

// Report is a compound RTCP packet (RFC 3550 6.1): a sender or receiver report,
// and the name of its sender.
type Report struct {
	SSRC  uint32
	CNAME string
	// Sent is nil in a receiver report.
	Sent *Sent
	// Heard has an entry for each talker. Only the first 31 are sent.
	Heard []Heard
}

// Sent is the sender information of RFC 3550 6.4.1.
type Sent struct {
	NTPTime                  uint64
	RTPTime, Packets, Octets uint32
}

// Heard is a report block of RFC 3550 6.4.1.
type Heard = rtcp.ReceptionReport

// reported is what a talker's next report block is relative to.
type reported struct {
	expected     int64
	received     uint64
	senderReport uint32 // the middle of its NTP time
	senderAt     time.Duration
}

// Sent returns the sender information for a report made at now, which is wall
// on the calendar. It is nil until a packet has been sent.
func (s *Sender) Sent(now time.Duration, wall time.Time) *Sent {
	if s.packets == 0 {
		return nil
	}
	return &Sent{
		NTPTime: uint64(wall.Unix()+ntpEpoch)<<32 | uint64(wall.Nanosecond())<<32/uint64(time.Second),
		// A frame is given just as its last sample has been spoken.
		RTPTime: s.timestamp + s.ticks(now-s.lastFrame),
		Packets: s.packets, Octets: s.octets,
	}
}

// Heard returns the report block for the time since the last call, or false if
// no packet came in that time.
func (r *Receiver) Heard(now time.Duration) (Heard, bool) {
	s, before := &r.reception, &r.reception.reported
	expected, received := s.expected()-before.expected, int64(s.received-before.received)
	if received == 0 {
		return Heard{}, false
	}
	before.expected, before.received = s.expected(), s.received
	h := Heard{
		SSRC:               s.ssrc,
		TotalLost:          uint32(min(s.lost(), 1<<23-1)),
		LastSequenceNumber: uint32(s.highest),
		Jitter:             uint32(ticks(s.jitter, r.format.Codec)),
		LastSenderReport:   before.senderReport,
	}
	if expected > received {
		h.FractionLost = uint8((expected - received) << 8 / expected)
	}
	if h.LastSenderReport != 0 {
		h.Delay = uint32((now - before.senderAt).Microseconds() << 16 / 1e6)
	}
	return h, true
}

// NoteReport takes the talker's report, so that the next block of Heard lets
// the talker work out the round trip.
func (r *Receiver) NoteReport(report Report, now time.Duration) {
	if report.Sent != nil && report.SSRC == r.reception.ssrc {
		r.reception.reported.senderReport, r.reception.reported.senderAt = uint32(report.Sent.NTPTime>>16), now
	}
}

// Marshal returns the report as a datagram.
func (r Report) Marshal() ([]byte, error) {
	heard := r.Heard[:min(len(r.Heard), maxReportBlocks)]
	var head rtcp.Packet = &rtcp.ReceiverReport{SSRC: r.SSRC, Reports: heard}
	if s := r.Sent; s != nil {
		head = &rtcp.SenderReport{
			SSRC: r.SSRC, NTPTime: s.NTPTime, RTPTime: s.RTPTime, PacketCount: s.Packets, OctetCount: s.Octets, Reports: heard,
		}
	}
	b, err := rtcp.Marshal([]rtcp.Packet{head, rtcp.NewCNAMESourceDescription(r.SSRC, r.CNAME)})
	if err != nil {
		return nil, fmt.Errorf("RTCP report: %w", err)
	}
	return b, nil
}

// ParseReport reads a compound RTCP packet, and skips the parts that a Report
// has no place for. The CNAME is a peer's text, and may hold any bytes.
func ParseReport(datagram []byte) (Report, error) {
	var r Report
	for rest := datagram; ; {
		var h rtcp.Header
		if err := h.Unmarshal(rest); err != nil {
			return Report{}, fmt.Errorf("RTCP report: %w", err)
		}
		size := 4 * (int(h.Length) + 1)
		if size > len(rest) {
			return Report{}, fmt.Errorf("RTCP report: part of %d bytes, but %d are left", size, len(rest))
		}
		if err := r.readPart(h.Type, rest[:size], len(rest) == len(datagram)); err != nil {
			return Report{}, fmt.Errorf("RTCP report: %w", err)
		}
		if rest = rest[size:]; len(rest) == 0 {
			return r, nil
		}
	}
}

func (r *Report) readPart(kind rtcp.PacketType, part []byte, first bool) (err error) {
	switch {
	case first && kind == rtcp.TypeSenderReport:
		var p rtcp.SenderReport
		err = p.Unmarshal(part)
		r.SSRC, r.Heard, r.Sent = p.SSRC, p.Reports, &Sent{p.NTPTime, p.RTPTime, p.PacketCount, p.OctetCount}
	case first && kind == rtcp.TypeReceiverReport:
		var p rtcp.ReceiverReport
		err = p.Unmarshal(part)
		r.SSRC, r.Heard = p.SSRC, p.Reports
	case first:
		err = errors.New("the first part is neither a sender nor a receiver report")
	case kind == rtcp.TypeSourceDescription:
		var p rtcp.SourceDescription
		err = p.Unmarshal(part)
		for _, chunk := range p.Chunks {
			for _, item := range chunk.Items {
				if chunk.Source == r.SSRC && item.Type == rtcp.SDESCNAME {
					r.CNAME = item.Text
				}
			}
		}
	}
	return err
}
