// Package legs knows where each leg's media goes, and whose a packet is.
//
// Media goes only to the IP address that a leg's signalling came from, so no
// SDP can aim it at a third party. Many radios may share that address, behind a
// NAT, so a port is proved by a packet that bears the leg's secret token. Until
// then the SDP's port serves, unless another user has proved it.
package legs

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// stall is how long a talker's port must be silent before its SSRC is believed from another.
const stall = 500 * time.Millisecond

// portMoves limits how often packets move one port, since each move may rebuild a route to a whole group.
var portMoves = ratelimit.Rate{Every: stall, Burst: 10}

// Reasons for dropping a packet.
var (
	ErrStranger = errors.New("media: it comes from no leg's address")
	ErrNotRTP   = errors.New("media: it is neither RTP nor a keep-alive")
	ErrRestless = errors.New("media: its sender changes port too often")
)

// Sockets is one pair of the server's media sockets.
type Sockets struct {
	Voice, Floor netip.AddrPort
	Advertised   netip.Addr // for the SDP
}

// Table holds the media addresses of every leg.
type Table struct {
	timers *onnet.Timers
	random *rand.Rand
	moved  func(exchange.Leg)

	legs    map[exchange.Leg]*leg
	tokens  map[uint32]*leg
	holders map[onnet.Flow][]*port
	talkers map[source]*leg
}

type leg struct {
	id           exchange.Leg
	user         monp.UserID
	address      netip.Addr
	sockets      Sockets
	token        uint32
	voice, floor port

	talking source        // while its voice is being forwarded
	heard   time.Duration // when that began, or its RTP last came
}

// A port is the client's end of a leg's voice or floor control.
type port struct {
	leg   *leg
	flow  onnet.Flow // zero while it is unknown
	proof proof
	moves ratelimit.Bucket
}

// A proof is what shows that a port is a leg's, from the weakest.
type proof uint8

const (
	unproved proof = iota
	bySSRC         // which every listener knows
	byToken        // after which only the token, or new signalling, moves the port
)

type source struct {
	address netip.Addr
	ssrc    uint32
}

// New returns an empty table. It calls moved when a leg's voice port changes.
func New(timers *onnet.Timers, random *rand.Rand, moved func(exchange.Leg)) *Table {
	return &Table{
		timers: timers, random: random, moved: moved, legs: map[exchange.Leg]*leg{},
		tokens: map[uint32]*leg{}, holders: map[onnet.Flow][]*port{}, talkers: map[source]*leg{},
	}
}

// Len returns how many legs there are.
func (t *Table) Len() int { return len(t.legs) }

// Open adds the leg of a user who signals from an address, and returns its token.
func (t *Table) Open(id exchange.Leg, user monp.UserID, address netip.Addr, sockets Sockets) uint32 {
	l := &leg{id: id, user: user, address: address, sockets: sockets}
	for l.token == 0 || t.tokens[l.token] != nil {
		l.token = t.random.Uint32()
	}
	l.voice.leg, l.floor.leg = l, l
	t.legs[id], t.tokens[l.token] = l, l
	return l.token
}

// Close forgets a leg.
func (t *Table) Close(id exchange.Leg) {
	if l := t.legs[id]; l != nil {
		t.Silent(id)
		t.release(&l.voice)
		t.release(&l.floor)
		delete(t.legs, id)
		delete(t.tokens, l.token)
	}
}

// Rename gives a leg's token and ports to another, as when a call enters or leaves a pre-established session.
func (t *Table) Rename(id, to exchange.Leg) {
	l := t.legs[id]
	t.Silent(id)
	delete(t.legs, id)
	l.id, t.legs[to] = to, l
}

// Describe takes the ports of a client's SDP. One that it had in its last SDP is left as it has been learnt.
func (t *Table) Describe(id exchange.Leg, last, sdp offer.SDP) {
	l := t.legs[id]
	if sdp.Voice() != last.Voice() {
		t.claim(&l.voice, l.sockets.Voice, sdp.Voice(), last.Voice().IsValid())
	}
	if sdp.Floor() != last.Floor() {
		t.claim(&l.floor, l.sockets.Floor, sdp.Floor(), last.Floor().IsValid())
	}
}

func (t *Table) claim(p *port, local, named netip.AddrPort, changed bool) {
	if p.proof != unproved && !changed { // a keep-alive has overtaken the SDP
		return
	}
	l := p.leg
	flow := onnet.Flow{Transport: onnet.UDP, Local: local, Remote: netip.AddrPortFrom(l.address, named.Port())}
	if named.Addr().Unmap() != l.address.WithZone("") || named.Port() == 0 ||
		flow.Remote == l.sockets.Voice || flow.Remote == l.sockets.Floor || t.provedByAnother(flow, l.user) {
		flow = onnet.Flow{}
	}
	t.set(p, flow, unproved)
}

// Move follows a leg's signalling to another address, where its ports are not yet known.
func (t *Table) Move(id exchange.Leg, address netip.Addr) {
	l := t.legs[id]
	if l.address == address {
		return
	}
	ssrc := l.talking.ssrc
	t.Silent(id)
	l.address = address
	t.Talking(id, ssrc)
	t.set(&l.floor, onnet.Flow{}, unproved)
	t.set(&l.voice, onnet.Flow{}, unproved)
}

// UserOf returns a leg's user, or "" if there is no such leg.
func (t *Table) UserOf(id exchange.Leg) monp.UserID {
	if l := t.legs[id]; l != nil {
		return l.user
	}
	return ""
}

// UserAt returns the user whose leg FloorSender would give, or "". It changes
// nothing, so a packet can be authenticated before it may move a port.
func (t *Table) UserAt(flow onnet.Flow, token uint32) monp.UserID {
	if l := t.tokens[token]; l != nil && l.address == flow.Remote.Addr() {
		return l.user
	}
	if ports := t.holders[flow]; len(ports) > 0 {
		return ports[0].leg.user
	}
	return ""
}

// Voice returns the flow of a leg's RTP, if it is known.
func (t *Table) Voice(id exchange.Leg) (onnet.Flow, bool) {
	if l := t.legs[id]; l != nil {
		return l.voice.flow, l.voice.known()
	}
	return onnet.Flow{}, false
}

// Floor returns the flow of a leg's floor control, if it is known.
func (t *Table) Floor(id exchange.Leg) (onnet.Flow, bool) {
	if l := t.legs[id]; l != nil {
		return l.floor.flow, l.floor.known()
	}
	return onnet.Flow{}, false
}

func (p *port) known() bool { return p.flow != onnet.Flow{} }

// Talking says that a leg has the floor, so that RTP with its SSRC may show where its port is.
func (t *Table) Talking(id exchange.Leg, ssrc uint32) {
	if l := t.legs[id]; l != nil && ssrc != 0 {
		l.talking, l.heard = source{l.address, ssrc}, t.timers.Now()
		t.talkers[l.talking] = l
	}
}

// Silent undoes Talking.
func (t *Table) Silent(id exchange.Leg) {
	if l := t.legs[id]; l != nil {
		if t.talkers[l.talking] == l {
			delete(t.talkers, l.talking)
		}
		l.talking = source{}
	}
}

// Heard says that a talker's RTP has come from its voice port, which bears that port out.
func (t *Table) Heard(id exchange.Leg) {
	if l := t.legs[id]; l != nil {
		if l.heard = t.timers.Now(); l.voice.known() {
			l.voice.proof = max(l.voice.proof, bySSRC)
		}
	}
}

// FloorSender returns the leg of a packet on the floor port, given the token in
// its header, and whether the packet has proved a port that was not proved before.
func (t *Table) FloorSender(flow onnet.Flow, token uint32) (id exchange.Leg, learnt bool, err error) {
	if l := t.tokens[token]; l != nil && l.address == flow.Remote.Addr() {
		if l.floor.proof != unproved && l.floor.flow != flow && l.voice.proof == bySSRC {
			l.voice.proof = unproved // the NAT has probably mapped both anew
		}
		learnt = l.floor.proof == unproved || l.floor.flow != flow
		return l.id, learnt, t.prove(&l.floor, flow, byToken)
	}
	if ports := t.holders[flow]; len(ports) > 0 { // a client that knows nothing of mc_floor_ssrc
		return ports[0].leg.id, false, nil
	}
	return 0, false, ErrStranger
}

// VoiceSender returns the leg of an RTP packet. For a keep-alive or RTCP, which go no further, it returns zero.
func (t *Table) VoiceSender(flow onnet.Flow, packet []byte) (exchange.Leg, error) {
	if token, ok := onnet.ParseKeepAlive(packet); ok {
		l := t.tokens[token]
		if l == nil || l.address != flow.Remote.Addr() {
			return 0, ErrStranger
		}
		return 0, t.prove(&l.voice, flow, byToken)
	}
	switch {
	case len(packet) >= 8 && packet[0]>>6 == 2 && packet[1] >= 192 && packet[1] <= 223: // RFC 5761 4
		return 0, nil
	case len(packet) < 12 || packet[0]>>6 != 2:
		return 0, ErrNotRTP
	}
	l := t.talkers[source{flow.Remote.Addr(), binary.BigEndian.Uint32(packet[8:])}]
	switch ports := t.holders[flow]; {
	case l != nil && l.voice.flow == flow:
		return l.id, nil
	case l != nil && !t.provedByAnother(flow, l.user) && (l.voice.proof == unproved || l.voice.proof == bySSRC && t.timers.Now()-l.heard >= stall):
		if err := t.prove(&l.voice, flow, bySSRC); err != nil {
			return 0, err
		}
		return l.id, nil
	case len(ports) > 0:
		return ports[0].leg.id, nil
	}
	return 0, ErrStranger
}

func (t *Table) provedByAnother(flow onnet.Flow, user monp.UserID) bool {
	return slices.ContainsFunc(t.holders[flow], func(p *port) bool { return p.proof != unproved && p.leg.user != user })
}

// prove gives a flow to a port, and takes it from other users.
func (t *Table) prove(p *port, flow onnet.Flow, by proof) error {
	if p.flow == flow && p.proof == byToken { // as for nearly every packet
		return nil
	}
	if p.flow != flow && !p.moves.Take(t.timers.Now(), portMoves) {
		return ErrRestless
	}
	for _, other := range slices.Clone(t.holders[flow]) {
		if other.leg.user != p.leg.user {
			t.set(other, onnet.Flow{}, unproved)
		}
	}
	t.set(p, flow, by)
	return nil
}

func (t *Table) set(p *port, flow onnet.Flow, by proof) {
	if p.proof = by; p.flow == flow {
		return
	}
	t.release(p)
	if p.flow = flow; p.known() {
		t.holders[flow] = append(t.holders[flow], p)
	}
	if p == &p.leg.voice {
		t.moved(p.leg.id)
	}
}

func (t *Table) release(p *port) {
	if rest := slices.DeleteFunc(t.holders[p.flow], func(other *port) bool { return other == p }); len(rest) > 0 {
		t.holders[p.flow] = rest
	} else {
		delete(t.holders, p.flow)
	}
}
