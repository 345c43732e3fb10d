package scenario

import (
	"cmp"
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/tools/sim"
	"mcpttd/media"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file lets a scenario play another vendor's radio, message by message.

const maxSendCount = 10_000

// target is a group or a radio, as a sender addresses it.
type target struct {
	address              netip.Addr
	mediaPort, floorPort uint16
	group                monp.GroupID
	user                 monp.UserID
}

func (s *runner) target(from *sim.Radio, name string) (target, error) {
	if i := slices.IndexFunc(from.Config.Groups, func(g config.Group) bool { return g.Name == name }); i >= 0 {
		g := from.Config.Groups[i]
		return target{address: g.Address, mediaPort: g.MediaPort, floorPort: g.FloorPort, group: g.ID}, nil
	}
	to, err := s.radio(name)
	if err != nil {
		return target{}, err
	}
	return target{address: to.AddressToward(s.groups[0].Address), mediaPort: to.Config.Private.MediaPort,
		floorPort: to.Config.Private.FloorPort, user: to.Config.User.ID}, nil
}

func (t target) packet(from *sim.Radio, protocol sim.Protocol, data []byte) *sim.Packet {
	ports := [...]uint16{sim.MONP: from.Config.Link.Port, sim.Floor: t.floorPort, sim.Voice: t.mediaPort}
	return &sim.Packet{Protocol: protocol, From: from, To: netip.AddrPortFrom(t.address, ports[protocol]), Data: data}
}

// inject handles `RADIO injects monp|floor TARGET HEX`.
func (s *runner) inject(r *sim.Radio, protocolName, targetName, octets string) error {
	protocol, known := map[string]sim.Protocol{"monp": sim.MONP, "floor": sim.Floor}[protocolName]
	data, err := hex.DecodeString(octets)
	if !known || err != nil {
		return syntaxf("write `RADIO injects monp|floor TARGET HEX`")
	}
	to, err := s.target(r, targetName)
	if err == nil {
		s.world.Send(to.packet(r, protocol, data))
	}
	return err
}

// send handles `RADIO sends MESSAGE TARGET [COUNT] [FIELD=VALUE...]`.
func (s *runner) send(r *sim.Radio, words []string) error {
	plain, pairs := splitPairs(words)
	times := 1
	if len(plain) == 3 {
		times, _ = strconv.Atoi(plain[2]) // zero if it is no number
	}
	if len(plain) < 2 || len(plain) > 3 || times < 1 || times > maxSendCount {
		return syntaxf("write `RADIO sends MESSAGE TARGET [COUNT] [FIELD=VALUE...]`, with a count up to %d", maxSendCount)
	}
	to, err := s.target(r, plain[1])
	if err := cmp.Or(checkMessage(plain[0]), err); err != nil {
		return err
	}
	for n := range times {
		b := messageBuilder{runner: s, from: r, to: to, given: map[string]string{}}
		for _, pair := range pairs {
			field, value, _ := strings.Cut(pair, "=")
			b.given[field] = strings.ReplaceAll(value, "*", strconv.Itoa(n+1))
		}
		p := b.packet(plain[0])
		for field := range b.given {
			b.fail(field, errors.New("the message has no such field"))
		}
		if b.err != nil {
			return b.err
		}
		s.world.Send(p)
	}
	return nil
}

// messageBuilder fills in a message from the fields that a line gives, and keeps the first mistake.
type messageBuilder struct {
	runner *runner
	from   *sim.Radio
	to     target
	given  map[string]string // those not read yet
	err    error
}

func (b *messageBuilder) fail(field string, err error) {
	if b.err == nil && err != nil {
		b.err = syntaxf("%s: %v", field, err)
	}
}

func (b *messageBuilder) text(field, fallback string) string {
	value := cmp.Or(b.given[field], fallback)
	delete(b.given, field)
	return value
}

func (b *messageBuilder) user(field string, fallback monp.UserID) monp.UserID {
	if name := b.text(field, ""); name != "" {
		return sim.UserID(name)
	}
	return fallback
}

// number takes decimal, or hexadecimal after 0x.
func (b *messageBuilder) number(field string, bits int, fallback uint64) uint64 {
	n, err := strconv.ParseUint(b.text(field, strconv.FormatUint(fallback, 10)), 0, bits)
	b.fail(field, err)
	return n
}

func (b *messageBuilder) duration(field, fallback string) time.Duration {
	d, err := time.ParseDuration(b.text(field, fallback))
	b.fail(field, err)
	return d
}

// date counts seconds from the start of the scenario.
func (b *messageBuilder) date(field string) monp.Timestamp {
	return monp.Timestamp(sim.Epoch.Add(b.duration(field, b.text(field, "0")+"s")).Unix())
}

// choice finds the value that is written as the trace writes it.
func choice[T interface {
	~uint8
	String() string
}](b *messageBuilder, field string, fallback T) T {
	name := b.text(field, sim.Slug(fallback.String()))
	for value := range T(16) {
		if sim.Slug(value.String()) == name {
			return value
		}
	}
	b.fail(field, errors.New("there is no such value"))
	return fallback
}

// callID is a number, or the name of a radio whose call with the target is meant.
func (b *messageBuilder) callID() monp.CallID {
	r, err := b.runner.radio(b.given["call_id"])
	if err != nil {
		return monp.CallID(b.number("call_id", 16, 1))
	}
	delete(b.given, "call_id")
	if !r.On() {
		return 0
	}
	var call api.Call
	status := r.Status()
	if i := slices.IndexFunc(status.Groups, func(g api.GroupStatus) bool { return g.ID == b.to.group }); i >= 0 {
		call = status.Groups[i].Call
	} else if len(status.Private) > 0 {
		call = status.Private[0].Call
	}
	return *cmp.Or(call.CallID, new(monp.CallID))
}

// ssrc is a number, or the name of a radio whose own is meant.
func (b *messageBuilder) ssrc(field string, fallback uint32) uint32 {
	r, err := b.runner.radio(b.given[field])
	if err != nil {
		return uint32(b.number(field, 32, uint64(fallback)))
	}
	delete(b.given, field)
	return r.SSRC()
}

func (b *messageBuilder) format() media.Format {
	return media.NewFormat(media.Codec(b.text("codec", string(b.from.Config.Audio.Codec))))
}

func (b *messageBuilder) packet(name string) *sim.Packet {
	protocol := sim.Voice
	var data []byte
	var err error
	if t, ok := monpTypes[name]; ok {
		protocol = sim.MONP
		data, err = b.from.Config.Link.Dialect.Append(nil, b.monpMessage(t))
	} else if t, ok := floorTypes[name]; ok {
		protocol = sim.Floor
		data, err = b.floorMessage(t).Marshal()
	}
	b.fail(name, err)
	p := b.to.packet(b.from, protocol, data)
	if protocol == sim.Voice {
		p.SSRC, p.Format = b.ssrc("ssrc", 1), b.format()
	}
	return p
}

func (b *messageBuilder) monpMessage(t monp.Type) monp.Message {
	self := b.user("user", b.from.Config.User.ID)
	callType, address := monp.BasicCall, b.to.address
	switch {
	case t.IsPrivate():
		callType, address = monp.PrivateCall, b.from.AddressToward(address)
	case t == monp.Broadcast:
		callType = monp.BroadcastCall
	}
	caller, callee := b.user("caller", self), b.to.user
	if caller != self {
		callee = self
	}
	return monp.Message{
		Type: t, CallID: b.callID(), CallType: choice(b, "call_type", callType), Group: b.to.group, SDP: b.sdp(address),
		Originator: b.user("originator", self), Sender: self, Caller: caller, Callee: b.user("callee", callee),
		Refresh: b.duration("refresh", "10s"), StartTime: b.date("start_time"), ChangeTime: b.date("change_time"),
		ChangeUser: b.user("change_user", self), Mode: choice(b, "mode", monp.Automatic), Reason: choice(b, "reason", monp.Rejected),
		Organization: strings.Repeat("x", int(b.number("organization_octets", 16, 1))),
		Location:     strings.Repeat("x", int(b.number("location_octets", 16, 0))),
	}
}

func (b *messageBuilder) sdp(fallback netip.Addr) string {
	address, err := netip.ParseAddr(b.text("address", fallback.String()))
	b.fail("address", err)
	return string(media.Description{
		Origin: b.from.AddressToward(address), Address: address, Formats: []media.Format{b.format()},
		MediaPort: uint16(b.number("media_port", 16, uint64(b.to.mediaPort))),
		FloorPort: uint16(b.number("floor_port", 16, uint64(b.to.floorPort))),
	}.Marshal())
}

func (b *messageBuilder) floorMessage(t floor.Type) floor.Message {
	ssrc := b.ssrc("ssrc", 1)
	return floor.Message{
		Type: t, Sender: ssrc, User: floor.UserID(b.user("user", b.from.Config.User.ID)), SSRC: b.ssrc("grantee", ssrc),
		Priority: uint8(b.number("priority", 8, 0)), Indicator: floor.Indicator(b.number("indicator", 16, uint64(floor.NormalCall))),
		Cause:  floor.Cause(b.number("cause", 16, uint64(floor.FloorBusy))),
		Queued: floor.Entry{User: floor.UserID(b.user("queued", b.from.Config.User.ID))}, Position: uint8(b.number("position", 8, 1)),
	}
}
