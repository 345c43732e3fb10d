package participating

import (
	"slices"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
)

// This file gets the server's MESSAGEs to a client. It keeps only the latest on
// each topic, so the roster bounds what waits, and it sends one on a topic at a
// time, so an older never overtakes a newer.

const (
	// maxUnanswered is how many MESSAGEs are on their way to one client.
	maxUnanswered  = 8
	maxAboutGuests = 256
	// A MESSAGE that has failed is sent again after a wait that doubles, or when the client shows life.
	firstRetry   = 2 * time.Second
	longestRetry = time.Minute
)

// The subjects of this function's own MESSAGEs.
const (
	aboutText            exchange.Subject = "text"
	aboutConfiguration   exchange.Subject = "location-configuration"
	aboutPositionRequest exchange.Subject = "location-request"
	aboutRemoteCall      exchange.Subject = "remote-call" // how User's went
)

type outbox struct {
	slots []*slot // the oldest first
	retry *onnet.Timer
	wait  time.Duration // the last before a retry
}

// A slot holds the latest MESSAGE on one topic.
type slot struct {
	topic   exchange.Topic
	latest  *outgoing   // nil once it is withdrawn
	sending *ua.Message // until its response
	failed  bool        // it waits for a retry
}

// An outgoing is a MESSAGE that is to be delivered. It is made only when it is sent.
type outgoing struct {
	request func() *ua.Message
	// done, if it is set, is told of its delivery, or that the client will never take it.
	done func(delivered bool)
}

// message starts an MCPTT MESSAGE to the client, with its info and any other parts.
func (c *client) message(info body.Info, others ...body.Part) *ua.Message {
	info.RequestURI = string(c.User)
	return ua.Request(ua.Instant).
		Add("Accept-Contact", header.AcceptMCPTT).
		Add("Accept-Contact", header.AcceptICSI).
		Add("P-Asserted-Service", header.Service).
		SetBody(body.Join(append([]body.Part{info.Part()}, others...)...))
}

// send sends a MESSAGE once.
func (c *client) send(request *ua.Message, done func(*ua.Message)) {
	f := c.f
	dialog := f.cfg.Agent.NewDialog(c.Flow, f.identity(), string(c.User), c.Target, "")
	dialog.Route = c.Path
	dialog.Send(request.Add("P-Asserted-Identity", "<"+f.identity()+">"), done)
}

// post has a MESSAGE delivered, in place of any other on its topic.
func (c *client) post(topic exchange.Topic, m outgoing) {
	s := c.outbox.slot(topic)
	if s == nil {
		c.outbox.trim(func(t exchange.Topic) bool { return t.User != "" && c.f.roster.User(t.User) == nil })
		s = &slot{topic: topic}
		c.outbox.slots = append(c.outbox.slots, s)
	}
	s.latest, s.failed = &m, false
	c.sendPosted()
}

// trim gives up the oldest MESSAGE about a user who is not in the roster, if there are too many. A bridge can name them without end.
func (o *outbox) trim(aboutGuest func(exchange.Topic) bool) {
	guests := 0
	for _, s := range slices.Backward(o.slots) {
		if aboutGuest(s.topic) {
			if guests++; guests >= maxAboutGuests {
				s.latest = nil
			}
		}
	}
	o.tidy()
}

func (o *outbox) slot(topic exchange.Topic) *slot {
	if i := slices.IndexFunc(o.slots, func(s *slot) bool { return s.topic == topic }); i >= 0 {
		return o.slots[i]
	}
	return nil
}

// has reports whether a MESSAGE on a topic has yet to be delivered.
func (o *outbox) has(topic exchange.Topic) bool {
	s := o.slot(topic)
	return s != nil && s.latest != nil
}

// withdraw gives up the MESSAGEs on some topics. One that is on its way may still arrive.
func (o *outbox) withdraw(match func(exchange.Topic) bool) {
	for _, s := range o.slots {
		if match(s.topic) {
			s.latest = nil
		}
	}
	o.tidy()
}

func (o *outbox) tidy() {
	o.slots = slices.DeleteFunc(o.slots, func(s *slot) bool { return s.latest == nil && s.sending == nil })
	if len(o.slots) == 0 {
		o.retry.Stop()
	}
}

// close ends the outbox with its client's binding.
func (o *outbox) close() {
	for _, s := range o.slots {
		s.latest, s.sending = nil, nil
	}
	o.tidy()
}

func (c *client) sendPosted() {
	room := maxUnanswered
	for _, s := range c.outbox.slots {
		if s.sending != nil {
			room--
		}
	}
	for _, s := range c.outbox.slots {
		if room > 0 && s.sending == nil && !s.failed {
			room--
			c.sendSlot(s)
		}
	}
}

func (c *client) sendSlot(s *slot) {
	m, request := s.latest, s.latest.request()
	s.sending = request
	c.send(request, func(response *ua.Message) {
		if s.sending == request { // or else it was given up
			c.slotAnswered(s, m, response.Status)
		}
	})
}

func (c *client) slotAnswered(s *slot, sent *outgoing, status ua.Status) {
	o := &c.outbox
	settled := s.latest == sent && (status.Success() || refusesForGood(status))
	if s.sending = nil; settled {
		s.latest, o.wait = nil, 0
	} else if s.failed = s.latest == sent; s.failed && !o.retry.Running() {
		o.wait = min(max(2*o.wait, firstRetry), longestRetry)
		o.retry = c.f.cfg.Timers.After(o.wait, c.retryPosted)
	}
	if o.tidy(); settled && sent.done != nil {
		sent.done(status.Success())
	}
	c.sendPosted()
}

// refusesForGood reports whether a status faults the MESSAGE itself, so that a repeat would fare no better.
func refusesForGood(status ua.Status) bool {
	return slices.Contains([]ua.Status{
		ua.BadRequest, ua.MethodNotAllowed, ua.TooLarge, ua.UnsupportedMedia, ua.NotAcceptableHere, ua.NotImplemented, ua.MessageTooLarge,
	}, status)
}

func (c *client) retryPosted() {
	c.outbox.retry.Stop()
	for _, s := range c.outbox.slots {
		s.failed = false
	}
	c.sendPosted()
}

// repostAll gives up what went to an address that the client has left, and sends it again.
func (c *client) repostAll() {
	for _, s := range c.outbox.slots {
		s.sending = nil
	}
	c.outbox.tidy()
	c.retryPosted()
}
