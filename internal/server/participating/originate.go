package participating

import (
	"fmt"
	"slices"
	"strings"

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

// This file takes a client's INVITE and re-INVITE to the controlling function (10.1.1.3.1.1, 10.1.2.3.1.1).

// maxLegs is the most legs that a server holds, but for emergency calls.
const maxLegs = 100_000

func (c *client) join(in *ua.Incoming, parts body.Parts, info body.Info) {
	f := c.f
	m := exchange.Join{User: c.User, Group: groupOf(in, info), Session: sessionOf(in), Info: info, Claim: claimOf(in), Tagged: header.HasTags(in.All("Accept-Contact")...)}
	m.Offer = offerOf(parts)
	m.Affiliates = m.Group != "" && (info.Emergency == body.True || info.Peril == body.True || c.isChat(m))
	sockets, ok := f.cfg.Sockets(c.Flow)
	refusal := c.checkJoin(m, parts)
	if !ok || len(f.legs) >= maxLegs && info.Emergency != body.True {
		refusal = exchange.Response{Status: ua.ServerError}
	}
	if refusal.Status != 0 {
		c.reportRefusal(m.Group, refusal)
		f.refuse(in, refusal)
		return
	}
	m.Leg = f.cfg.NewLeg()
	l := &leg{client: c, id: m.Leg, call: exchange.Call{Group: m.Group}, affiliates: m.Affiliates, offered: m.Offer}
	if l.session = in.Session("", l.events()); l.session == nil {
		return
	}
	l.session.Flow = c.Flow
	l.open(sockets)
	l.describe(m.Offer)
	f.cfg.Send(m)
}

// groupOf returns the group that an INVITE is for. The 2015 draft has it in the Request-URI.
func groupOf(in *ua.Incoming, info body.Info) monp.GroupID {
	if user, _ := ua.UserAndHost(in.URI); info.RequestURI == "" && user != "mcptt" && user != "" {
		return monp.GroupID(ua.Base(in.URI))
	}
	return monp.GroupID(info.RequestURI)
}

// offerOf returns a body's SDP. One that is missing or cannot be read has no formats.
func offerOf(parts body.Parts) offer.SDP {
	text, _ := parts.Find(body.TypeSDP)
	sdp, err := offer.Parse(text)
	if err != nil {
		return offer.SDP{}
	}
	return sdp
}

func (c *client) isChat(m exchange.Join) bool {
	g := c.f.roster.Group(m.Group)
	return m.Info.SessionType == body.Chat || m.Info.SessionType == "" && g != nil && g.Type == roster.Chat
}

// checkJoin returns the refusal of an INVITE, or else a zero Response. N2 and N6 do not hold up an emergency.
func (c *client) checkJoin(m exchange.Join, parts body.Parts) exchange.Response {
	user, kind := c.profile(), m.Info.SessionType
	_, hasInfo := parts.Find(body.TypeInfo)
	nameless := m.Group == "" && m.Session == ""
	switch {
	case kind != "" && kind != body.Prearranged && kind != body.Chat, kind == body.Chat && nameless:
		return exchange.NotAllowed("a server that has only group calls")
	case nameless && !hasInfo:
		return exchange.NotAllowed("a server without pre-established sessions")
	case kind == body.Prearranged && !user.May(roster.GroupCall):
		return exchange.Refusal(ua.Forbidden, warning.MayNotCallPrearranged)
	case kind == body.Chat && !user.May(roster.ChatCall):
		return exchange.Refusal(ua.Forbidden, warning.MayNotCallChat)
	case len(m.Offer.Formats) == 0 || m.Offer.MediaPort == 0:
		return exchange.Refusal(ua.NotAcceptableHere, warning.None)
	case c.busy(m.Group, m.Session) && m.Info.Emergency != body.True:
		return exchange.Refusal(ua.BusyHere, warning.TooManyGroupCalls)
	case nameless:
		return exchange.Refusal(ua.NotFound, warning.NoControllingFunction)
	case m.Affiliates && m.Info.Emergency != body.True && len(c.affiliated) >= user.MaxAffiliations && !slices.Contains(c.affiliated, m.Group):
		return exchange.Refusal(ua.BusyHere, warning.TooManyAffiliations)
	}
	return exchange.Response{}
}

// busy reports whether the client is in N6 calls besides one that a new leg would replace.
func (c *client) busy(group monp.GroupID, session string) bool {
	others := 0
	for _, l := range c.legs {
		if l.call.Group != group && (session == "" || l.call.Session != session) {
			others++
		}
	}
	return others >= c.profile().MaxCalls
}

func (c *client) reportRefusal(group monp.GroupID, r exchange.Response) {
	text := []string{r.Status.String()}
	for _, w := range r.Warnings {
		text = append(text, w.String())
	}
	c.f.cfg.Counters.CallsRefused++
	c.f.cfg.Report(api.Event{
		Kind: api.EventCallRefused, User: c.User, Reason: api.ReasonRefused, Text: strings.Join(text, ": "),
		Group: monp.GroupID(printable.Line(fmt.Sprintf("%.*s", maxIDLength, group))),
	})
}

// reoffered takes a re-INVITE, or an UPDATE with a body.
func (l *leg) reoffered(in *ua.Incoming) {
	f := l.client.f
	if l.change != nil { // RFC 3261 14.2
		f.refuse(in, exchange.Response{Status: ua.ServerError})
		return
	}
	parts, info, ok := f.readBody(in)
	if !ok {
		return
	}
	l.change, l.offered = in, offerOf(parts)
	if _, has := parts.Find(body.TypeSDP); !has {
		l.offered = l.remote
		l.offered.ImplicitRequest = false
	}
	f.cfg.Send(exchange.Change{Leg: l.id, Info: info, Offer: l.offered})
}

// respond passes on the controlling function's response to an INVITE or re-INVITE.
func (l *leg) respond(r exchange.Response) {
	c, change := l.client, l.change
	if r.Status < 300 {
		l.call, l.session.Contact = r.Call, c.f.focus(r.Call.Session)
	} else {
		c.reportRefusal(l.call.Group, r)
	}
	if change != nil {
		l.change = nil
		l.session.Answer(change, l.complete(change.Response(r.Status), r))
		return
	}
	l.session.Respond(l.complete(l.session.Response(r.Status), r))
	switch {
	case r.Status.Success() && l.affiliates:
		c.affiliateImplicitly(l.call.Group)
	case r.Status >= 300:
		l.forget()
	}
}

// complete gives a response its fields and body.
func (l *leg) complete(m *ua.Message, r exchange.Response) *ua.Message {
	f := l.client.f
	if f.explain(m, r); !r.Status.Success() {
		return m
	}
	l.describe(l.offered)
	l.setSDP(r.Answer, &l.offered)
	parts := []body.Part{body.SDP(l.sdp.Marshal())}
	// An ordinary call's originator knows all this, and a plain client wants only SDP.
	if r.Call.Caller != l.client.User || r.Call.State != api.Basic || r.Call.Broadcast {
		parts = append(parts, l.info().Part())
	}
	if r.Unconfirmed {
		m.Add("P-Answer-State", header.Unconfirmed)
	}
	l.told, l.correction = r.Call, r.Info
	return m.Add("P-Asserted-Identity", "<"+f.identity()+">").Add("Supported", "tdialog, norefersub").SetBody(body.Join(parts...))
}

// confirmed sends the INFO that warning 149 has promised, or that follows warning 111 (6.3.3.1.18).
func (l *leg) confirmed() {
	if info := l.correction; info != nil {
		l.correction = nil
		m := ua.Request(ua.Info).Add("Info-Package", header.InfoPackage).Add("Content-Disposition", "Info-Package")
		l.session.Send(m.SetBody(body.Join(info.Part())), nil)
	}
}
