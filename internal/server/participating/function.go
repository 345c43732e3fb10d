// Package participating is the participating MCPTT function (TS 24.379 6.3.2):
// it serves each user's client, with its settings, affiliations and dialogs. It
// speaks SIP to clients, and the messages of package exchange to the controlling
// function. Clause numbers are of TS 24.379.
package participating

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
	"mcpttd/internal/server/registrar"
	"mcpttd/monp"
)

// Config is the function's surroundings.
type Config struct {
	Timers    *onnet.Timers
	Agent     *ua.Agent
	Registrar *registrar.Registrar
	Legs      *legs.Table
	// Sockets gives the server's media ports for a client whose signalling is on a flow.
	Sockets  func(onnet.Flow) (legs.Sockets, bool)
	NewLeg   func() exchange.Leg
	Send     func(exchange.Message) // queues it for the controlling function
	Counters *api.ServerCounters
	Report   func(api.Event)
}

// Function is the participating function of every user in a roster.
type Function struct {
	cfg    Config
	roster *roster.Roster

	clients     map[monp.UserID]*client
	legs        map[exchange.Leg]*leg
	conferences map[exchange.Leg]*subscription
}

// A client is a user's radio, for as long as it is bound.
type client struct {
	*registrar.Binding
	f  *Function
	id string // its urn:uuid, once it has given one

	settings   publication
	answerMode body.AnswerMode

	presence   publication
	publishID  string
	wanted     []monp.GroupID
	affiliated []monp.GroupID

	subscriptions []*subscription
	legs          []*leg
	missed        []monp.GroupID // whose calls could not reach it
}

// New returns a function with no clients.
func New(cfg Config, fleet *roster.Roster) *Function {
	return &Function{
		cfg: cfg, roster: fleet, clients: map[monp.UserID]*client{},
		legs: map[exchange.Leg]*leg{}, conferences: map[exchange.Leg]*subscription{},
	}
}

// Serve answers an authenticated INVITE, PUBLISH, REGISTER or SUBSCRIBE.
func (f *Function) Serve(in *ua.Incoming, from registrar.Sender) {
	event := strings.ToLower(ua.Base(in.Get("Event")))
	if in.Method == ua.Register {
		f.cfg.Registrar.Register(in, from)
	} else if in.Method == ua.Publish && event == header.EventSettings {
		f.publishSettings(in, from)
	} else if c := f.clientOf(in, from); c != nil {
		c.serve(in, event)
	}
	if c := f.clients[from.User.ID]; c != nil {
		c.showedLife()
	}
}

// clientOf returns the client that sent a request, or refuses the request.
func (f *Function) clientOf(in *ua.Incoming, from registrar.Sender) *client {
	if f.cfg.Registrar.Follow(in, from) == nil {
		f.refuse(in, exchange.Refusal(ua.NotFound, warning.UserUnknown))
		return nil
	}
	return f.clients[from.User.ID]
}

func (c *client) serve(in *ua.Incoming, event string) {
	parts, info, ok := c.f.readBody(in)
	switch {
	case !ok:
	case in.Method == ua.Invite:
		c.join(in, parts, info)
	case in.Method == ua.Subscribe && event == header.EventConference:
		c.subscribeToConference(in, info)
	case event != header.EventPresence:
		in.Respond(in.Response(ua.BadEvent).Add("Allow-Events", header.EventSettings+", "+header.EventPresence+", "+header.EventConference))
	case !c.isNamedBy(info.RequestURI):
		in.Reply(ua.Forbidden)
	case in.Method == ua.Publish:
		c.publishPresence(in, parts, info)
	default:
		c.subscribeToPresence(in)
	}
}

// isNamedBy reports whether an MCPTT ID in a request is absent or the user's own.
func (c *client) isNamedBy(id string) bool { return id == "" || id == string(c.User) }

func (c *client) profile() *roster.User { return c.f.roster.User(c.User) }

// readBody takes a request's body apart, or refuses the request.
func (f *Function) readBody(in *ua.Incoming) (parts body.Parts, info body.Info, ok bool) {
	parts, err := body.Split(in.Get("Content-Type"), in.Body)
	if err == nil {
		info, err = parts.Info()
	}
	if err != nil {
		f.refuseBody(in, err)
	}
	return parts, info, err == nil
}

func (f *Function) refuseBody(in *ua.Incoming, err error) {
	switch {
	case errors.Is(err, body.ErrEncrypted):
		f.refuse(in, exchange.Refusal(ua.Forbidden, warning.CannotDecrypt))
	case errors.Is(err, body.ErrLimit):
		in.Reply(ua.TooLarge)
	default:
		f.refuse(in, exchange.Response{Status: ua.BadRequest, Warnings: []warning.Warning{warning.Because(err.Error())}})
	}
}

func (f *Function) refuse(in *ua.Incoming, refusal exchange.Response) {
	in.Respond(f.explain(in.Response(refusal.Status), refusal))
}

// explain gives a response its warnings, and a refusal its body.
func (f *Function) explain(m *ua.Message, r exchange.Response) *ua.Message {
	for _, w := range r.Warnings {
		m.Add("Warning", w.Header(f.roster.Server.Domain))
	}
	if r.Status == ua.ServerError {
		m.Add("Retry-After", "5")
	}
	if r.Info != nil && !r.Status.Success() {
		m.SetBody(body.Join(r.Info.Part()))
	}
	return m
}

// Receive handles a message from the controlling function.
func (f *Function) Receive(message exchange.Message) {
	switch m := message.(type) {
	case exchange.Invite:
		f.invite(m)
	case exchange.Response:
		if l := f.legs[m.Leg]; l != nil {
			l.respond(m)
		} else if s := f.conferences[m.Leg]; s != nil {
			s.conferenceAnswered(m)
		}
	case exchange.Changed:
		if l := f.legs[m.Leg]; l != nil {
			l.call = m.Call
			l.tellState()
		}
	case exchange.Notify:
		if s := f.conferences[m.Leg]; s != nil {
			s.conferenceChanged(m)
		}
	case exchange.Release:
		if l := f.legs[m.Leg]; l != nil {
			l.session.End()
			l.forget()
		} else if s := f.conferences[m.Leg]; s != nil {
			s.terminate("noresource")
		}
	}
}

// Bound takes a new binding, or one that has moved to another flow or address.
func (f *Function) Bound(b *registrar.Binding) {
	c := f.clients[b.User]
	if c == nil {
		f.clients[b.User] = &client{Binding: b, f: f}
		return
	}
	for _, s := range c.subscriptions {
		s.dialog.Flow = b.Flow
	}
	for _, l := range slices.Clone(c.legs) {
		l.follow()
	}
}

// Unbound ends all that a client had.
func (f *Function) Unbound(b *registrar.Binding, reason api.Reason) {
	c, deaf := f.clients[b.User], reason == registrar.ReasonDisconnected
	delete(f.clients, b.User)
	for _, s := range slices.Clone(c.subscriptions) {
		if deaf || reason == registrar.ReasonReplaced || reason == registrar.ReasonExpired {
			s.forget()
		} else {
			s.terminate("noresource")
		}
	}
	for _, l := range slices.Clone(c.legs) {
		if deaf {
			l.session.Drop()
		} else {
			l.session.End()
		}
		l.ended(reason)
	}
	c.wanted = nil
	c.affiliate()
}

// showedLife catches up with a client that could not be reached: it is invited
// to the calls that it has missed (10.1.1.4.6), and told what it has not heard.
func (c *client) showedLife() {
	for _, group := range c.missed {
		if slices.Contains(c.affiliated, group) {
			c.f.cfg.Send(exchange.Affiliate{User: c.User, Group: group, Affiliated: true})
		}
	}
	c.missed = nil
	for _, s := range c.subscriptions {
		s.send()
	}
}

// Reload takes another roster, which has every user who is still bound.
func (f *Function) Reload(fleet *roster.Roster) {
	f.roster = fleet
	for _, user := range slices.Sorted(maps.Keys(f.clients)) {
		if c := f.clients[user]; c.affiliate() {
			c.notifyPresence()
		}
	}
}

// Stop ends every subscription to affiliations, so that clients know to come again (RFC 6665 4.1.3).
func (f *Function) Stop() {
	for _, user := range slices.Sorted(maps.Keys(f.clients)) {
		for _, s := range f.clients[user].subscribed(header.EventPresence) {
			s.terminate("probation")
		}
	}
}

// Status describes every user.
func (f *Function) Status() []api.ServerUser {
	list := make([]api.ServerUser, 0, len(f.roster.Users))
	for _, user := range f.roster.Users {
		s := api.ServerUser{ID: user.ID}
		if c := f.clients[user.ID]; c != nil {
			s.Registered, s.Address, s.Groups = true, c.Flow.String(), slices.Clone(c.affiliated)
			if c.Address != c.Flow.Remote.Addr() {
				s.Address = c.Address.String() + " via " + s.Address
			}
		}
		list = append(list, s)
	}
	return list
}

// identity returns the server's public service identity.
func (f *Function) identity() string { return "sip:mcptt@" + f.roster.Server.Domain }

// name notes the client's ID, if a request has given one.
func (c *client) name(ids ...string) {
	if id := cmp.Or(ids...); id != "" && len(id) <= maxIDLength {
		c.id = id
	}
}
