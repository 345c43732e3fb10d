package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
	"mcpttd/media/secure"
	"mcpttd/monp"
)

// mismatchEvery is how often at most a session tells the loop of packets under the wrong key.
const mismatchEvery = 5 * time.Second

// session is the media of one call. Apart from its atomics it does not change once it is open.
type session struct {
	core.Session
	daemon    *daemon
	name      string // for warnings
	endpoints [packetKinds]*endpoint
	protector *secure.Protector // nil in a clear call
	sniffer   *sniffer          // of a clear group call

	class        atomic.Pointer[transport.Class]
	nextMismatch atomic.Int64
	playing      atomic.Pointer[uint32] // the SSRC that is on the speaker
}

func (s *session) stream() voice.StreamID { return voice.StreamID(s.ID) }

func (s *session) setClass(c core.Class) { s.class.Store(new(classOf(c))) }

func (s *session) label(talker monp.UserID) voice.Label {
	return voice.Label{Talker: talker, Group: s.Group, Peer: s.Peer, Private: s.Group == ""}
}

func (d *daemon) openSession(cs core.Session) {
	s := &session{Session: cs, daemon: d, name: "the private call with " + api.Quote(cs.Peer)}
	if cs.Group != "" {
		s.name = "group " + d.groupName(cs.Group)
	}
	s.setClass(cs.Class)
	d.sessions[cs.ID] = s
	if err := d.connect(s); err != nil {
		d.failSession(s, err)
	} else {
		d.warn(sourceMedia(s.Group), nil)
	}
}

// failSession ends a call whose media cannot be had.
func (d *daemon) failSession(s *session, err error) {
	d.closeSession(s.ID)
	if ports := d.groups[s.Group]; ports == nil || ports.fault == nil { // else the group's own warning stands
		d.warnBriefly(sourceMedia(s.Group), fmt.Errorf("cannot open the media of %s: %w", s.name, err))
	}
	d.core.MediaFailed(d.now(), s.ID)
}

// portError says why a call could not have its ports. It tries those of a private call, unless one has them now.
func (d *daemon) portError(s core.Session) error {
	if ports := d.groups[s.Group]; ports != nil {
		return ports.fault
	}
	for _, open := range d.sessions {
		if open.Group == "" {
			return nil
		}
	}
	for kind, number := range portsByKind(s.Local) {
		if number == 0 {
			continue
		}
		e, err := d.openEndpoint(packetKind(kind), netip.AddrPortFrom(s.Address, number))
		if err != nil {
			d.warnBriefly(sourceMedia(""), fmt.Errorf("cannot open the media of the private call with %s: %w", api.Quote(s.Peer), err))
			return err
		}
		e.port.Close()
	}
	return nil
}

// sessionFault says why a port that the call needs is not open.
func (d *daemon) sessionFault(s *session) (err error) {
	if ports := d.groups[s.Group]; ports != nil {
		err = ports.fault
	}
	for _, e := range s.endpoints {
		if e != nil && e.group == "" {
			err = cmp.Or(err, d.portFault(e.port))
		}
	}
	return err
}

func (d *daemon) connect(s *session) (err error) {
	if s.protector, err = d.protectorFor(s.Session); err != nil {
		return err
	}
	standing := d.groups[s.Group]
	if standing != nil && s.protector == nil {
		s.sniffer = &standing.sniffer
	}
	for kind, number := range portsByKind(s.Local) {
		switch address := netip.AddrPortFrom(s.Address, number); {
		case number == 0:
		case standing != nil && standing.media[kind].address == address:
			s.endpoints[kind] = standing.media[kind]
		default:
			if s.endpoints[kind], err = d.openEndpoint(packetKind(kind), address); err != nil {
				return err
			}
		}
	}
	if err := d.sessionFault(s); err != nil {
		return err
	}
	user := d.settings.cfg.User.ID
	own := s.label(user)
	own.Sent = true
	if err := d.voice.Open(s.stream(), voice.Stream{
		Format: s.Format, SSRC: s.SSRC, Duplex: s.Duplex(), CNAME: string(user), Label: own,
		SendRTP:  func(packet []byte) { d.noteVoiceSent(s.send(voicePacket, packet)) },
		SendRTCP: func(packet []byte) { d.counters.send(s.send(reportPacket, packet)) },
	}); err != nil {
		return err
	}
	for _, e := range s.endpoints {
		if e != nil {
			e.attach(s)
		}
	}
	return nil
}

func (d *daemon) closeSession(id core.SessionID) {
	s := d.sessions[id]
	if s == nil {
		return
	}
	delete(d.sessions, id)
	for _, e := range s.endpoints {
		if e != nil {
			e.attach(nil)
		}
	}
	d.voice.CloseStream(s.stream())
	for _, e := range s.endpoints {
		if e != nil && e.group == "" {
			e.port.Close()
		}
	}
	if s.protector != nil && s.Group != "" { // a private call's lasts as long as its key
		s.protector.Close()
	}
}

// send protects a packet in place, if the call is protected, and sends it. It never falls back to clear.
func (s *session) send(kind packetKind, packet []byte) (err error) {
	if s.endpoints[kind] == nil { // voice on port 65535 leaves no port for RTCP
		return nil
	}
	switch {
	case s.protector == nil:
	case kind == voicePacket:
		packet, err = s.protector.ProtectRTP(packet[:0], packet)
	default:
		packet, err = s.protector.ProtectRTCP(packet[:0], packet)
	}
	if err != nil {
		s.warnOfKey("nothing can be sent in %s: %v", err)
		return err
	}
	return s.endpoints[kind].port.Send(packet, s.remote(kind), *s.class.Load())
}

func (s *session) remote(kind packetKind) netip.AddrPort {
	return netip.AddrPortFrom(s.Address, portsByKind(s.Remote)[kind])
}

func (s *session) unprotect(kind packetKind, scratch, packet []byte) (plain []byte, author secure.Author, err error) {
	switch {
	case s.protector == nil:
		if s.sniffer == nil || !s.sniffer.protected(kind, packet) {
			return packet, author, nil
		}
		if kind == floorPacket {
			s.warnOfKey("%s: %v", errors.New("other radios use a key, and this one has none; set group.keys"))
		}
		return nil, author, secure.ErrUnknownKey
	case kind == voicePacket:
		plain, author, err = s.protector.UnprotectRTP(scratch, packet)
	default:
		plain, author, err = s.protector.UnprotectRTCP(scratch, packet)
	}
	if keyMismatch(err) {
		s.warnOfKey("%s: another radio's key does not match this one's, so it cannot be heard (%v)", err)
	}
	return plain, author, err
}

func keyMismatch(err error) bool {
	return errors.Is(err, secure.ErrClear) || errors.Is(err, secure.ErrUnknownKey) || errors.Is(err, secure.ErrAltered)
}

// warnOfKey may be called from the voice path, so it never waits.
func (s *session) warnOfKey(format string, cause error) {
	d := s.daemon
	now, next := int64(time.Since(d.started)), s.nextMismatch.Load()
	if now < next || !s.nextMismatch.CompareAndSwap(next, now+int64(mismatchEvery)) {
		return
	}
	err := fmt.Errorf(format, s.name, cause)
	go d.post(func() { d.warnBriefly(source{api.WarnKeyMismatch, string(s.Group)}, err) })
}

func (d *daemon) receiveVoice(s *session, packet []byte) error {
	ssrc, err := d.voice.Receive(s.stream(), packet)
	switch {
	case err == nil:
		playing := s.playing.Load()
		d.tellArrival(arrival{session: s.ID, ssrc: ssrc}, playing == nil || *playing != ssrc && !s.Duplex())
	case s.Group != "" && looksLikeRTP(packet): // perhaps of a second call, with another codec
		d.tellArrival(arrival{stray: s.Group}, true)
	}
	return err
}

func (d *daemon) receiveFloor(in datagram) {
	var authored func(string) bool
	if in.author != nil {
		authored = in.author.Is
	}
	d.traceFloor("received", in.from, in.data)
	d.counters.drop(d.core.ReceiveFloor(d.now(), in.session, in.from, in.data, authored))
}

func (d *daemon) sendFloor(e core.SendFloor) {
	if s := d.sessions[e.Session]; s != nil {
		d.traceFloor("sent", s.Address, e.Data)
		err := s.send(floorPacket, e.Data)
		d.noteSent(s.remote(floorPacket), err)
		if s.Group == "" && isRefusal(err) {
			d.checkPrivateVoicePort(s)
		}
	}
}
