package network

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/media"
	"mcpttd/monp"
)

// This file is the server's INVITEs (TS 24.379 10.1.1.2.1.2, 10.1.2.2.1.2).

const ringingGap = 2 * time.Second

func decline(response *ua.Message) *ua.Message {
	return response.Add("Warning", warning.Declined.Header(""))
}

func (s *Service) invited(in *ua.Incoming) {
	parts := partsOf(in.Message)
	info, err := parts.Info()
	g, t := s.groupOf(in.Message, info), typeIn(in.Message, info, api.Basic)
	switch identity := ua.URIOf(in.Get("Contact")); {
	case errors.Is(err, body.ErrEncrypted):
		in.Respond(in.Response(ua.Forbidden).Add("Warning", warning.CannotDecrypt.Header("")))
	case err != nil:
		in.Reply(ua.BadRequest)
	case g == nil || !s.on:
		in.Reply(ua.Unavailable)
	case t != api.Emergency && (!g.wantsAffiliation() || g.ignoring() && g.left == identity): // D95
		in.Respond(decline(in.Response(ua.Unavailable)))
	case g.call != nil && g.call.state == calling: // the radio's own INVITE will join the same call, unless it is refused
		g.call.refuseCrossed()
		g.call.crossed = in
	case g.call != nil && g.call.state == inCall:
		g.call.weighAgainst(in, t)
	default:
		g.invited(in, parts, t, callerOf(in.Message, info))
	}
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
				c.session.Drop()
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
	if info.CallingGroup != "" || info.SessionType == body.Private {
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
	if err := c.readOffer(parts); err != nil {
		in.Reply(ua.NotAcceptableHere)
		s.host.Emit(core.Warn{Code: api.WarnCodec, Group: g.cfg.ID, Text: "cannot join the call in group " + g.cfg.Name + ": " + err.Error()})
		return
	}
	if c.session = in.Session(s.client.contact, c.events()); c.session == nil {
		return
	}
	c.session.Flow = s.client.flow // a connection that the server has made may close at any time
	if old := g.call; old != nil { // it only rings
		old.keepWish()
		old.end(core.Failure{Reason: reasonReplaced})
	}
	g.call, g.left = c, ""
	g.rest.Stop()
	s.heard(caller, g)
	if g.wanted != "" || !g.rings(in.Message) {
		c.accept()
		return
	}
	c.ring(s.cfg.Timers.Group.Ty)
	g.reportState()
	c.report(api.Event{Kind: api.EventCallIncoming, User: caller})
}

// ring waits for the user. It repeats the 180, since a server that has had none cannot cancel (RFC 3261 9.1).
func (c *call) ring(left time.Duration) {
	if left <= 0 {
		c.group.leave(reasonNoAnswer)
		return
	}
	c.session.Respond(c.session.Response(ua.Ringing))
	c.timer = c.group.service.timers.After(min(left, ringingGap), func() { c.ring(left - ringingGap) })
}

// rings reports whether an invitation waits for the user (6.2.3). A forced answer opens only the speaker.
func (g *group) rings(m *ua.Message) bool {
	is := func(name, mode string) bool { return strings.EqualFold(ua.Base(m.Get(name)), mode) }
	return !is("Priv-Answer-Mode", header.AnswerAuto) && (g.cfg.Answer == config.AnswerManual || is("Answer-Mode", header.AnswerManual))
}

func (c *call) accept() {
	c.comeUp()
	c.session.SDP = c.own.Marshal()
	c.session.Respond(c.session.Response(ua.OK).SetBody(string(body.TypeSDP), c.session.SDP))
	c.channel.start(floorctl.NoImplicit)
}

// readOffer takes the server's SDP, and makes the radio's own its answer.
func (c *call) readOffer(parts body.Parts) error {
	text, _ := parts.Find(body.TypeSDP)
	theirs, err := offer.ParseChange(text, c.own.Formats)
	if err != nil {
		return err
	}
	setup := c.group.service.setup
	lacks := errors.New("its voice is in no codec that this radio knows")
	theirs.Formats = slices.DeleteFunc(theirs.Formats, func(f media.Format) bool {
		err := setup.CodecError(f.Codec)
		lacks = cmp.Or(err, lacks)
		return err != nil
	})
	if len(theirs.Formats) == 0 {
		return lacks
	}
	if err := c.takeSDP(theirs); err != nil {
		return err
	}
	c.own.Formats, c.own.Priority = theirs.Formats[:1], min(c.own.Priority, theirs.Priority)
	c.own.ZeroPriority = theirs.HasPriority()
	c.own = c.own.Answering(theirs)
	c.own.Version++
	return nil
}

// offered handles a re-INVITE, which may move the media or change the call's type.
func (c *call) offered(in *ua.Incoming) {
	parts := partsOf(in.Message)
	info, err := parts.Info()
	if _, hasSDP := parts.Find(body.TypeSDP); hasSDP && err == nil {
		err = c.readOffer(parts)
	}
	if err != nil {
		c.session.Answer(in, in.Response(ua.NotAcceptableHere))
		return
	}
	c.session.SDP = c.own.Marshal()
	c.session.Answer(in, in.Response(ua.OK).SetBody(string(body.TypeSDP), c.session.SDP))
	c.updateChannel()
	c.setType(typeIn(in.Message, info, c.callType), callerOf(in.Message, info))
}
