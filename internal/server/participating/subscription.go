package participating

import (
	"slices"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file is the notifier (RFC 6665 4.2), of affiliations (9.2.2.2.4), aliases (9A.2.2.2.4) and conference events (10.1.3).

// maxPresenceSubscriptions is how many of one kind a client has. Another ends the oldest, which it has probably forgotten.
const maxPresenceSubscriptions = 4

// A subscriptionKind is what a subscription is to. The first two share an event package.
type subscriptionKind uint8

const (
	ofAffiliations subscriptionKind = iota
	ofAliases
	ofConference
)

type subscription struct {
	client *client
	dialog *ua.Dialog
	kind   subscriptionKind
	field  string       // the Event field, with any id
	leg    exchange.Leg // of one to a conference
	asked  *ua.Incoming // until the controlling function has answered

	until  time.Duration
	expiry *onnet.Timer

	// Only one NOTIFY is under way, and the next has the latest state.
	state            []body.Part
	unsent, underWay bool
}

func (c *client) subscribed(kind subscriptionKind) []*subscription {
	return slices.DeleteFunc(slices.Clone(c.subscriptions), func(s *subscription) bool { return s.kind != kind })
}

func (c *client) newSubscription(in *ua.Incoming, kind subscriptionKind) *subscription {
	s := &subscription{client: c, dialog: in.Dialog("<" + c.f.identity() + ">"), kind: kind, field: in.Get("Event")}
	s.dialog.Flow = c.Flow
	s.dialog.Listen(s.receive)
	c.subscriptions = append(c.subscriptions, s)
	return s
}

func (c *client) subscribeToPresence(in *ua.Incoming, kind subscriptionKind, state body.Part) {
	if others := c.subscribed(kind); len(others) >= maxPresenceSubscriptions {
		others[0].terminate("rejected")
	}
	s := c.newSubscription(in, kind)
	s.state = []body.Part{state}
	s.grant(in)
}

func (c *client) subscribeToConference(in *ua.Incoming, info body.Info) {
	s := c.newSubscription(in, ofConference)
	s.asked, s.leg = in, c.f.cfg.NewLeg()
	c.f.conferences[s.leg] = s
	c.f.cfg.Send(exchange.Subscribe{Leg: s.leg, User: c.User, Group: monp.GroupID(info.RequestURI), Session: sessionOf(in)})
}

// conferenceAnswered passes on a refusal. A 200 waits for the first document, which comes with it.
func (s *subscription) conferenceAnswered(m exchange.Response) {
	if !m.Status.Success() {
		s.client.f.refuse(s.asked, m)
		s.forget()
	}
}

func (s *subscription) conferenceChanged(m exchange.Notify) {
	state := []body.Part{body.Info{RequestURI: string(s.client.User), CallingGroup: m.Group}.Part(), m.Conference}
	if in := s.asked; in != nil {
		s.asked, s.state = nil, state
		s.grant(in)
	} else {
		s.notify(state...)
	}
}

func (s *subscription) receive(in *ua.Incoming) {
	switch {
	case !s.client.f.cfg.Registrar.Admit(in, s.client.User):
	case in.Method == ua.Subscribe:
		s.grant(in)
	default:
		in.Respond(in.Response(ua.MethodNotAllowed).Add("Allow", string(ua.Subscribe)))
	}
}

// grant answers a SUBSCRIBE, first or later, and sends the state.
func (s *subscription) grant(in *ua.Incoming) {
	timers, life := s.client.f.cfg.Timers, lifeOf(in)
	in.Respond(in.Response(ua.OK).Add("Contact", s.dialog.Contact).Add("Expires", ua.FormatSeconds(life)))
	if life == 0 {
		s.terminate("timeout", s.state...)
		return
	}
	s.expiry.Stop()
	if s.until = timers.Now() + life; life < ua.Forever {
		s.expiry = timers.After(life, func() { s.terminate("timeout") })
	}
	s.notify(s.state...)
}

func (s *subscription) notify(state ...body.Part) {
	s.state, s.unsent = state, true
	s.send()
}

func (s *subscription) send() {
	if !s.unsent || s.underWay {
		return
	}
	s.unsent, s.underWay = false, true
	left := s.until - s.client.f.cfg.Timers.Now()
	s.dialog.Send(s.request("active;expires="+ua.FormatSeconds(left), s.state), func(response *ua.Message) {
		switch s.underWay = false; {
		case !slices.Contains(s.client.subscriptions, s):
		case response.Status.Success():
			s.send()
		case unreachable(response): // it would not learn that its subscription had gone
			s.unsent = true
		default:
			s.forget()
		}
	})
}

func (s *subscription) request(state string, parts []body.Part) *ua.Message {
	m := ua.Request(ua.Notify).Add("Event", s.field).Add("Subscription-State", state)
	if len(parts) > 0 {
		m.Add("P-Asserted-Service", header.Service).SetBody(body.Join(parts...))
	}
	return m
}

func (s *subscription) terminate(reason string, state ...body.Part) {
	if s.asked == nil {
		s.dialog.Send(s.request("terminated;reason="+reason, state), nil)
	}
	s.forget()
}

func (s *subscription) forget() {
	c := s.client
	if s.asked != nil {
		s.asked.Reply(ua.Unavailable) // unless it has been refused
	}
	s.expiry.Stop()
	s.dialog.Close()
	c.subscriptions = slices.DeleteFunc(c.subscriptions, func(other *subscription) bool { return other == s })
	if s.leg != 0 {
		delete(c.f.conferences, s.leg)
		c.f.cfg.Send(exchange.Release{Leg: s.leg})
	}
}
