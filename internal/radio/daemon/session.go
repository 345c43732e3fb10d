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

// keyWarningInterval is how often at most a session tells the loop of packets under the wrong key.
const keyWarningInterval = 5 * time.Second

// session is the media of one call. Apart from its atomics it does not change once it is open.
type session struct {
	core.Session
	daemon    *daemon
	name      string // for warnings
	ports     [packetKinds]*mediaPort
	protector *secure.Protector // nil in a clear call
	detector  *srtpDetector     // of a clear group call

	class          atomic.Pointer[transport.Class]
	nextKeyWarning atomic.Int64
	playing        atomic.Pointer[uint32] // the SSRC that is on the speaker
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
	if err := d.connectSession(s); err != nil {
		d.failSession(s, err)
	} else {
		d.warn(mediaWarning(s.Group), nil)
	}
}

// failSession ends a call whose media cannot be had.
func (d *daemon) failSession(s *session, err error) {
	d.closeSession(s.ID)
	if ports := d.groups[s.Group]; ports == nil || ports.fault == nil { // else the group has a warning already
		d.warnBriefly(mediaWarning(s.Group), fmt.Errorf("cannot open the media of %s: %w", s.name, err))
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
		m, err := d.openMediaPort(packetKind(kind), netip.AddrPortFrom(s.Address, number))
		if err != nil {
			d.warnBriefly(mediaWarning(""), fmt.Errorf("cannot open the media of the private call with %s: %w", api.Quote(s.Peer), err))
			return err
		}
		m.port.Close()
	}
	return nil
}

// sessionFault says why a port that the call needs is not open.
func (d *daemon) sessionFault(s *session) (err error) {
	if ports := d.groups[s.Group]; ports != nil {
		err = ports.fault
	}
	for _, m := range s.ports {
		if m != nil && m.group == "" {
			err = cmp.Or(err, d.portFault(m.port))
		}
	}
	return err
}

func (d *daemon) connectSession(s *session) (err error) {
	if s.protector, err = d.protectorFor(s.Session); err != nil {
		return err
	}
	group := d.groups[s.Group]
	if group != nil && s.protector == nil {
		s.detector = &group.detector
	}
	for kind, number := range portsByKind(s.Local) {
		switch address := netip.AddrPortFrom(s.Address, number); {
		case number == 0:
		case group != nil && group.media[kind].address == address:
			s.ports[kind] = group.media[kind]
		default:
			if s.ports[kind], err = d.openMediaPort(packetKind(kind), address); err != nil {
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
	for _, m := range s.ports {
		if m != nil {
			m.attach(s)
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
	for _, m := range s.ports {
		if m != nil {
			m.attach(nil)
		}
	}
	d.voice.CloseStream(s.stream())
	for _, m := range s.ports {
		if m != nil && m.group == "" {
			m.port.Close()
		}
	}
	if s.protector != nil && s.Group != "" { // a private call's protector lasts as long as its key
		s.protector.Close()
	}
}

// send protects a packet in place, if the call is protected, and sends it. It never falls back to clear.
func (s *session) send(kind packetKind, packet []byte) (err error) {
	if s.ports[kind] == nil { // voice on port 65535 leaves no port for RTCP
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
	return s.ports[kind].port.Send(packet, s.remote(kind), *s.class.Load())
}

func (s *session) remote(kind packetKind) netip.AddrPort {
	return netip.AddrPortFrom(s.Address, portsByKind(s.Remote)[kind])
}

func (s *session) unprotect(kind packetKind, scratch, packet []byte) (plain []byte, author secure.Author, err error) {
	switch {
	case s.protector == nil:
		if s.detector == nil || !s.detector.protected(kind, packet) {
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
	now, next := int64(time.Since(d.started)), s.nextKeyWarning.Load()
	if now < next || !s.nextKeyWarning.CompareAndSwap(next, now+int64(keyWarningInterval)) {
		return
	}
	err := fmt.Errorf(format, s.name, cause)
	go d.post(func() { d.warnBriefly(warningID{api.WarnKeyMismatch, string(s.Group)}, err) })
}

func (d *daemon) receiveVoice(s *session, packet []byte) error {
	ssrc, err := d.voice.Receive(s.stream(), packet)
	switch {
	case err == nil:
		playing := s.playing.Load()
		d.queueArrival(voiceArrival{session: s.ID, ssrc: ssrc}, playing == nil || *playing != ssrc && !s.Duplex())
	case s.Group != "" && looksLikeRTP(packet): // perhaps of a second call, with another codec
		d.queueArrival(voiceArrival{stray: s.Group}, true)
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
		if s.Group == "" && isFirewallRefusal(err) {
			d.checkPrivateVoicePort(s)
		}
	}
}
