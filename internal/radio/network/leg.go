package network

import (
	"cmp"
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
	"mcpttd/monp"
)

// This file is what group and private calls share: their SIP, in a session of their own or in the pre-established one.

const (
	// doubtAfter is how long an INVITE may go unanswered before the radio checks that the server is there.
	doubtAfter = 2 * time.Second
	// callingWait outlasts the ringing of those who answer by hand.
	callingWait = time.Minute
	ringingGap  = 2 * time.Second
	// maxOldCalls is how many past calls' floor control is known for what it is.
	maxOldCalls = 32
)

type callState uint8

const (
	calling callState = iota
	ringing
	keying // a private call waits for its key to be made or opened, before or after its answer
	inCall
	over
)

// An owner is the group call or private call of a leg.
type owner interface {
	// invitation returns its first INVITE, and answered and ended bring the outcome, as in ua.Events.
	invitation() *ua.Message
	answered(response *ua.Message)
	ended(cause *ua.Message)
	offered(*ua.Incoming)
	// awaitsListeners reports whether a press that finds nobody else in the call is to ask again.
	awaitsListeners() bool
	floorUnanswered()
	end(core.Failure)
}

// leg is the radio's part in one call.
type leg struct {
	negotiation
	owner  owner
	events ua.Events
	target core.Target
	state  callState
	timer  *onnet.Timer // ends calling, ringing or keying

	id          monp.CallID // only the radio's own name for it: SIP has no such number
	callType    api.CallType
	ambient     api.AmbientRole
	key         core.KeyID
	upgrading   bool
	upgradeWait *onnet.Timer
	channel     *channel // while it is inCall

	session  *ua.Session  // nil until its INVITE is sent
	standing *standing    // if that session is the pre-established one
	named    string       // its session identity, as a Connect has given it
	reinvite *ua.Incoming // that has brought it to the pre-established session, and awaits its answer
}

func (s *Service) newLeg(o owner, target core.Target, ports core.Ports, state callState, t api.CallType) leg {
	return leg{
		id: monp.CallID(s.random.Uint32()), negotiation: s.negotiate(ports), owner: o, target: target, state: state, callType: t,
		events: ua.Events{Answered: o.answered, Offered: o.offered, Ended: o.ended},
	}
}

func (l *leg) identity() string {
	if l.standing != nil {
		return l.named
	}
	return l.session.Target()
}

// startUpgrade has a press wait for a re-INVITE, since the server ranks its request for the floor by that.
func (l *leg) startUpgrade() {
	l.upgradeWait.Stop()
	l.upgrading, l.upgradeWait = true, l.service.timers.After(returnRest, func() {}) // reconcile follows every expiry
}

// talkChannel returns the channel in which a press may ask for the floor, or nil. One in distress
// waits only briefly for an upgrade, which takes seconds if it has crossed another re-INVITE.
func (l *leg) talkChannel() *core.Channel {
	if l.channel == nil || l.upgrading && (l.upgradeWait.Running() || !l.service.host.InDistress()) {
		return nil
	}
	return l.channel.Channel
}

// dial calls the server's own identity or that of a session, and gives up if nobody answers.
// An ordinary call uses the pre-established session if that is free.
func (l *leg) dial(identity string, ordinary bool, unanswered api.Reason) {
	s := l.service
	if ordinary && identity == "" && s.standing.free() {
		s.standing.refer(l)
	} else {
		l.invite(identity)
	}
	l.timer.Stop()
	l.timer = s.timers.After(doubtAfter, func() {
		s.client.check()
		l.timer = s.timers.After(callingWait, func() { l.owner.end(core.Failure{Reason: unanswered}) })
	})
}

func (l *leg) invite(identity string) {
	c := l.service.client
	l.session = c.dialog(cmp.Or(identity, c.serviceID())).Invite(l.owner.invitation(), l.events)
}

// request makes an INVITE or a re-INVITE, with the priority of the type that the call is to have.
func (l *leg) request(t api.CallType, info body.Info, more ...body.Part) *ua.Message {
	s := l.service
	info.ClientID, info.Alias = s.client.id, s.activeAlias()
	parts := append([]body.Part{body.SDP(l.own.Marshal()), info.Part()}, more...)
	talks := l.own.ImplicitRequest && l.ambient != api.AmbientListening
	if emergency := t.Urgency() == api.UrgencyEmergency; s.position != nil && (talks || emergency) {
		parts = append(parts, body.PositionPart(s.position, emergency))
	}
	m := request(ua.Invite, parts...).Add("Accept-Contact", header.AcceptMCPTT).Add("Accept-Contact", header.AcceptICSI)
	if priority := header.PriorityOf(t); priority != header.NormalPriority || l.state == inCall {
		m.Add("Resource-Priority", priority.String())
	}
	return m
}

// takeAnswer reads the 2xx to the first INVITE, and ends the call if it cannot be used. A Connect needs no SDP.
func (l *leg) takeAnswer(parts body.Parts) bool {
	if l.standing != nil {
		l.settle()
	} else if err := l.readAnswer(parts); err != nil {
		l.owner.end(core.Failure{Reason: reasonMediaFailure, Text: "the server's answer cannot be used: " + err.Error()})
		return false
	}
	l.session.SDP = l.own.Marshal()
	return true
}

// implicit returns what the server's answer has made of a request for the floor.
func (l *leg) implicit() floorctl.Implicit {
	switch {
	case l.ambient == api.AmbientListening:
		return floorctl.NoImplicit
	case l.server.Granted:
		return floorctl.ImplicitGranted
	case l.ambient == api.AmbientListenedTo:
		return floorctl.AwaitGrant
	case l.server.ImplicitRequest:
		return floorctl.ImplicitAccepted
	default:
		return floorctl.NoImplicit
	}
}

// take makes an INVITE the leg's, or says why its SDP cannot be used. Either way without a session, it has been refused.
func (l *leg) take(in *ua.Incoming, parts body.Parts) error {
	s := l.service
	st, reinvites := s.standing, s.standing.brought(in.Message)
	if reinvites {
		l.negotiation = st.negotiation
	}
	if err := l.readOffer(parts); err != nil {
		in.Reply(ua.NotAcceptableHere)
		return err
	}
	if reinvites {
		st.carry(l)
		l.reinvite = in
		in.OnCancel(func() { l.owner.ended(ua.Request(ua.Cancel)) })
	} else if l.session = in.Session(s.client.contact, l.events); l.session != nil {
		l.session.Flow = s.client.flow // a connection that the server has made may close at any time
	}
	return nil
}

// respond answers the INVITE, re-INVITE or Connect that has brought the call.
func (l *leg) respond(status ua.Status, code warning.Code) {
	complete := func(m *ua.Message) *ua.Message {
		if code != warning.None {
			m.Add("Warning", code.Header(""))
		}
		if status.Success() {
			m.SetBody(string(body.TypeSDP), l.own.Marshal())
			l.own.KeyMessage = nil
			l.session.SDP = l.own.Marshal()
		}
		return m
	}
	switch {
	case l.reinvite != nil:
		l.session.Answer(l.reinvite, complete(l.reinvite.Response(status)))
	case l.standing != nil:
		l.standing.acknowledge(reasonCodeOf(status, code))
	default:
		l.session.Respond(complete(l.session.Response(status)))
	}
	if status >= ua.MultipleChoices {
		l.letGo()
	}
}

// ring waits for the user. It repeats the 180, since a server that has had none cannot cancel (RFC 3261 9.1).
func (l *leg) ring(left time.Duration, giveUp func()) {
	if l.timer.Stop(); left <= 0 {
		giveUp()
		return
	}
	l.respond(ua.Ringing, warning.None)
	l.timer = l.service.timers.After(min(left, ringingGap), func() { l.ring(left-ringingGap, giveUp) })
}

// asksToRing reports whether an invitation is for manual commencement, as is any in the pre-established session (6.3.2.2.6.3).
func (s *Service) asksToRing(m *ua.Message) bool {
	return asks(m, "Answer-Mode", header.AnswerManual) || asks(m, "Priv-Answer-Mode", header.AnswerManual) ||
		s.standing.brought(m) && !asks(m, "Answer-Mode", header.AnswerAuto)
}

func asks(m *ua.Message, name, mode string) bool {
	return strings.EqualFold(ua.Base(m.Get(name)), mode)
}

// answerChange answers a re-INVITE, which may move the media. It returns the request's indications if it has accepted it.
func (l *leg) answerChange(in *ua.Incoming) (body.Info, bool) {
	parts := partsOf(in.Message)
	info, err := parts.Info()
	if _, hasSDP := parts.Find(body.TypeSDP); hasSDP && err == nil {
		err = l.readOffer(parts)
	}
	if err != nil {
		l.session.Answer(in, in.Response(ua.NotAcceptableHere))
		return info, false
	}
	l.session.SDP = l.own.Marshal()
	l.session.Answer(in, in.Response(ua.OK).SetBody(string(body.TypeSDP), l.session.SDP))
	l.updateChannel()
	return info, true
}

// change sends a re-INVITE. Unless the call has ended, done gets its final response, and then accepted the indications of a 2xx.
func (l *leg) change(m *ua.Message, done func(*ua.Message), accepted func(*ua.Message, body.Info)) {
	client := l.service.client
	doubt := client.timers.After(doubtAfter, client.check)
	l.session.Change(m, func(response *ua.Message) {
		if doubt.Stop(); l.state == over { // the pre-established session outlasts its call
			return
		}
		if done(response); !response.Status.Success() {
			return
		}
		parts := partsOf(response)
		if l.readAnswer(parts) == nil { // else the media stays as it is
			l.updateChannel()
		}
		info, _ := parts.Info() // a response needs none
		accepted(response, info)
	})
}

// hangUp cancels or leaves the call. The reason may be empty.
func (l *leg) hangUp(why body.ReleaseReason) {
	switch {
	case l.standing != nil:
		l.standing.leave()
	case l.session == nil:
	case why != "":
		l.session.EndWith(body.Join(body.Info{ReleaseReason: why}.Part()))
	default:
		l.session.End()
	}
}

// drop forgets the call's session without a word.
func (l *leg) drop() {
	if l.standing == nil && l.session != nil {
		l.session.Drop()
	}
	l.letGo()
}

// letGo frees the pre-established session, if the call has it.
func (l *leg) letGo() {
	if l.standing != nil {
		l.standing.release()
	}
}

// close follows the end of the call's SIP.
func (l *leg) close(next core.Successor) {
	s := l.service
	l.state = over
	l.timer.Stop()
	l.letGo()
	if s.standing == nil || l.own.FloorSSRC != s.standing.own.FloorSSRC {
		s.oldFloorSSRCs = append(s.oldFloorSSRCs[max(len(s.oldFloorSSRCs)+1-maxOldCalls, 0):], l.own.FloorSSRC)
	}
	if l.channel != nil {
		l.channel.Close(next)
	}
}
