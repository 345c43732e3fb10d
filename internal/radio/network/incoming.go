package network

import (
	"cmp"
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file is the server's INVITEs (TS 24.379 10.1.1.2.1.2, 10.1.2.2.1.2).

func (s *Service) invited(in *ua.Incoming) {
	parts := partsOf(in.Message)
	info, err := parts.Info()
	g, t := s.groupOf(in.Message, info), typeIn(in.Message, info, api.Basic)
	if g != nil && s.on {
		s.noteAlert(g, info, parts)
	}
	if st := s.standing; st.established() && st.session.IsNamedBy(in.Get("Replaces")) {
		st.reset()
	}
	switch identity := ua.URIOf(in.Get("Contact")); {
	case errors.Is(err, body.ErrEncrypted):
		in.Respond(in.Response(ua.Forbidden).Add("Warning", warning.CannotDecrypt.Header("")))
	case err != nil:
		in.Reply(ua.BadRequest)
	case isPrivate(info):
		s.invitedPrivately(in, parts, info)
	case g == nil || !s.takesCalls():
		in.Reply(ua.Unavailable)
	case t != api.Emergency && (!g.wantsAffiliation() || g.ignoring() && g.left == identity): // D95
		in.Respond(in.Response(ua.Unavailable).Add("Warning", warning.Declined.Header("")))
	case g.call != nil && g.call.state == calling: // the radio's own INVITE will join the same call, unless it is refused
		g.call.refuseCrossed()
		g.call.crossed = in
	case g.call != nil && g.call.state == inCall && g.call.standing == nil: // there, it shows that a Connect or Disconnect was lost
		g.call.weighAgainst(in, t)
	default:
		g.invited(in, parts, t, callerOf(in.Message, info))
	}
}

// takesCalls is false while a login waits for its CSK, since a call's floor control would be clear.
func (s *Service) takesCalls() bool {
	return s.on && (s.registered() || s.cfg.Security.Floor == config.PolicyOff)
}

func (c *call) refuseCrossed() {
	if c.crossed != nil {
		c.crossed.Reply(ua.BusyHere)
		c.crossed = nil
	}
}

// weighAgainst handles an invitation to a group whose call the radio is in. Either may be
// out of date, after a lost BYE or a late INVITE, so it asks whether the server still has the call (D94).
// Some servers answer every OPTIONS alike, so a more urgent invitation wins regardless.
func (c *call) weighAgainst(invitation *ua.Incoming, t api.CallType) {
	g := c.group
	c.session.Send(ua.Request(ua.Options), func(response *ua.Message) {
		gone := response.Status == ua.DoesNotExist || response.Status == ua.RequestTimeout
		outranked := !invitation.Answered() && t.Urgency() >= api.UrgencyPeril && t.Urgency() > max(c.callType.Urgency(), c.asked.Urgency())
		if g.call == c && (gone || outranked) {
			if gone {
				c.drop()
			}
			c.keepWish()
			c.end(core.Failure{Reason: reasonReplaced})
		}
		if g.call == c {
			invitation.Reply(ua.BusyHere)
		} else if !invitation.Answered() {
			g.service.invited(invitation)
		}
	})
}

// groupOf finds an INVITE's group. The draft names it only in the header.
func (s *Service) groupOf(m *ua.Message, info body.Info) *group {
	if info.CallingGroup != "" {
		return s.group(info.CallingGroup)
	}
	return cmp.Or(s.group(monp.GroupID(info.RequestURI)),
		s.group(monp.GroupID(ua.URIOf(m.Get("P-Asserted-Identity")))), s.group(monp.GroupID(ua.URIOf(m.Get("From")))))
}

func callerOf(m *ua.Message, info body.Info) monp.UserID {
	if caller := cmp.Or(info.CallingUser, monp.UserID(ua.URIOf(m.Get("Referred-By")))); len(caller) <= core.MaxID {
		return caller
	}
	return ""
}

func (g *group) invited(in *ua.Incoming, parts body.Parts, t api.CallType, caller monp.UserID) {
	s, c := g.service, g.newCall(ringing, t, caller)
	if err := c.take(in, parts); err != nil {
		s.host.Emit(core.Warn{Code: api.WarnCodec, Group: g.cfg.ID, Text: "cannot join the call in group " + g.cfg.Name + ": " + err.Error()})
	}
	if c.session == nil {
		return
	}
	if old := g.call; old != nil {
		old.keepWish()
		old.end(core.Failure{Reason: reasonReplaced})
	}
	if g.admit(c); !g.rings(in.Message) {
		c.accept()
		return
	}
	c.ring(s.cfg.Timers.Group.Ty, func() { g.leave(reasonNoAnswer) })
	g.reportState()
	c.report(api.Event{Kind: api.EventCallIncoming, User: caller})
}

// admit makes an incoming call the group's.
func (g *group) admit(c *call) {
	g.call, g.left = c, ""
	g.rest.Stop()
	g.service.heard(c.originator, g)
}

// rings reports whether an invitation waits for the user (6.2.3). A forced answer opens only the speaker.
func (g *group) rings(m *ua.Message) bool {
	return g.wanted == "" && !asks(m, "Priv-Answer-Mode", header.AnswerAuto) &&
		(g.cfg.Answer == config.AnswerManual || g.service.asksToRing(m))
}

func (c *call) accept() {
	c.comeUp()
	c.respond(ua.OK, warning.None)
	c.channel.start(floorctl.NoImplicit)
}

// offered handles a re-INVITE, which may change the call's type.
func (c *call) offered(in *ua.Incoming) {
	if info, ok := c.answerChange(in); ok {
		c.service.noteAlert(c.group, info, partsOf(in.Message))
		c.setType(typeIn(in.Message, info, c.callType), callerOf(in.Message, info))
	}
}
