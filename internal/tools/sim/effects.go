package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file does for a simulated core what the daemon does for a real one.

// gate is the microphone's way to the air.
type gate struct {
	down     bool // PTT
	session  core.SessionID
	also     core.SessionID
	captured bool // there is speech to send
	draining bool // and no more is being captured
	openings int  // so that the frames of an old one stop
}

func (g *gate) sessions() []core.SessionID {
	return slices.DeleteFunc([]core.SessionID{g.session, g.also}, func(id core.SessionID) bool { return id == 0 })
}

func (r *Radio) carryOutAll() {
	for _, e := range r.core.Effects() {
		r.carryOut(e)
	}
	if at, ok := r.core.Deadline(); ok && (r.wakeAt == 0 || at < r.wakeAt) {
		r.wakeAt = at
		r.later(max(at-r.world.now, 0), func() {
			if r.wakeAt == at {
				r.wakeAt = 0
				r.core.Expire(r.now())
			}
		})
	}
	if r.world.Check {
		r.checker.check(r)
	}
}

func (r *Radio) carryOut(e core.Effect) {
	w := r.world
	switch e := e.(type) {
	case core.SendSignal:
		w.Send(&Packet{Protocol: MONP, From: r, To: netip.AddrPortFrom(e.To, cmp.Or(e.Port, r.Config.Link.Port)), Class: e.Class, Data: e.Data})
	case core.SendFloor:
		r.sendIn(r.session(e.Session), w.floorPacket(e.Data), false)
	case core.Connect:
		r.connect()
	case core.Disconnect:
		r.disconnect()
	case core.SendSIP:
		r.sendUp(&Packet{Protocol: SIP, Data: e.Data}, e.Flow.Local, e.Flow.Remote)
	case core.SendKeepAlive:
		r.sendKeepAlive(r.session(e.Session), e.Data)
	case core.SendStanding:
		r.sendStanding(e)
	case core.SetSSRC:
		r.session(e.Session).SSRC = e.SSRC
		r.noteOwnSSRC(e.SSRC)
	case core.OpenMedia:
		r.sessions = append(r.sessions, e.Session)
		r.noteOwnSSRC(e.Session.SSRC)
		if r.replayEarly(); r.PortsBusy {
			r.later(0, func() { r.core.MediaFailed(r.now(), e.Session.ID) })
		}
	case core.SetClass:
		r.session(e.Session).Class = e.Class
	case core.SetFormats:
		r.formats[e.Session] = e.Formats
	case core.CloseMedia:
		delete(r.formats, e.Session)
		r.noteClosed(e.Session)
		r.sessions = slices.DeleteFunc(r.sessions, func(s core.Session) bool { return s.ID == e.Session })
	case core.Hear:
		r.hear(e.Talkers)
	case core.Capture:
		r.gate.captured, r.gate.draining = true, false
		r.checker.captured()
	case core.Pause:
		r.closeGate()
	case core.Transmit:
		r.transmit(e)
	case core.Finish:
		r.gate.draining = true
	case core.Cut:
		r.closeGate()
		r.gate.captured, r.gate.draining = false, false
	case core.Carry:
		r.carry(e)
	case core.MakeKey:
		r.makeKey(e)
	case core.OpenKey:
		r.openKey(e)
	case core.MakeCSK:
		r.makeCSK(e)
	case core.DropKey:
		delete(r.keys, e.Key)
	case core.Report:
		r.noteLeaving(e.Event)
		if w.Watch.Event != nil {
			w.Watch.Event(r, e.Event)
		}
	case core.Warn:
		r.warnings[core.Warn{Code: e.Code, Group: e.Group}] = e.Text
	case core.SaveState:
		r.saved = e.State
	case core.SaveTexts:
		r.texts = e.Texts
	}
}

// session returns an open session. A core that names any other has a bug.
func (r *Radio) session(id core.SessionID) *core.Session {
	for i := range r.sessions {
		if r.sessions[i].ID == id {
			return &r.sessions[i]
		}
	}
	r.violated("it uses session %d, which is not open", id)
	return &core.Session{}
}

// Transmitting reports whether the radio is sending voice.
func (r *Radio) Transmitting() bool { return r.On() && r.gate.session != 0 }

// transmit does not break the rhythm of a talk burst whose second session comes, goes or becomes the first.
func (r *Radio) transmit(e core.Transmit) {
	if g := &r.gate; g.session != 0 && (e.Session == g.also || e.Session == g.session && e.Also != g.also) {
		g.session = e.Session
	} else {
		r.openGate(e.Session)
	}
	r.gate.also = e.Also
}

func (r *Radio) openGate(id core.SessionID) {
	if !r.gate.captured {
		r.violated("it transmits with no speech captured")
	}
	r.closeGate()
	r.gate.session = id
	r.gate.openings++
	if r.world.Watch.Gate != nil {
		r.world.Watch.Gate(r, true)
	}
	opening := r.gate.openings
	var frame func()
	frame = func() {
		if r.gate.openings != opening || r.gate.session == 0 {
			return
		}
		r.frames++
		for _, id := range r.gate.sessions() {
			r.sendIn(r.session(id), r.voicePacket(id), true)
		}
		if r.gate.draining {
			r.closeGate()
			r.gate.captured, r.gate.draining = false, false
			r.core.Drained(r.now())
		} else {
			r.later(media.FrameTime, frame)
		}
	}
	r.later(time.Microsecond, frame)
}

func (r *Radio) closeGate() {
	if r.gate.session != 0 && r.world.Watch.Gate != nil {
		r.world.Watch.Gate(r, false)
	}
	r.gate.session, r.gate.also = 0, 0
}

// AddressToward returns the radio's address of the same IP version as another.
func (r *Radio) AddressToward(to netip.Addr) netip.Addr {
	if to.Is4() {
		return r.IPv4
	}
	return r.IPv6
}

func (r *Radio) addressedBy(to netip.Addr) bool {
	if !to.IsMulticast() {
		return to == r.IPv4 || to == r.IPv6
	}
	for i := range r.Config.Groups {
		if r.Config.Groups[i].Address == to {
			return true
		}
	}
	return r.On() && slices.ContainsFunc(r.sessions, func(s core.Session) bool { return s.Address == to })
}

func (r *Radio) receive(p *Packet) {
	if !r.On() || !r.linkUp || r.isReturned(p) {
		return
	}
	to := p.To.Addr()
	from, id := p.From.AddressToward(to), r.sessionFor(p)
	var err error
	switch {
	case p.Protocol == MONP && p.To.Port() != r.Config.Link.Port:
		if _, ok := r.groupAt(p.To); ok {
			err = r.direct.ReceivePortProbe(r.now(), netip.AddrPortFrom(from, p.From.Config.Link.Port), p.Data)
		}
	case p.Protocol == MONP:
		err = r.direct.ReceiveSignal(r.now(), from, to.IsMulticast(), p.Data)
	case id == 0:
		if g, ok := r.groupAt(p.To); ok {
			r.direct.ReceiveStray(r.now(), g)
		}
	case p.Protocol == Floor:
		err = r.core.ReceiveFloor(r.now(), id, from, p.Data, nil)
	default:
		r.hold(id, p)
		r.core.ReceiveVoice(r.now(), id, p.SSRC, p.csrc)
	}
	if err != nil {
		r.Dropped++
	}
	r.carryOutAll()
	if p.Protocol == Voice {
		r.noteVoice(id, p)
	}
}

func (r *Radio) noteVoice(id core.SessionID, p *Packet) {
	played := r.plays(id, p.SSRC)
	if played && p.Talker == r {
		r.violated("it plays its own voice, which %s has sent back", p.From.Name)
	}
	if played && p.OnNetwork() {
		r.checkHeard(id, p)
	}
	if r.world.notePlayed(p, r, played); r.world.Watch.Voice != nil && (!played || !r.isEcho(id, p)) {
		r.world.Watch.Voice(r, p, played)
	}
}

// sessionFor returns the session that takes a floor or voice packet, or zero.
func (r *Radio) sessionFor(p *Packet) core.SessionID {
	to := p.To.Addr()
	for i := range r.sessions {
		s := &r.sessions[i]
		mine := s.Address == to || !to.IsMulticast() && s.Address == p.From.AddressToward(to)
		if mine && (p.Protocol == Floor && p.To.Port() == s.Local.Floor ||
			p.Protocol == Voice && p.To.Port() == s.Local.Media && r.takes(s, p)) {
			return s.ID
		}
	}
	return 0
}

// takes reports whether a session can open and decode a voice packet.
func (r *Radio) takes(s *core.Session, p *Packet) bool {
	same := func(other media.Format) bool { return other.PayloadType == p.Format.PayloadType }
	return r.keys[s.Key] == p.key && (same(s.Format) || slices.ContainsFunc(r.formats[s.ID], same))
}

func (r *Radio) groupAt(to netip.AddrPort) (monp.GroupID, bool) {
	for _, g := range r.Config.Groups {
		if g.Address == to.Addr() && (g.MediaPort == to.Port() || g.FloorPort == to.Port()) {
			return g.ID, true
		}
	}
	return "", false
}

// ListensTo reports whether the radio would play the next packet of one that is transmitting.
func (r *Radio) ListensTo(talker *Radio) bool {
	p := talker.voicePacket(talker.gate.session)
	return r.plays(r.sessionFor(p), p.SSRC)
}

func (r *Radio) voicePacket(id core.SessionID) *Packet {
	s := r.session(id)
	return &Packet{Protocol: Voice, From: r, To: netip.AddrPortFrom(s.Address, s.Remote.Media), Class: s.Class, SSRC: s.SSRC, Format: s.Format,
		Protected: s.Key != 0, key: r.keys[s.Key], Talker: r, Frame: r.frames}
}

// plays reports whether a talker is on the speaker. A radio that talks plays nothing, except in a duplex call.
func (r *Radio) plays(id core.SessionID, ssrc uint32) bool {
	if r.gate.session != 0 && !r.session(r.gate.session).Duplex() {
		return false
	}
	for _, s := range r.hearing {
		if s.Session == id && (s.SSRC == ssrc || s.SSRC == 0) || s.Echo == (core.Source{Session: id, SSRC: ssrc}) {
			return !s.Silent && s.Gain > 0
		}
	}
	return false
}
