package capture

import (
	"errors"
	"io"
	"maps"
	"net/netip"
	"time"

	"mcpttd/media"
	"mcpttd/monp"
)

const (
	// tableSize is how many ports, users and the like are surely remembered.
	tableSize = 2048
	// maxID is the longest user or group ID that is remembered, in octets.
	maxID = 255
)

// Decoder turns datagrams into records. Set its fields, then call [Decoder.Run],
// or Decode and Flush.
type Decoder struct {
	// Dialect is that of MONP. If empty it is detected message by message.
	Dialect monp.Dialect
	// Keys open what is protected.
	Keys Keys
	// Record is called for each record, and may keep it.
	Record func(*Record)
	// Voice, if set, is called for each RTP packet of a burst, between the
	// burst's two records. It must not keep the payload.
	Voice func(burst int, d Datagram)

	now      time.Time
	detected monp.Dialect
	ports    table[netip.AddrPort, port]
	groups   table[netip.Addr, monp.GroupID] // the first seen on each address
	users    table[netip.Addr, monp.UserID]
	talkers  table[uint32, monp.UserID] // by SSRC; empty if only the SSRC is known
	network  network
	bursts   []*burst
	count    int // of bursts so far

	// These count datagrams: all, those that records account for, and those of them that stayed encrypted.
	taken, shown, sealed int
	lastShown            int   // the value of taken at the last message
	passed               Tally // those that are understood, but have no record
}

// port is a destination that an SDP has named.
type port struct {
	protocol Protocol
	*call
	leg *leg // if the call is through a server
	up  bool // the datagram goes to that server
}

// call is what an SDP has told.
type call struct {
	group     monp.GroupID
	channel   Channel // zero in a private call, whose SDP names only one end
	formats   []media.Format
	hasFloor  bool
	protected bool
}

// Run decodes all of a source. Even after an error, all that came before has been decoded.
func (d *Decoder) Run(s Source) error {
	defer d.Flush()
	for {
		datagram, err := s.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		d.Decode(datagram)
	}
}

// Decode takes the next datagram. One that has nothing to do with MCPTT gives no record.
func (d *Decoder) Decode(g Datagram) {
	d.Advance(g.Time)
	d.taken++
	switch {
	case g.overTCP || isSIP(g.Payload):
		d.decodeSIP(g)
	case g.Dst.Port() == monp.Port:
		d.decodeMONP(g)
	case d.network.noteKeepAlive(g):
		d.passed.add(skipKeepAlive, 1)
	default:
		d.decodeMedia(d.Keys.open(g))
	}
}

func (d *Decoder) decodeMedia(g Datagram) {
	p, known := d.portOf(g)
	switch b := g.Payload; {
	case !known && g.Src.Port() == monp.Port && !g.Dst.Addr().IsMulticast() && !hasRTPVersion(b):
		d.decodeMONP(g) // a reply to the port that a request came from
	case !known && min(g.Src.Port(), g.Dst.Port()) < firstUserPort:
	case isRTCP(b) || known && p.protocol != RTP:
		d.decodeRTCP(g, p)
	default:
		d.decodeRTP(g, p)
	}
}

// Skipped adds to a source's tally the datagrams that were not MCPTT, or stayed
// encrypted. Call it after Flush.
func (d *Decoder) Skipped(source Tally) Tally {
	t := maps.Clone(source)
	rest := d.taken - d.shown
	for reason, count := range d.passed {
		t.add(reason, count)
		rest -= count
	}
	t.add(skipNotMCPTT, rest)
	t.add(skipProtected, d.sealed)
	return t
}

// Empty reports whether there has been no record.
func (d *Decoder) Empty() bool { return d.shown == 0 }

// portOf finds the call that a datagram belongs to. The draft's callee sends no
// SDP, so what goes to it is known by the caller's port that it comes from.
func (d *Decoder) portOf(g Datagram) (port, bool) {
	if p, ok := d.network.portOf(g); ok {
		return p, true
	}
	if p, ok := d.ports.get(g.Dst); ok || g.Dst.Addr().IsMulticast() {
		return p, ok
	}
	for _, number := range []uint16{g.Src.Port(), g.Dst.Port()} {
		if p, ok := d.ports.get(netip.AddrPortFrom(g.Src.Addr(), number)); ok && hasRTPVersion(g.Payload) {
			return p, true
		}
	}
	return port{}, false
}

func hasRTPVersion(b []byte) bool { return len(b) > 0 && b[0]>>6 == rtpVersion }

// newRecord fills in what the datagram and its call, which may be nil, tell.
func (d *Decoder) newRecord(g Datagram, protocol Protocol, c *call) *Record {
	r := &Record{
		Time: g.Time, Src: g.Src, Dst: g.Dst, TTL: g.TTL, Protocol: protocol,
		Channel: channelOf(g.Src.Addr(), g.Dst.Addr()), Protected: g.decrypted, Decrypted: g.decrypted,
	}
	if c != nil && (c.group != "" || c.channel.Network) {
		r.Group, r.Channel = c.group, c.channel
	} else if protocol != MONP {
		r.Group, _ = d.groups.get(g.Dst.Addr())
	}
	return r
}

func (d *Decoder) emit(r *Record) {
	if r.Via == "" {
		r.Sender, _ = d.users.get(r.Src.Addr())
	}
	datagrams := 0
	if b := r.Burst; r.Message == BurstEnd {
		datagrams = b.Packets + b.Duplicates + b.ComfortNoise
	} else if b == nil && d.lastShown != d.taken { // one datagram may hold several floor messages
		datagrams, d.lastShown = 1, d.taken
	}
	if d.shown += datagrams; r.Sealed() && r.Protocol != SIP {
		d.sealed += datagrams
	}
	d.Record(r)
}

// damaged emits a record for a datagram that does not parse. If the capture cut it short, that is the reason given.
func (d *Decoder) damaged(r *Record, g Datagram, err error) {
	if g.Incomplete != nil {
		err = g.Incomplete
	}
	r.Message, r.Error = Damaged, err.Error()
	d.emit(r)
}

func (d *Decoder) noteUser(g Datagram, user monp.UserID) {
	if user != "" && len(user) <= maxID {
		d.users.put(g.Src.Addr(), user)
	}
}

// table is a map that forgets what has not been used for a long while: it
// holds between tableSize and twice as many entries.
type table[K comparable, V any] struct{ young, old map[K]V }

func (t *table[K, V]) put(k K, v V) {
	if t.young == nil || len(t.young) >= tableSize {
		t.old, t.young = t.young, map[K]V{}
	}
	t.young[k] = v
}

func (t *table[K, V]) get(k K) (V, bool) {
	v, ok := t.young[k]
	if !ok {
		if v, ok = t.old[k]; ok {
			t.put(k, v)
		}
	}
	return v, ok
}
