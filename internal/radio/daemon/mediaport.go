package daemon

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/direct"
	"mcpttd/internal/radio/packetbuf"
	"mcpttd/internal/radio/transport"
)

type packetKind uint8

const (
	voicePacket packetKind = iota
	reportPacket
	floorPacket
	packetKinds
)

func portsByKind(p core.Ports) [packetKinds]uint16 { return [...]uint16{p.Media, p.Report, p.Floor} }

// What is kept of the packets that come before their call is known.
const (
	earlyPackets = 32 // a server may send 400 ms of voice at once to a listener who comes late
	earlySize    = 512
	earlyAge     = 300 * time.Millisecond
)

// mediaPort is a port for one kind of media packet, and the session that has it now.
type mediaPort struct {
	daemon  *daemon
	kind    packetKind
	address netip.AddrPort
	portUse         // has a group for a group's own port
	via     api.Via // set for a port on the network
	port    transport.Port

	mu      sync.Mutex
	session *session
	scratch []byte
	early   packetbuf.Buffer // what has come while there was no session
	senders []netip.Addr     // of the early packets

	// A port that calls take in turn drops the voice that trails the last one.
	lastSSRC    uint32
	trailsUntil time.Duration
}

// openMediaPort opens a port for one call. It joins a multicast address, or else listens on the radio's own.
func (d *daemon) openMediaPort(kind packetKind, address netip.AddrPort) (_ *mediaPort, err error) {
	m := &mediaPort{daemon: d, kind: kind, address: address}
	if m.port, err = d.sidelink.Open(address, m.receive); err != nil {
		return nil, err
	}
	return m, nil
}

// isForOneCall reports whether the port closes with its session. The others stay open between calls.
func (m *mediaPort) isForOneCall() bool { return m.group == "" && m.via != api.ViaNetwork }

// isMulticast reports whether this is a group's own port in direct mode.
func (m *mediaPort) isMulticast() bool { return m.group != "" && m.via != api.ViaNetwork }

func (m *mediaPort) receive(in transport.Datagram) {
	d := m.daemon
	d.counters.received.Add(1)
	switch {
	case in.Oversize:
		d.counters.drop(errOversize)
		return
	case len(in.Data) == 0: // a keep-alive (RFC 6263 4.1)
		d.counters.drop(core.ErrNeedless)
		return
	case m.via == api.ViaNetwork && isNeedlessOnNetwork(m.kind, in.Data):
		d.counters.drop(core.ErrNeedless)
		return
	case m.kind == floorPacket && m.isMulticast() && direct.IsPortProbe(in.Data) && in.From.Port() != 0:
		d.enqueue(d.signals, datagram{data: bytes.Clone(in.Data), from: in.From.Addr(), fromPort: in.From.Port()})
		return
	case m.kind == floorPacket && m.standing: // call control comes here too, so the service sorts it
		d.enqueue(d.floor, datagram{data: bytes.Clone(in.Data), from: in.From.Addr(), fromPort: in.From.Port(), standing: true})
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.trailsLastCall(in.Data) {
		d.counters.drop(core.ErrNeedless)
		return
	}
	if m.session != nil {
		d.counters.drop(m.deliver(in.From.Addr(), in.Data))
		return
	}
	d.counters.drop(core.ErrNeedless)
	m.keepEarly(in)
	if m.kind != reportPacket && m.isMulticast() {
		d.queueArrival(voiceArrival{stray: m.group}, true)
	}
}

// trailsLastCall reports whether voice was on its way when its call ended. The
// next call would take it for a wrong key, or play it, cipher text and all.
func (m *mediaPort) trailsLastCall(packet []byte) bool {
	return m.lastSSRC != 0 && looksLikeRTP(packet) && ssrcOf(packet) == m.lastSSRC && m.daemon.now().Mono < m.trailsUntil
}

func ssrcOf(rtp []byte) uint32 { return binary.BigEndian.Uint32(rtp[8:]) }

// keepEarly keeps the latest packets, in case their call is about to be joined.
func (m *mediaPort) keepEarly(in transport.Datagram) {
	if m.kind == reportPacket || len(in.Data) > earlySize {
		return
	}
	if len(m.senders) == earlyPackets {
		m.early, m.senders = m.early.DropFirst(), slices.Delete(m.senders, 0, 1)
	}
	m.early, m.senders = m.early.Add(m.daemon.now().Mono, in.Data), append(m.senders, in.From.Addr())
}

// attach gives the port to a session, along with what came just before.
func (m *mediaPort) attach(s *session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.session = s
	for _, from := range m.senders {
		arrived, packet, rest := m.early.First()
		m.early = rest
		if m.daemon.now().Mono-arrived < earlyAge {
			_ = m.deliver(from, packet) // it has been counted already
		}
	}
	m.early, m.senders = nil, nil
}

// detach takes the port from a session, unless a newer one has it.
func (m *mediaPort) detach(s *session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.session != s {
		return
	}
	m.session = nil
	if m.kind == voicePacket && m.group == "" {
		m.lastSSRC, m.trailsUntil = s.heardSSRC.Load(), m.daemon.now().Mono+earlyAge
	}
}

func (m *mediaPort) deliver(from netip.Addr, packet []byte) error {
	s, d := m.session, m.daemon
	if !s.Address.IsMulticast() && from != s.Address && from != s.Signalling {
		return core.ErrUnexpected
	}
	plain, author, err := s.unprotect(m.kind, m.scratch[:0], packet)
	if err != nil {
		return err
	}
	protected := s.protectorOf(m.kind) != nil
	if protected {
		m.scratch = plain
	}
	switch m.kind {
	case voicePacket:
		if s.onNetwork() && !protected && s.detector != nil {
			return s.receiveClearVoice(plain)
		}
		return d.receiveVoice(s, plain)
	case reportPacket:
		return d.voice.ReceiveReport(s.stream(), plain)
	default:
		in := datagram{data: append([]byte(nil), plain...), from: from, session: s.ID}
		if protected {
			in.author = new(author)
		}
		d.enqueue(d.floor, in)
		return nil
	}
}
