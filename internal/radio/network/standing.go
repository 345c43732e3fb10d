package network

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file is the pre-established session (TS 24.379 8, TS 24.380 9.2), whose media is open ahead of any
// call. A REFER stands for a call's INVITE, a Connect for its 200, and a Disconnect for its refusal or BYE.
// Whatever it cannot carry goes on demand, so that it never costs a call (D136).

// standingRest is the wait before a session that has ended is set up again.
const standingRest = 5 * time.Second

type standing struct {
	negotiation
	session   *ua.Session
	keepAlive *onnet.Timer

	leg      *leg              // the call that it carries
	accepted bool              // that call's REFER has had its 200
	early    *floorctl.Control // a Disconnect that has overtaken that
	onDemand func()            // makes that call again without the session
	leaving  bool              // a REFER that ends a call awaits its answer
	past     string            // the identity of the last call that it has turned away, or of the last private one
	reinvite *ua.Message       // the latest that has offered a call
}

// loggedIn sets the session up, if the configuration wants one.
func (s *Service) loggedIn() {
	if !s.cfg.Network.PreEstablished || !s.on || s.standing != nil {
		return
	}
	st := &standing{negotiation: s.negotiate(s.ports.Standing)}
	st.own.Formats = []media.Format{s.setup.Format(s.cfg.Audio.Codec)}
	m := request(ua.Invite, body.SDP(st.own.Marshal())).Add("Accept-Contact", header.AcceptMCPTT).Add("Accept-Contact", header.AcceptICSI)
	s.standing, st.session = st, s.client.dialog(s.client.serviceID()).Invite(m, ua.Events{Answered: st.answered, Offered: st.offered, Ended: st.ended})
}

func (st *standing) established() bool { return st != nil && st.session.Established() }

func (st *standing) brought(m *ua.Message) bool { return st != nil && st.reinvite == m }

func (st *standing) free() bool { return st.established() && st.leg == nil && !st.leaving }

func (st *standing) answered(response *ua.Message) {
	if st.readAnswer(partsOf(response)) != nil {
		st.session.End()
		st.forget()
		return
	}
	st.session.SDP = st.own.Marshal()
	st.sendKeepAlive(0)
}

func (st *standing) sendKeepAlive(sent int) {
	s := st.service
	s.host.Emit(core.SendStanding{To: st.path(), KeepAlive: onnet.KeepAlive(st.token())})
	st.keepAlive = s.timers.After(keepAliveGap(sent), func() { st.sendKeepAlive(sent + 1) })
}

// ended has the session set up again, unless the server has refused it for good. Its call ends with it.
func (st *standing) ended(cause *ua.Message) {
	s, wasUp := st.service, st.keepAlive != nil
	if st.forget(); wasUp || passes(cause.Status) {
		s.client.timers.After(standingRest, s.loggedIn)
	}
	switch l := st.leg; {
	case l == nil:
	case l.state == calling:
		st.onDemand()
	default:
		l.owner.ended(cause)
	}
}

// reset ends a session that the two ends no longer agree on.
func (st *standing) reset() {
	if st.service.standing == st {
		st.session.End()
		st.ended(ua.Request(ua.Bye))
	}
}

func (st *standing) forget() {
	st.keepAlive.Stop()
	st.service.standing = nil
}

// carry gives the session to a call.
func (st *standing) carry(l *leg) {
	st.leg, st.accepted, st.early = l, false, nil
	l.standing, l.session = st, st.session
}

// release frees the session, which keeps the addresses that a re-INVITE has given its call.
func (st *standing) release() {
	l := st.leg
	if st.own.Version = max(st.own.Version, l.own.Version); l.channel != nil {
		st.server = l.server
		st.server.ImplicitRequest, st.server.Granted, st.server.TalkerSSRC, st.server.KeyMessage = false, false, 0, nil
	}
	if l.target.User != "" {
		st.past = l.named
	}
	st.leg, l.standing, l.session, l.reinvite = nil, nil, nil, nil
}

// refer starts a call (10.1.1.2.2.1, 11.1.1.2.2.1).
func (st *standing) refer(l *leg) {
	usual := l.negotiation
	st.onDemand = func() {
		st.release()
		l.negotiation = usual
		l.invite("")
	}
	st.carry(l)
	l.negotiation = st.negotiation
	l.own.SSRC, l.own.KeyMessage, l.own.ImplicitRequest = usual.own.SSRC, usual.own.KeyMessage, usual.own.ImplicitRequest
	l.own.Direction = usual.own.Direction

	invite := l.owner.invitation()
	id := st.service.client.agent.Token() + "@" + st.service.client.domain
	m := request(ua.Refer, referrals(invite, l.target.Group).Part()).Add("Refer-To", "<cid:"+id+">").Add("Content-ID", "<"+id+">").Add("Require", "multiple-refer")
	st.send(m, func(response *ua.Message) {
		switch code := warning.First(response.All("Warning")...); {
		case st.leg != l || l.state != calling:
		case response.Status.Success():
			if st.accepted = true; st.early != nil {
				st.disconnect(*st.early)
			} else if l.events.Progress != nil && !asks(invite, "Answer-Mode", header.AnswerAuto) && !asks(invite, "Priv-Answer-Mode", header.AnswerAuto) {
				l.events.Progress(&ua.Message{Status: ua.Ringing}) // nothing else will say so
			}
		case code != warning.None && code != warning.NotAllowed:
			l.owner.ended(response)
		case response.Status == ua.DoesNotExist, response.Status == ua.RequestTimeout:
			st.reset()
		default:
			st.onDemand()
		}
	})
}

// referrals lists the group, or else an INVITE's callees. The first entry has the rest of that INVITE.
func referrals(invite *ua.Message, group monp.GroupID) body.List {
	parts := partsOf(invite)
	list, err := parts.List()
	if err != nil {
		list = body.List{string(group)}
	}
	first := body.Referral{Target: list[0], Parts: slices.DeleteFunc(parts, func(p body.Part) bool { return p.Type == body.TypeList })}
	for _, f := range invite.Header {
		if f.Name == "Accept-Contact" || strings.HasSuffix(f.Name, "Answer-Mode") {
			first.Header = append(first.Header, body.Field(f))
		}
	}
	list[0] = first.URI()
	return list
}

// leave ends the session's call (6.2.4.2). One that has had no Connect is named by the session itself.
func (st *standing) leave() {
	identity := cmp.Or(st.leg.named, st.session.Target())
	st.release()
	st.leaving = true
	st.send(request(ua.Refer).Add("Refer-To", "<"+identity+";method=BYE>"), func(response *ua.Message) {
		if st.leaving = false; !response.Status.Success() {
			st.reset()
		}
	})
}

func (st *standing) send(refer *ua.Message, done func(*ua.Message)) {
	refer.Add("Target-Dialog", st.session.ID()).Add("Supported", "norefersub").Add("Refer-Sub", "false")
	st.service.client.dialog(st.session.Target()).Send(refer, done)
}

// offered handles a re-INVITE: for the session's call, for the session itself, or with a call that is to ring.
func (st *standing) offered(in *ua.Incoming) {
	parts := partsOf(in.Message)
	switch info, _ := parts.Info(); { // whoever takes the request reads it again
	case st.leg != nil && st.leg.state == inCall:
		st.leg.owner.offered(in)
	case st.leg != nil:
		in.Reply(ua.RequestPending)
	case info.Emergency == body.True || info.Peril != body.Absent, info.Emergency == body.False && asks(in.Message, "Resource-Priority", header.NormalPriority.String()):
		in.Reply(ua.NotAcceptableHere) // a change of type that has crossed its call's end, since an urgent call comes on demand
	case isPrivate(info) || info.CallingGroup != "":
		st.reinvite = in.Message
		st.service.invited(in)
	case st.readOffer(parts) != nil:
		in.Reply(ua.NotAcceptableHere)
	default:
		st.session.SDP = st.own.Marshal()
		st.session.Answer(in, in.Response(ua.OK).SetBody(string(body.TypeSDP), st.session.SDP))
	}
}

// ReceiveStanding handles a datagram on the pre-established session's floor control port, and says why if it is dropped.
func (s *Service) ReceiveStanding(now core.Time, from netip.AddrPort, data []byte) error {
	s.host.Begin(now)
	defer s.host.Reconcile()
	s.tick()
	st := s.standing
	if !st.established() {
		return core.ErrNeedless
	}
	if from != st.server.Floor() && (st.leg == nil || from != st.leg.server.Floor()) {
		return core.ErrUnexpected
	}
	data, err := s.unprotect(data)
	switch {
	case err != nil:
		return err
	case floorctl.IsControl(data):
		return st.receiveControl(data)
	case st.leg != nil && st.leg.channel != nil:
		return st.leg.channel.participant.Receive(data)
	default:
		return core.ErrNeedless
	}
}

func (st *standing) receiveControl(data []byte) error {
	m, err := floorctl.ParseControl(data)
	switch {
	case err != nil:
		return err
	case m.Type == floorctl.Connect:
		st.connect(m)
	case m.Type == floorctl.Disconnect:
		if m.AckWanted {
			st.acknowledge(floorctl.Accepted)
		}
		st.disconnect(m)
	default:
		return core.ErrUnexpected
	}
	return nil
}

func (st *standing) connect(m floorctl.Control) {
	switch l := st.leg; {
	case l != nil && l.state == calling && m.Group == "" && m.Session == st.past: // a late repeat, whose Acknowledge would be taken for the next's
	case l != nil && l.state == calling && st.answers(m):
		l.named, l.server.KeyMessage = m.Session, m.KeyMessage
		st.acknowledge(floorctl.Accepted)
		l.owner.answered(responseIn(m, ua.OK).SetBody(body.Join(body.Info{CalledParty: monp.UserID(m.Invited)}.Part())))
	case l != nil && l.state == keying && l.named == m.Session && l.target.User != monp.UserID(m.Inviting): // its own call's, repeated
		st.acknowledge(floorctl.Accepted)
	case l != nil && l.state == inCall && (l.named == "" || l.named == m.Session): // a repeat, or it follows a re-INVITE
		l.named = m.Session
		st.acknowledge(floorctl.Accepted)
	case l != nil && l.state == inCall: // the Disconnect of this call has been lost
		l.owner.ended(ua.Request(ua.Bye))
		st.connect(m)
	case l != nil && l.state == keying && l.named == m.Session:
	case !st.free() || m.SessionKind == floorctl.PrivateKind && m.Session == st.past || !st.service.connected(m):
		st.past = m.Session
		st.acknowledge(floorctl.NotAccepted)
	}
}

// answers reports whether a Connect is for the radio's own REFER, and not for a call that has crossed it.
func (st *standing) answers(m floorctl.Control) bool {
	if m.Group != "" {
		return monp.GroupID(m.Group) == st.leg.target.Group
	}
	return m.Inviting == "" || monp.UserID(m.Inviting) == st.service.cfg.User.ID
}

// connected takes the call of a Connect, unless it is one to ring or to refuse. The server then sends an INVITE.
func (s *Service) connected(m floorctl.Control) bool {
	caller := monp.UserID(m.Inviting)
	join := func(l *leg) {
		l.negotiation, l.named = s.standing.negotiation, m.Session
		l.server.KeyMessage = m.KeyMessage
		s.standing.carry(l)
	}
	switch g := s.group(monp.GroupID(m.Group)); {
	case len(caller) > core.MaxID:
		return false
	case g != nil && g.call == nil && g.wantsAffiliation() && (!g.ignoring() || g.left != m.Session) && !g.rings(new(ua.Message)):
		c := g.newCall(ringing, api.Basic, caller)
		join(&c.leg)
		g.admit(c)
		c.accept()
	case m.SessionKind == floorctl.PrivateKind && s.isPeer(caller) && s.private == nil && s.candidate == nil && !s.ringsPrivately():
		p := s.newPrivate(keying, api.Private, caller)
		join(&p.leg)
		p.consider()
	default:
		return false
	}
	return true
}

func (st *standing) disconnect(m floorctl.Control) {
	switch l := st.leg; {
	case l == nil:
	case l.state != calling:
		if l.named == "" || m.Session == "" || m.Session == l.named {
			l.owner.ended(ua.Request(ua.Bye))
		}
	case m.Session != "" && m.Session == st.past:
	case !st.accepted: // it may be a repeat from the call before
		st.early = &m
	default:
		refusal := responseIn(m, ua.Unavailable)
		if refusal.Status == ua.NotAcceptableHere && warning.First(refusal.All("Warning")...) == warning.None {
			st.onDemand() // which offers every codec
		} else {
			l.owner.ended(refusal)
		}
	}
}

// responseIn returns the response that a Connect or Disconnect stands for. Its warning text may start with a status (D140).
func responseIn(m floorctl.Control, status ua.Status) *ua.Message {
	text := m.Warning
	first, rest, _ := strings.Cut(text, " ")
	if n, _ := strconv.Atoi(first); n >= int(ua.BadRequest) && n < 700 && !status.Success() {
		status, text = ua.Status(n), rest
	}
	return (&ua.Message{Status: status}).Add("Warning", text).Add("Warning", `399 - "`+text+`"`)
}

func reasonCodeOf(status ua.Status, code warning.Code) floorctl.ReasonCode {
	switch {
	case status.Success():
		return floorctl.Accepted
	case status == ua.BusyHere:
		return floorctl.Busy
	case code == warning.KeyMessageFailed:
		return floorctl.KeyFailed
	default:
		return floorctl.NotAccepted
	}
}

func (st *standing) acknowledge(reason floorctl.ReasonCode) {
	m := floorctl.Control{Type: floorctl.Acknowledge, HeaderSSRC: cmp.Or(st.server.FloorSSRC, st.own.SSRC), Reason: reason}
	if data, err := st.service.protect(m.Marshal()); err == nil { // else the server sends an INVITE
		st.service.host.Emit(core.SendStanding{To: st.path(), Floor: data})
	}
}
