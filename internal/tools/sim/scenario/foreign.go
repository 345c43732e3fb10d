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

// This file lets a story play another vendor's radio, message by message.

const maxTimes = 10_000

// target is a group or a radio, as a sender addresses it.
type target struct {
	address              netip.Addr
	mediaPort, floorPort uint16
	group                monp.GroupID
	user                 monp.UserID
}

func (s *story) target(from *sim.Radio, name string) (target, error) {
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
func (s *story) inject(r *sim.Radio, protocolName, targetName, octets string) error {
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
func (s *story) send(r *sim.Radio, words []string) error {
	plain, pairs := split(words)
	times := 1
	if len(plain) == 3 {
		times, _ = strconv.Atoi(plain[2]) // zero if it is no number
	}
	if len(plain) < 2 || len(plain) > 3 || times < 1 || times > maxTimes {
		return syntaxf("write `RADIO sends MESSAGE TARGET [COUNT] [FIELD=VALUE...]`, with a count up to %d", maxTimes)
	}
	to, err := s.target(r, plain[1])
	if err := cmp.Or(checkMessage(plain[0]), err); err != nil {
		return err
	}
	for n := range times {
		f := form{story: s, from: r, to: to, given: map[string]string{}}
		for _, pair := range pairs {
			key, value, _ := strings.Cut(pair, "=")
			f.given[key] = strings.ReplaceAll(value, "*", strconv.Itoa(n+1))
		}
		p := f.packet(plain[0])
		for key := range f.given {
			f.fail(key, errors.New("the message has no such field"))
		}
		if f.err != nil {
			return f.err
		}
		s.world.Send(p)
	}
	return nil
}

// form fills in a message from the fields that a line gives, and keeps the first mistake.
type form struct {
	story *story
	from  *sim.Radio
	to    target
	given map[string]string // those not read yet
	err   error
}

func (f *form) fail(key string, err error) {
	if f.err == nil && err != nil {
		f.err = syntaxf("%s: %v", key, err)
	}
}

func (f *form) text(key, absent string) string {
	value := cmp.Or(f.given[key], absent)
	delete(f.given, key)
	return value
}

func (f *form) user(key string, absent monp.UserID) monp.UserID {
	if name := f.text(key, ""); name != "" {
		return sim.UserID(name)
	}
	return absent
}

// number takes decimal, or hexadecimal after 0x.
func (f *form) number(key string, bits int, absent uint64) uint64 {
	n, err := strconv.ParseUint(f.text(key, strconv.FormatUint(absent, 10)), 0, bits)
	f.fail(key, err)
	return n
}

func (f *form) duration(key, absent string) time.Duration {
	d, err := time.ParseDuration(f.text(key, absent))
	f.fail(key, err)
	return d
}

// date counts seconds from the start of the story.
func (f *form) date(key string) monp.Timestamp {
	return monp.Timestamp(sim.Epoch.Add(f.duration(key, f.text(key, "0")+"s")).Unix())
}

// choice finds the value that is written as the trace writes it.
func choice[T interface {
	~uint8
	String() string
}](f *form, key string, absent T) T {
	name := f.text(key, sim.Slug(absent.String()))
	for value := range T(16) {
		if sim.Slug(value.String()) == name {
			return value
		}
	}
	f.fail(key, errors.New("there is no such value"))
	return absent
}

// callID is a number, or the name of a radio whose call with the target is meant.
func (f *form) callID() monp.CallID {
	r, err := f.story.radio(f.given["call_id"])
	if err != nil {
		return monp.CallID(f.number("call_id", 16, 1))
	}
	delete(f.given, "call_id")
	if !r.On() {
		return 0
	}
	var call api.Call
	status := r.Status()
	if i := slices.IndexFunc(status.Groups, func(g api.GroupStatus) bool { return g.ID == f.to.group }); i >= 0 {
		call = status.Groups[i].Call
	} else if len(status.Private) > 0 {
		call = status.Private[0].Call
	}
	return *cmp.Or(call.CallID, new(monp.CallID))
}

// ssrc is a number, or the name of a radio whose own is meant.
func (f *form) ssrc(key string, absent uint32) uint32 {
	r, err := f.story.radio(f.given[key])
	if err != nil {
		return uint32(f.number(key, 32, uint64(absent)))
	}
	delete(f.given, key)
	return r.SSRC()
}

func (f *form) format() media.Format {
	return media.NewFormat(media.Codec(f.text("codec", string(f.from.Config.Audio.Codec))))
}

func (f *form) packet(name string) *sim.Packet {
	protocol := sim.Voice
	var data []byte
	var err error
	if t, ok := monpTypes[name]; ok {
		protocol = sim.MONP
		data, err = f.from.Config.Link.Dialect.Append(nil, f.signal(t))
	} else if t, ok := floorTypes[name]; ok {
		protocol = sim.Floor
		data, err = f.floorMessage(t).Marshal()
	}
	f.fail(name, err)
	p := f.to.packet(f.from, protocol, data)
	if protocol == sim.Voice {
		p.SSRC, p.Format = f.ssrc("ssrc", 1), f.format()
	}
	return p
}

func (f *form) signal(t monp.Type) monp.Message {
	self := f.user("user", f.from.Config.User.ID)
	callType, address := monp.BasicCall, f.to.address
	switch {
	case t.IsPrivate():
		callType, address = monp.PrivateCall, f.from.AddressToward(address)
	case t == monp.Broadcast:
		callType = monp.BroadcastCall
	}
	caller, callee := f.user("caller", self), f.to.user
	if caller != self {
		callee = self
	}
	return monp.Message{
		Type: t, CallID: f.callID(), CallType: choice(f, "call_type", callType), Group: f.to.group, SDP: f.sdp(address),
		Originator: f.user("originator", self), Sender: self, Caller: caller, Callee: f.user("callee", callee),
		Refresh: f.duration("refresh", "10s"), StartTime: f.date("start_time"), ChangeTime: f.date("change_time"),
		ChangeUser: f.user("change_user", self), Mode: choice(f, "mode", monp.Automatic), Reason: choice(f, "reason", monp.Rejected),
		Organization: strings.Repeat("x", int(f.number("organization_octets", 16, 1))),
		Location:     strings.Repeat("x", int(f.number("location_octets", 16, 0))),
	}
}

func (f *form) sdp(absent netip.Addr) string {
	address, err := netip.ParseAddr(f.text("address", absent.String()))
	f.fail("address", err)
	return string(media.Description{
		Origin: f.from.AddressToward(address), Address: address, Formats: []media.Format{f.format()},
		MediaPort: uint16(f.number("media_port", 16, uint64(f.to.mediaPort))),
		FloorPort: uint16(f.number("floor_port", 16, uint64(f.to.floorPort))),
	}.Marshal())
}

func (f *form) floorMessage(t floor.Type) floor.Message {
	ssrc := f.ssrc("ssrc", 1)
	return floor.Message{
		Type: t, Sender: ssrc, User: floor.UserID(f.user("user", f.from.Config.User.ID)), SSRC: f.ssrc("grantee", ssrc),
		Priority: uint8(f.number("priority", 8, 0)), Indicator: floor.Indicator(f.number("indicator", 16, uint64(floor.NormalCall))),
		Cause:  floor.Cause(f.number("cause", 16, uint64(floor.FloorBusy))),
		Queued: floor.Entry{User: floor.UserID(f.user("queued", f.from.Config.User.ID))}, Position: uint8(f.number("position", 8, 1)),
	}
}
