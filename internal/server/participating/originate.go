package participating

import (
	"fmt"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/offer"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/printable"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file takes a client's INVITE and re-INVITE to the controlling function (10.1.1.3.1.1, 10.1.2.3.1.1, 11.1.1.3.1.1).

// maxLegs is the most legs that a server holds, but for emergency calls.
const maxLegs = 100_000

// A callRequest is a client's INVITE, or the one that its REFER stands for.
type callRequest struct {
	*ua.Message
	parts body.Parts
	info  body.Info
	offer offer.SDP
}

// join takes an INVITE outside a dialog.
func (c *client) join(in *ua.Incoming, parts body.Parts, info body.Info) {
	f, r := c.f, callRequest{in.Message, parts, info, offerOf(parts)}
	if r.namesNoCall() {
		c.establish(in, r.offer)
		return
	}
	m, refusal := c.consider(r)
	sockets, ok := f.cfg.Sockets(c.Flow)
	if !ok {
		refusal = exchange.Response{Status: ua.ServerError}
	}
	if refusal.Status != 0 {
		c.refuseJoin(in, m, refusal)
		return
	}
	l := c.legFor(m)
	l.session = c.openSession(l.id, sockets)
	if l.session.Session = in.Session("", l.events(l.session)); l.session.Session == nil {
		f.cfg.Legs.Close(l.id)
		return
	}
	l.session.Flow = c.Flow
	l.session.describe(m.Offer)
	c.originate(l, m)
}

func (c *client) legFor(m exchange.Join) *leg {
	call := exchange.Call{Group: m.Group, Type: m.Info.SessionType}
	return &leg{id: c.f.cfg.NewLeg(), call: call, peer: soleCallee(m), originated: true, affiliates: m.Affiliates, offered: m.Offer}
}

func (c *client) originate(l *leg, m exchange.Join) {
	c.addLeg(l)
	m.Leg = l.id
	c.f.cfg.Send(m)
}

// consider returns what a request asks for, and its refusal or else a zero Response.
func (c *client) consider(r callRequest) (m exchange.Join, refusal exchange.Response) {
	m = exchange.Join{User: c.User, Info: r.info, Offer: r.offer, Claim: claimOf(r.Message), Tagged: header.HasTags(r.All("Accept-Contact")...)}
	m.Alias = c.activeAlias(r.info.Alias)
	m.Info.Alias = m.Alias
	m.Position, m.ShownPosition = c.notePosition(r.parts)
	if c.f.asksPrivately(r) {
		refusal = c.considerPrivate(&m, r)
	} else {
		m.Group, m.Session = r.group(), tokenOf(r.URI)
		m.Affiliates = m.Group != "" && (declaresUrgency(m.Info) || c.isChat(m))
		refusal = c.checkGroupCall(m)
	}
	if len(c.f.legs) >= maxLegs && m.Info.Emergency != body.True {
		refusal = exchange.Response{Status: ua.ServerError}
	}
	return m, refusal
}

func declaresUrgency(info body.Info) bool {
	return info.Emergency == body.True || info.Peril == body.True
}

// group returns the group that the request is for. The 2015 draft has it in the Request-URI.
func (r callRequest) group() monp.GroupID {
	if user, _ := ua.UserAndHost(r.URI); r.info.RequestURI == "" && user != "mcptt" && user != "" {
		return monp.GroupID(ua.Base(r.URI))
	}
	return monp.GroupID(r.info.RequestURI)
}

// namesNoCall reports whether the request is for a pre-established session (8.2.2).
func (r callRequest) namesNoCall() bool {
	return r.group() == "" && tokenOf(r.URI) == "" && !hasPart(r.parts, body.TypeInfo) && !hasPart(r.parts, body.TypeList)
}

func (c *client) isChat(m exchange.Join) bool {
	g := c.f.roster.Group(m.Group)
	return m.Info.SessionType == body.Chat || m.Info.SessionType == "" && g != nil && g.Type == roster.Chat
}

// checkGroupCall returns a refusal, or else a zero Response. N2 and N6 do not hold up an emergency.
func (c *client) checkGroupCall(m exchange.Join) exchange.Response {
	user, kind := c.profile(), m.Info.SessionType
	switch {
	case kind != "" && kind != body.Prearranged && kind != body.Chat:
		return exchange.NotAllowed("an unknown session type")
	case kind == body.Prearranged && !user.May(roster.GroupCall):
		return exchange.Refusal(ua.Forbidden, warning.MayNotCallPrearranged)
	case kind == body.Chat && !user.May(roster.ChatCall):
		return exchange.Refusal(ua.Forbidden, warning.MayNotCallChat)
	case !hasSpeech(m.Offer):
		return exchange.Refusal(ua.NotAcceptableHere, warning.None)
	case c.busy(m.Group, m.Session) && m.Info.Emergency != body.True:
		return exchange.Refusal(ua.BusyHere, warning.TooManyGroupCalls)
	case m.Group == "" && m.Session == "":
		return exchange.Refusal(ua.NotFound, warning.NoControllingFunction)
	case m.Affiliates && m.Info.Emergency != body.True && len(c.affiliated) >= user.MaxAffiliations && !slices.Contains(c.affiliated, m.Group):
		return exchange.Refusal(ua.BusyHere, warning.TooManyAffiliations)
	}
	return exchange.Response{}
}

// busy reports whether the client is in N6 group calls besides one that a new leg would replace.
func (c *client) busy(group monp.GroupID, session string) bool {
	others := 0
	for _, l := range c.legs {
		if !isPrivate(l.call.Type) && l.call.Group != group && (session == "" || l.call.Session != session) {
			others++
		}
	}
	return others >= c.profile().MaxCalls
}

// refuseJoin answers a request that the controlling function will not see.
func (c *client) refuseJoin(in *ua.Incoming, m exchange.Join, refusal exchange.Response) {
	if refusal.Status != ua.MultipleChoices {
		c.reportRefusal(m.Group, soleCallee(m), refusal)
		c.reportRemoteControl(m, refusal)
	}
	c.f.refuse(in, refusal)
}

func (c *client) reportRefusal(group monp.GroupID, callee monp.UserID, r exchange.Response) {
	c.f.cfg.Counters.CallsRefused++
	c.f.cfg.Report(api.Event{
		Kind: api.EventCallRefused, User: c.User, Group: forLog(group), Peer: forLog(callee), Reason: api.ReasonRefused, Text: r.String(),
	})
}

// forLog makes an ID safe to show that may be in no roster.
func forLog[ID ~string](id ID) ID { return ID(printable.Line(fmt.Sprintf("%.*s", maxIDLength, id))) }

// reoffered takes a re-INVITE, or an UPDATE with a body.
func (l *leg) reoffered(in *ua.Incoming) {
	c := l.client
	parts, info, ok := c.f.readBody(in)
	if !ok {
		return
	}
	sdp := offerOf(parts)
	if !hasPart(parts, body.TypeSDP) {
		sdp = l.session.remote
		sdp.ImplicitRequest = false
	}
	if l.pre != nil && !canCarryCalls(sdp) {
		in.Reply(ua.NotAcceptableHere)
		return
	}
	l.change, l.offered = in, sdp
	position, _ := c.notePosition(parts)
	info.Alias = c.activeAlias(info.Alias)
	c.f.cfg.Send(exchange.Change{Leg: l.id, Info: info, Offer: l.offered, Position: position})
}

// respond passes on the controlling function's response to an INVITE, a REFER or a re-INVITE.
func (l *leg) respond(r exchange.Response) {
	c, s := l.client, l.session
	if r.Status >= 300 {
		c.reportRefusal(l.call.Group, l.peer, r)
	} else if l.call = r.Call; l.pre == nil {
		s.Contact = c.f.focus(r.Call.Session)
	}
	if change := l.change; change != nil {
		l.change = nil
		s.Answer(change, l.complete(change.Response(r.Status), r))
		return
	}
	if l.pre != nil {
		l.pre.respond(r)
	} else if s.Respond(l.complete(s.Response(r.Status), r)); r.Status >= 300 {
		l.forget()
	}
	if r.Status.Success() && l.affiliates {
		c.affiliateImplicitly(l.call.Group)
	}
}

// complete gives a response its fields and body.
func (l *leg) complete(m *ua.Message, r exchange.Response) *ua.Message {
	f, s := l.client.f, l.session
	if f.explain(m, r); !r.Status.Success() {
		return m
	}
	s.duplex = r.Call.Duplex && l.pre == nil
	s.describe(l.offered)
	s.setSDP(r.Answer, &l.offered)
	var parts []body.Part
	// An ordinary call's originator knows all this, and a plain client wants only SDP.
	if r.Call.Caller != l.client.User || r.Call.State != api.Basic || r.Call.Broadcast || r.Call.Type == body.FirstToAnswer {
		parts = l.parts(indications(r.Call.State))
	}
	if r.Unconfirmed {
		m.Add("P-Answer-State", header.Unconfirmed)
	}
	l.addAmbientFields(m)
	l.told, l.correction = r.Call, r.Info
	return s.withSDP(f.asFocus(m), parts...)
}

// confirmed sends the INFO that warning 149 has promised, or that follows warning 111 (6.3.3.1.18).
func (l *leg) confirmed() {
	if info := l.correction; info != nil {
		l.correction = nil
		m := ua.Request(ua.Info).Add("Info-Package", header.InfoPackage).Add("Content-Disposition", "Info-Package")
		l.session.Send(m.SetBody(body.Join(info.Part())), nil)
	}
}
