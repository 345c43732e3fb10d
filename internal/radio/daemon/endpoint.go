package daemon

import (
	"bytes"
	"net/netip"
	"sync"
	"time"

	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/monp"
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
	earlyPackets = 16
	earlySize    = 512
	earlyAge     = 300 * time.Millisecond
)

// endpoint is a port for one kind of media packet, and the session that has it now.
type endpoint struct {
	daemon  *daemon
	kind    packetKind
	address netip.AddrPort
	group   monp.GroupID // if it stands between calls
	port    transport.Port

	mu      sync.Mutex
	session *session
	scratch []byte
	early   []earlyPacket // oldest first
}

type earlyPacket struct {
	at   time.Time
	from netip.Addr
	data []byte
}

// arrival tells the loop of a voice packet: in a session, or else astray on a group's port.
type arrival struct {
	session core.SessionID
	ssrc    uint32
	stray   monp.GroupID
	at      core.Time
}

// openEndpoint opens a port for one call. It joins a multicast address, or else listens on the radio's own.
func (d *daemon) openEndpoint(kind packetKind, address netip.AddrPort) (_ *endpoint, err error) {
	e := &endpoint{daemon: d, kind: kind, address: address}
	if e.port, err = d.network.Open(address, e.receive); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *endpoint) receive(in transport.Datagram) {
	d := e.daemon
	d.counters.received.Add(1)
	switch {
	case in.Oversize:
		d.counters.drop(errOversize)
		return
	case len(in.Data) == 0: // a keep-alive (RFC 6263 4.1)
		d.counters.drop(core.ErrNeedless)
		return
	case e.kind == floorPacket && e.group != "" && core.IsPortProbe(in.Data) && in.From.Port() != 0:
		d.enqueue(d.signals, datagram{data: bytes.Clone(in.Data), from: in.From.Addr(), fromPort: in.From.Port()})
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.session != nil {
		d.counters.drop(e.deliver(in.From.Addr(), in.Data))
		return
	}
	e.keep(in)
	if e.kind != reportPacket && e.group != "" {
		d.tellArrival(arrival{stray: e.group}, true)
	}
}

// keep holds on to a packet in case its call is about to be joined. It reuses the oldest one's memory.
func (e *endpoint) keep(in transport.Datagram) {
	e.daemon.counters.drop(core.ErrNeedless)
	if e.kind == reportPacket || len(in.Data) > earlySize {
		return
	}
	var spare []byte
	if len(e.early) == earlyPackets {
		spare = e.early[0].data[:0]
		e.early = append(e.early[:0], e.early[1:]...)
	}
	e.early = append(e.early, earlyPacket{time.Now(), in.From.Addr(), append(spare, in.Data...)})
}

// attach gives the endpoint to a session, or to none, along with what came just before.
func (e *endpoint) attach(s *session) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.session = s
	for _, p := range e.early {
		if s != nil && time.Since(p.at) < earlyAge {
			_ = e.deliver(p.from, p.data) // it has been counted already
		}
	}
	e.early = nil
}

func (e *endpoint) deliver(from netip.Addr, packet []byte) error {
	s, d := e.session, e.daemon
	if !s.Address.IsMulticast() && from != s.Address && from != s.Signalling {
		return core.ErrUnexpected
	}
	plain, author, err := s.unprotect(e.kind, e.scratch[:0], packet)
	if err != nil {
		return err
	}
	if s.protector != nil {
		e.scratch = plain
	}
	switch e.kind {
	case voicePacket:
		return d.receiveVoice(s, plain)
	case reportPacket:
		return d.voice.ReceiveReport(s.stream(), plain)
	default:
		in := datagram{data: append([]byte(nil), plain...), from: from, session: s.ID}
		if s.protector != nil {
			in.author = new(author)
		}
		d.enqueue(d.floor, in)
		return nil
	}
}

// arrivalBatch is how many arrivals that are not urgent may wait for the loop.
const arrivalBatch = 50

// tellArrival never waits: the next packet brings the same news. One that is
// not urgent spares the loop a wake-up, and is taken before its next input.
func (d *daemon) tellArrival(a arrival, urgent bool) {
	a.at = d.now()
	select {
	case d.voices <- a:
	default:
	}
	if urgent || len(d.voices) >= arrivalBatch {
		select {
		case d.voiceWaits <- struct{}{}:
		default:
		}
	}
}

// takeArrivals brings the core up to date with the voice that has come.
func (d *daemon) takeArrivals() {
	for range len(d.voices) {
		if a := <-d.voices; a.stray != "" {
			d.core.Stray(a.at, a.stray)
		} else {
			d.core.ReceiveVoice(a.at, a.session, a.ssrc)
		}
		d.flush()
	}
}

// notePlaying records whose packets only put timers off, and so are not urgent.
func (d *daemon) notePlaying(sources []core.Talker) {
	for _, s := range d.sessions {
		s.playing.Store(nil)
	}
	for _, source := range sources {
		if s := d.sessions[source.Session]; s != nil && !source.Silent {
			s.playing.Store(&source.SSRC)
		}
	}
}
