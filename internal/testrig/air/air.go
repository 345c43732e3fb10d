// Package air scripts the datagrams of radios, right or wrong, for tests of the
// capture tools. It uses the real codecs and none of the state machines.
package air

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/tools/capture"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/media/secure"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

// Group is the group that scripts use.
const Group monp.GroupID = "sip:crew@example.org"

// The ports of every call.
const (
	MediaPort = 20000
	FloorPort = 20002
)

// Start is when every script begins.
var Start = time.Date(2026, 3, 14, 9, 26, 53, 0, time.UTC)

// Script is a capture in the making. Its fields apply to what is added next.
type Script struct {
	Now     time.Duration
	To      netip.Addr // the group's address, or a radio's
	TTL     uint8
	Dialect monp.Dialect
	Format  media.Format

	t         testing.TB
	datagrams []capture.Datagram
}

// New returns an empty script for G.711 in the published dialect.
func New(t testing.TB) *Script {
	return &Script{
		To: netip.MustParseAddr("239.77.0.1"), TTL: 255, Dialect: monp.Published,
		Format: media.NewFormat(media.PCMU), t: t,
	}
}

// Radio is a sender in a script.
type Radio struct {
	User monp.UserID
	Addr netip.Addr
	SSRC uint32
	// Protector, if set, protects floor messages and voice.
	Protector *secure.Protector

	s        *Script
	sequence uint16
}

// Radio adds sip:NAME@example.org at 10.77.0.NUMBER. Its RTP numbering soon wraps.
func (s *Script) Radio(name string, number byte) *Radio {
	return &Radio{
		User: monp.UserID("sip:" + name + "@example.org"), Addr: netip.AddrFrom4([4]byte{10, 77, 0, number}),
		SSRC: 0x01010101 * uint32(number), s: s, sequence: 65530,
	}
}

func (s *Script) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Datagrams returns the script in order of time.
func (s *Script) Datagrams() []capture.Datagram {
	slices.SortStableFunc(s.datagrams, func(a, b capture.Datagram) int { return a.Time.Compare(b.Time) })
	return s.datagrams
}

// Pcap returns the script as a file.
func (s *Script) Pcap() []byte {
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	s.check(err)
	for _, d := range s.Datagrams() {
		s.check(w.Write(d))
	}
	return file.Bytes()
}

// SDP describes the script's format at an address.
func (s *Script) SDP(addr netip.Addr) string {
	return string(media.Description{
		Origin: addr, Address: addr, MediaPort: MediaPort, FloorPort: FloorPort, Formats: []media.Format{s.Format},
	}.Marshal())
}

// Raw sends any octets, from and to one port.
func (r *Radio) Raw(port uint16, payload []byte) {
	r.s.datagrams = append(r.s.datagrams, capture.Datagram{
		Time: Start.Add(r.s.Now), TTL: r.s.TTL, Payload: bytes.Clone(payload),
		Src: netip.AddrPortFrom(r.Addr, port), Dst: netip.AddrPortFrom(r.s.To, port),
	})
}

// MONP sends a message.
func (r *Radio) MONP(m monp.Message) {
	b, err := r.s.Dialect.Append(nil, m)
	r.s.check(err)
	r.Raw(monp.Port, b)
}

// Announce announces a basic call of the group.
func (r *Radio) Announce() {
	r.MONP(monp.Message{
		Type: monp.GroupAnnouncement, CallID: 4660, CallType: monp.BasicCall, Refresh: 10 * time.Second,
		Group: Group, SDP: r.s.SDP(r.s.To), Originator: r.User, ChangeUser: r.User,
	})
}

// Floor sends a floor message about a radio, which is usually the sender.
func (r *Radio) Floor(t floor.Type, about *Radio) {
	b, err := floor.Message{
		Type: t, Sender: r.SSRC, User: floor.UserID(about.User), SSRC: about.SSRC,
		Indicator: floor.NormalCall, Cause: floor.FloorBusy,
		Queued: floor.Entry{SSRC: about.SSRC, User: floor.UserID(about.User)}, Position: 1,
	}.Marshal()
	if err == nil && r.Protector != nil {
		b, err = r.Protector.ProtectRTCP(nil, b)
	}
	r.s.check(err)
	r.Raw(FloorPort, b)
}

// TakeFloor asks for an idle floor and takes it, 120 ms later.
func (r *Radio) TakeFloor() {
	for range 3 {
		r.Floor(floor.Request, r)
		r.s.Now += 40 * time.Millisecond
	}
	r.Floor(floor.Taken, r)
}

// Voice sends speech in real time, but for the packets whose indexes are lost.
func (r *Radio) Voice(pcm []int16, lost ...int) {
	sender, err := stream.NewSender(stream.SenderConfig{
		Format: r.s.Format, SSRC: r.SSRC, Sequence: r.sequence,
		Timestamp: uint32(r.s.Now.Milliseconds() * int64(r.s.Format.Codec.ClockRate()) / 1000),
	})
	r.s.check(err)
	defer sender.Close()
	for i := range len(pcm) / media.FrameSamples {
		r.s.Now += media.FrameTime
		packet, err := sender.Send(pcm[i*media.FrameSamples:][:media.FrameSamples], r.s.Now)
		if err == nil && packet != nil && r.Protector != nil {
			packet, err = r.Protector.ProtectRTP(nil, packet)
		}
		r.s.check(err)
		if packet != nil && !slices.Contains(lost, i) {
			r.Raw(MediaPort, packet)
		}
	}
	r.sequence = sender.NextSequence()
}

// TalkBurst takes an idle floor, sends speech, releases and waits half a second.
func (r *Radio) TalkBurst(pcm []int16, lost ...int) {
	r.TakeFloor()
	r.Voice(pcm, lost...)
	r.Floor(floor.Release, r)
	r.s.Now += 500 * time.Millisecond
}
