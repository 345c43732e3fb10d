package controlling

import (
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
)

// This file tells subscribers who is in a call (10.1.3.4).

const (
	// noticePause gathers the joins and leaves of a large call into one NOTIFY.
	noticePause = time.Second
	// maxListed keeps a document within one SIP message. One that is cut short says that it is partial.
	maxListed = 250
)

// subscribe gives a participant its one subscription, in place of any earlier.
func (f *Function) subscribe(m exchange.Subscribe) {
	c := f.sessions[m.Session]
	if g := f.groups[m.Group]; m.Session == "" && g != nil {
		c = g.call
	}
	switch {
	case c == nil:
		f.respond(m.Leg, exchange.Refusal(ua.NotFound, warning.NoSuchCall))
	case c.byUser[m.User] == nil || c.byUser[m.User].state != connected:
		f.respond(m.Leg, exchange.Refusal(ua.Forbidden, warning.MayNotSubscribe))
	case c.broadcast:
		f.respond(m.Leg, exchange.Refusal(ua.Forbidden, warning.BroadcastSubscription))
	default:
		p := c.byUser[m.User]
		p.endSubscription()
		p.subscription, f.subscribers[m.Leg] = m.Leg, p
		f.respond(m.Leg, exchange.Response{Status: ua.OK, Call: c.describe()})
		c.notify(p)
	}
}

func (p *participant) endSubscription() {
	if p.subscription != 0 {
		p.call.f.cfg.Send(exchange.Release{Leg: p.subscription, Reason: reasonCallEnded})
		p.unsubscribe()
	}
}

func (p *participant) unsubscribe() {
	delete(p.call.f.subscribers, p.subscription)
	p.subscription = 0
}

func (c *call) participantsChanged() {
	c.notices.Do(c.f.cfg.Timers, c.pause(noticePause), func() {
		c.document = body.Part{}
		for _, p := range c.participants {
			if p.subscription != 0 {
				c.notify(p)
			}
		}
	})
}

// notify sends the present document, which is written only when somebody wants it.
func (c *call) notify(p *participant) {
	if c.document.Data == nil {
		c.version++
		users := c.connectedUsers()
		conference := body.Conference{Group: c.group.ID, Version: c.version, Partial: len(users) > maxListed}
		for _, user := range users[:min(len(users), maxListed)] {
			conference.Participants = append(conference.Participants, body.Participant{User: user, Alias: c.f.shown[user].Alias})
		}
		c.document = conference.Part()
	}
	c.f.cfg.Send(exchange.Notify{Leg: p.subscription, Group: c.group.ID, Conference: c.document})
}
