package controlling

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file takes a private call from its caller's INVITE to the final response (11.1.1.4).

// calleesOwn lists the refusals that can only be a callee's word on the call. The last two are those of RFC 3261 21.6.
var calleesOwn = []ua.Status{ua.Forbidden, ua.NotFound, ua.BusyHere, ua.NotAcceptableHere, 600, 603}

func (f *Function) callPrivately(m exchange.Join) {
	m = asItsKind(m)
	if refusal := f.checkPrivate(m); refusal != nil {
		f.refuseJoin(m, *refusal)
		return
	}
	c := &privateCall{request: m, stateBy: m.User, alias: m.Alias, position: m.ShownPosition}
	c.duplex = !hasFloor(m.Offer)
	if declared(m.Info) == api.Emergency {
		c.declared, c.position = []monp.UserID{m.User}, cmp.Or(m.Position, m.ShownPosition)
	}
	c.init(f, c)
	c.caller = c.addJoiner(m, calling)
	for _, user := range m.Callees {
		c.addInvitee(user)
	}
	if m.Info.SessionType != body.FirstToAnswer {
		c.callee = c.participants[1]
	}
	if f.private = append(f.private, c); c.isAmbient() {
		f.listenedTo[c.listenedTo().user] = c
	}
	c.timer = f.cfg.Timers.After(f.roster.Server.Timers.Ring, c.rungOut)
	for _, p := range c.participants[1:] {
		c.invite(p)
	}
}

// asItsKind returns a request with what its kind of call dictates, whatever the caller has asked for.
func asItsKind(m exchange.Join) exchange.Join {
	switch m.Info.SessionType {
	case body.AmbientListening:
		if m.Answer = exchange.AnswerForced; m.Info.AmbientType == body.RemoteInit {
			m.ShownPosition = nil // a listener stays unseen
		}
	case body.FirstToAnswer:
		m.Answer, m.Info.AmbientType = exchange.AnswerManual, ""
	default:
		m.Info.AmbientType = ""
	}
	return m
}

func (f *Function) checkPrivate(m exchange.Join) *exchange.Response {
	switch {
	case !m.Tagged, m.Claim.Urgency() > declared(m.Info).Urgency():
		return refuse(ua.Forbidden, warning.None)
	case m.Info.SessionType == body.AmbientListening && !hasFloor(m.Offer):
		return refuse(ua.NotAcceptableHere, warning.None)
	}
	return f.checkPrivateDeclaration(m.User, m.Info, api.Basic)
}

func hasFloor(sdp offer.SDP) bool { return sdp.FloorPort != 0 && !sdp.NoFloorControl }

// invite offers a callee all that the caller has offered, and the PCK unopened.
func (c *privateCall) invite(p *participant) {
	call, sdp := c.describe(), c.terms(p)
	call.Callee, sdp.Formats, sdp.KeyMessage = p.user, c.caller.sdp.Formats, c.caller.sdp.KeyMessage
	c.sendInvite(p, call, sdp)
}

func (c *privateCall) invitationAnswered(p *participant, m exchange.Response) {
	switch {
	case m.Status.Success() && c.agrees(m.Answer):
		p.sdp = m.Answer
		c.start(p)
	case m.Status.Success():
		c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: api.ReasonRefused})
		c.refused(p, exchange.Response{Status: ua.NotAcceptableHere})
	case m.Status.Final():
		c.refused(p, m)
	case m.Status == ua.Ringing && c.callee != nil:
		c.tellProgress(ua.Ringing)
	default:
		c.tellProgress(ua.SessionProgress)
	}
}

// agrees reports whether the caller can take an answer. One that drops floor control would leave the caller's microphone open.
func (c *privateCall) agrees(answer offer.SDP) bool {
	return len(answer.Formats) > 0 && hasFormat(c.caller.sdp, answer.Formats[0]) && (c.duplex || hasFloor(answer))
}

// tellProgress sends the caller at most a 183 and then a 180, however many the callees send.
func (c *privateCall) tellProgress(status ua.Status) {
	if c.progress != status && c.progress != ua.Ringing {
		c.progress = status
		c.f.respond(c.caller.leg, exchange.Response{Status: status, Call: c.describe()})
	}
}

// rungOut ends a call that nobody has answered in time. The progress is repeated
// first, since a caller who has missed it would take the callee for unreachable.
func (c *privateCall) rungOut() {
	if c.progress != 0 {
		c.f.respond(c.caller.leg, exchange.Response{Status: c.progress, Call: c.describe()})
	}
	c.end(reasonUnanswered, "")
}

// refused drops a callee. After the last, the caller gets their refusal if they agree, and otherwise 480.
func (c *privateCall) refused(p *participant, m exchange.Response) {
	m = c.passedOn(m)
	if c.refusal.Status != 0 && (c.refusal.Status != m.Status || !slices.Equal(c.refusal.Warnings, m.Warnings)) {
		m = exchange.Response{Status: ua.Unavailable}
	}
	c.refusal = m
	if c.drop(p); c.count[invited] == 0 {
		c.fail(m, api.ReasonRefused)
	}
}

// passedOn returns a callee's refusal as its caller is to see it. A status such as
// 401 or 503 would seem to be the server's word on the caller's own login (D131).
func (c *privateCall) passedOn(m exchange.Response) exchange.Response {
	r := exchange.Response{Status: ua.Unavailable, Warnings: m.Warnings[:min(len(m.Warnings), 1)]}
	if slices.Contains(calleesOwn, m.Status) && !c.isAmbient() { // any failure of ambient listening is 480
		r.Status = m.Status
	}
	return r
}

// fail ends a call that nobody has answered.
func (c *privateCall) fail(refusal exchange.Response, reason api.Reason) {
	if c.byUser[c.caller.user] != nil {
		c.f.respond(c.caller.leg, refusal)
		c.drop(c.caller)
	}
	text := string(reason)
	if reason == api.ReasonRefused {
		text = refusal.String()
	}
	if c.close("") {
		c.f.reportRemote(c.request, api.ReasonRefused, text)
	}
}

// start connects the caller to the first callee who has answered. The others' legs
// are forgotten here, so an answer that crosses their release finds no call.
func (c *privateCall) start(callee *participant) {
	for _, p := range slices.Clone(c.participants) {
		if p != c.caller && p != callee {
			c.f.cfg.Send(exchange.Release{Leg: p.leg, Reason: reasonNotSelected, Why: body.NotSelected})
			c.drop(p)
		}
	}
	c.callee, c.answered, c.format = callee, true, callee.sdp.Formats[0]
	c.caller.connect()
	callee.connect()
	c.limitDuration()
	c.f.cfg.Counters.Calls++
	c.f.reportRemote(c.request, api.ReasonAllowed, "")
	c.report(api.Event{Kind: api.EventCallStarted, CallType: c.callType()})

	response := c.accept(c.caller, c.request.Info)
	response.Answer.KeyMessage = callee.sdp.KeyMessage // in a first-to-answer call the callee makes the PCK
	if c.duplex {
		c.openRoute(c.caller)
		c.openRoute(callee)
	} else {
		c.startFloor(&response.Answer)
	}
	c.f.respond(c.caller.leg, response)
}

// startFloor takes the caller's implicit request, and says so in its answer.
func (c *privateCall) startFloor(answer *offer.SDP) {
	c.caller.joinFloor()
	c.callee.joinFloor()
	first, requests := floorctl.Nobody, c.caller.sdp.ImplicitRequest && !c.isListener(c.caller)
	if c.isAmbient() {
		first = c.listenedTo().member()
	} else if requests {
		first = c.caller.member()
	}
	if granted := c.floor.Start(first); requests {
		c.caller.acceptRequest(answer, granted)
	}
}
