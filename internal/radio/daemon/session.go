package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"

	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/internal/radio/transport"
	"mcpttd/internal/radio/voice"
	"mcpttd/media/secure"
	"mcpttd/media/stream"
	"mcpttd/monp"
)

// session is the media of one call. Apart from its atomics, sending and voiceSSRC it does not change once it is open.
type session struct {
	core.Session
	daemon    *daemon
	name      string // for warnings
	ports     [packetKinds]*mediaPort
	detector  *srtpDetector // of a group call
	voiceSSRC uint32        // the loop's
	sending   sendWatch

	protector      atomic.Pointer[secure.Protector] // nil in a clear call
	class          atomic.Pointer[transport.Class]
	nextKeyWarning atomic.Int64
	playing        atomic.Pointer[uint32] // the SSRC that is on the speaker
	heardSSRC      atomic.Uint32          // of the latest voice
}

func (s *session) stream() voice.StreamID { return voice.StreamID(s.ID) }

func (s *session) onNetwork() bool { return s.Via == api.ViaNetwork }

func (s *session) listenedTo() bool { return s.Ambient == api.AmbientListenedTo }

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
	if ports := d.groups[s.Group]; ports == nil || ports.fault == nil || s.onNetwork() { // else the group has a warning already
		s.warnBriefly(mediaWarning(s.Group), fmt.Errorf("cannot open the media of %s: %w", s.name, err))
	}
	d.core.MediaFailed(d.now(), s.ID)
}

// warnBriefly only logs a fault of a call in which this radio is listened to, since a warning sounds and lights.
func (s *session) warnBriefly(id warningID, err error) {
	if s.listenedTo() {
		s.daemon.log().Warn("ambient listening has a fault", "code", string(id.code), "error", err)
	} else {
		s.daemon.warnBriefly(id, err)
	}
}

// portError says why a call could not have its ports. It tries those of a private call, unless one has them now.
func (d *daemon) portError(s core.Session) error {
	if s.Via == api.ViaNetwork { // they were open before it registered
		return nil
	}
	if ports := d.groups[s.Group]; ports != nil {
		return ports.fault
	}
	for _, open := range d.sessions {
		if open.Group == "" && !open.onNetwork() {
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
		if m != nil && m.isForOneCall() {
			err = cmp.Or(err, d.portFault(m.port))
		}
	}
	return err
}

func (d *daemon) connectSession(s *session) error {
	protector, err := d.protectorFor(s.Session)
	if err != nil {
		return err
	}
	s.protector.Store(protector)
	usePorts := d.useDirectPorts
	if s.onNetwork() {
		usePorts = d.useNetworkPorts
	}
	if err := usePorts(s); err != nil {
		return err
	}
	if err := d.openStream(s, s.SSRC); err != nil {
		return err
	}
	for _, m := range s.ports {
		if m != nil {
			m.attach(s)
		}
	}
	return nil
}

func (d *daemon) useDirectPorts(s *session) (err error) {
	group := d.groups[s.Group]
	if group != nil {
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
	return d.sessionFault(s)
}

// openStream gives the session to the voice engine, or changes its SSRC there.
func (d *daemon) openStream(s *session, ssrc uint32) error {
	user := d.settings.cfg.User.ID
	stream := voice.Stream{
		Format: s.Format, SSRC: ssrc, Duplex: s.Duplex(), OnNetwork: s.onNetwork(), Ambient: s.listenedTo(), CNAME: string(user), Label: s.label(user),
		SendRTP: func(packet []byte) { s.noteVoiceSent(s.send(voicePacket, packet)) },
	}
	stream.Label.Sent = true
	if s.ports[reportPacket] != nil { // the network has none, and voice on port 65535 leaves no port for it
		stream.SendRTCP = func(packet []byte) { d.counters.send(s.send(reportPacket, packet)) }
	}
	s.voiceSSRC = ssrc
	return d.voice.Open(s.stream(), stream)
}

// setSSRC takes the SSRC that the server has named. It may be one that was used
// before under the same key, so it gets a new protector: a keyring starts each at
// a rollover count above all that it has used, and no SRTP index comes twice. A
// private call keeps its one protector, which refuses to repeat an index.
func (d *daemon) setSSRC(e core.SetSSRC) {
	s := d.sessions[e.Session]
	if s == nil || s.voiceSSRC == e.SSRC {
		return
	}
	if s.Group != "" && s.protector.Load() != nil {
		keyring := d.keys.keyrings[s.Group]
		if keyring == nil {
			d.failSession(s, errors.New("its key does not allow another SSRC"))
			return
		}
		s.protector.Store(keyring.NewCall())
	}
	if err := d.openStream(s, e.SSRC); err != nil {
		d.failSession(s, err)
	}
}

func (d *daemon) closeSession(id core.SessionID) {
	s := d.sessions[id]
	if s == nil {
		return
	}
	delete(d.sessions, id)
	for _, m := range s.ports {
		if m != nil {
			m.detach(s)
		}
	}
	d.voice.CloseStream(s.stream())
	for _, m := range s.ports {
		if m != nil && m.isForOneCall() {
			m.port.Close()
		}
	}
	if protector := s.protector.Load(); protector != nil && s.Group != "" { // a private call's protector lasts as long as its key
		protector.Close()
	}
}

// sendAsItIs sends a packet without protecting it.
func (s *session) sendAsItIs(kind packetKind, packet []byte) error {
	if s.ports[kind] == nil {
		return nil
	}
	return s.ports[kind].port.Send(packet, s.remote(kind), *s.class.Load())
}

func (s *session) remote(kind packetKind) netip.AddrPort {
	return netip.AddrPortFrom(s.Address, portsByKind(s.Remote)[kind])
}

func (d *daemon) receiveVoice(s *session, packet []byte) error {
	ssrc, err := d.voice.Receive(s.stream(), packet)
	switch {
	case err == nil:
		s.heardSSRC.Store(ssrc)
		playing := s.playing.Load()
		d.queueArrival(voiceArrival{session: s.ID, ssrc: ssrc, csrc: stream.Contributor(packet)}, playing == nil || *playing != ssrc && !s.Duplex())
	case s.Group != "" && !s.onNetwork() && looksLikeRTP(packet): // perhaps of a second call, with another codec
		d.queueArrival(voiceArrival{stray: s.Group}, true)
	}
	return err
}

func (d *daemon) receiveFloor(in datagram) {
	if in.standing {
		d.receiveStanding(in)
		return
	}
	var authored func(string) bool
	if in.author != nil {
		authored = in.author.Is
	}
	d.traceFloor("received", d.sessions[in.session], in.from, in.data)
	d.counters.drop(d.core.ReceiveFloor(d.now(), in.session, in.from, in.data, authored))
}

func (d *daemon) sendFloor(e core.SendFloor) {
	if s := d.sessions[e.Session]; s != nil {
		d.traceFloor("sent", s, s.Address, e.Data)
		err := s.send(floorPacket, e.Data)
		d.noteSent(s.remote(floorPacket), err)
		if s.Group == "" && isFirewallRefusal(err) {
			d.checkPrivateVoicePort(s)
		}
	}
}
