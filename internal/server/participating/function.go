// Package participating is the participating MCPTT function (TS 24.379 6.3.2):
// it serves each user's client, with its settings, affiliations, aliases, dialogs and
// waiting texts. It speaks SIP to clients, and the messages of package exchange to
// the controlling function. Clause numbers are of TS 24.379.
package participating

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/legs"
	"mcpttd/internal/server/records"
	"mcpttd/internal/server/registrar"
	"mcpttd/monp"
)

const reasonStopping api.Reason = "stopping"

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

	Wall    func() time.Time
	Journal *records.Journal
	// SendFloor sends a datagram to a leg's floor control port, under its user's key.
	SendFloor func(exchange.Leg, []byte)
	// TellFloor has the controlling function repeat the floor's state to a leg.
	TellFloor func(exchange.Leg)
	// OpenCSK has a user's I_MESSAGE opened, and done called in a later input.
	OpenCSK func(user monp.UserID, message []byte, done func(onnet.FloorKey, error))
}

// Function is the participating function of every user in a roster.
type Function struct {
	cfg    Config
	roster *roster.Roster

	clients     map[monp.UserID]*client
	legs        map[exchange.Leg]*leg
	conferences map[exchange.Leg]*subscription
	alerts      map[exchange.Leg]askedAlert
	aliases     map[api.AliasID][]monp.UserID // the holders

	// These outlast a user's login.
	texts     textStore
	positions map[monp.UserID]*api.Position
	openings  map[monp.UserID]*opening
}

// A client is a user's radio, for as long as it is bound.
type client struct {
	*registrar.Binding
	f  *Function
	id string // its urn:uuid, once it has given one

	settings   publication
	answerMode body.AnswerMode
	csk        csk

	presence   publication
	publishID  string
	wanted     []monp.GroupID
	affiliated []monp.GroupID

	aliases  clientAliases
	position *api.Position // the latest of this login
	shown    exchange.Shown

	subscriptions []*subscription
	outbox        outbox
	requests      remoteRequests
	textsSent     ratelimit.Bucket
	textPause     *onnet.Timer

	clientCalls
}

// New returns a function with no clients, and with the texts that the journal holds.
func New(cfg Config, fleet *roster.Roster) *Function {
	f := &Function{
		cfg: cfg, roster: fleet, clients: map[monp.UserID]*client{},
		legs: map[exchange.Leg]*leg{}, conferences: map[exchange.Leg]*subscription{}, alerts: map[exchange.Leg]askedAlert{},
		aliases: map[api.AliasID][]monp.UserID{}, positions: map[monp.UserID]*api.Position{}, openings: map[monp.UserID]*opening{},
	}
	f.texts = textStore{f: f, texts: map[uint64]*text{}, mailboxes: map[monp.UserID]*mailbox{}}
	f.texts.restore()
	return f
}

// Serve answers an authenticated INVITE, MESSAGE, PUBLISH, REFER, REGISTER or SUBSCRIBE.
func (f *Function) Serve(in *ua.Incoming, from registrar.Sender) {
	event := strings.ToLower(ua.Base(in.Get("Event")))
	if in.Method == ua.Register {
		f.cfg.Registrar.Register(in, from)
	} else if in.Method == ua.Publish && event == header.EventSettings {
		f.publishSettings(in, from)
	} else if c := f.clientOf(in, from); c != nil && in.Method == ua.Refer {
		c.refer(in)
	} else if c != nil {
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
	case in.Method == ua.Instant:
		c.receiveMessage(in, parts, info)
	case in.Method == ua.Subscribe && event == header.EventConference:
		c.subscribeToConference(in, info)
	case event != header.EventPresence:
		in.Respond(in.Response(ua.BadEvent).Add("Allow-Events", header.EventSettings+", "+header.EventPresence+", "+header.EventConference))
	case !c.isNamedBy(info.RequestURI):
		in.Reply(ua.Forbidden)
	case in.Method == ua.Publish:
		c.publishPresence(in, parts, info)
	case info.RequestType == body.AliasStatusRequest:
		c.subscribeToPresence(in, ofAliases, c.aliasDocument())
	default:
		c.subscribeToPresence(in, ofAffiliations, c.presenceDocument())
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
	if f.receiveForLeg(message) {
		return
	}
	switch m := message.(type) {
	case exchange.Response:
		if a, ok := f.alerts[m.Leg]; ok {
			delete(f.alerts, m.Leg)
			a.answer(m)
		} else if s := f.conferences[m.Leg]; s != nil {
			s.conferenceAnswered(m)
		}
	case exchange.Notice:
		f.passOn(&m)
	case exchange.Notify:
		if s := f.conferences[m.Leg]; s != nil {
			s.conferenceChanged(m)
		}
	case exchange.Release:
		if s := f.conferences[m.Leg]; s != nil {
			s.terminate("noresource")
		}
	}
}

// Bound takes a new binding, or one that has moved to another flow or address.
func (f *Function) Bound(b *registrar.Binding) {
	c := f.clients[b.User]
	if c == nil {
		c = &client{Binding: b, f: f}
		f.clients[b.User] = c
		c.holdTexts()
		return
	}
	for _, s := range c.subscriptions {
		s.dialog.Flow = b.Flow
	}
	if c.followCalls(); !b.Proxied { // a proxy's other flow leads to the same client
		c.repostAll()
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
	c.endCalls(reason, deaf)
	c.abandonOpening()
	c.outbox.close()
	c.textPause.Stop()
	c.wanted, c.position = nil, nil
	c.affiliate()
	c.setAliases(nil, false)
	c.show("")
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
	c.retryPosted()
}

// Reload takes another roster, which has every user who is still bound.
func (f *Function) Reload(fleet *roster.Roster) {
	reconfigures := fleet.Server.Location != f.roster.Server.Location
	f.roster = fleet
	maps.DeleteFunc(f.positions, func(user monp.UserID, _ *api.Position) bool { return fleet.User(user) == nil })
	f.reviewAliases()
	f.texts.review()
	for _, c := range f.sortedClients() {
		if c.affiliate() {
			c.notifyPresence()
		}
		if c.show(c.shown.Alias); reconfigures && c.settings.tag != "" {
			c.configureLocation()
		}
	}
}

func (f *Function) sortedClients() []*client {
	return slices.SortedFunc(maps.Values(f.clients), func(a, b *client) int { return cmp.Compare(a.User, b.User) })
}

// Stop ends every session and subscription, so that clients know to come again (RFC 6665 4.1.3).
func (f *Function) Stop() {
	for _, c := range f.sortedClients() {
		c.endCalls(reasonStopping, false)
		for _, s := range slices.Concat(c.subscribed(ofAffiliations), c.subscribed(ofAliases)) {
			s.terminate("probation")
		}
	}
}

// Status describes every user.
func (f *Function) Status() []api.ServerUser {
	list := make([]api.ServerUser, 0, len(f.roster.Users))
	for _, user := range f.roster.Users {
		s := api.ServerUser{ID: user.ID, Position: f.positions[user.ID]}
		if box := f.texts.mailboxes[user.ID]; box != nil {
			s.WaitingTexts = len(box.texts)
		}
		if c := f.clients[user.ID]; c != nil {
			s.Registered, s.Address, s.Groups = true, c.Flow.String(), slices.Clone(c.affiliated)
			s.Aliases, s.FloorProtected, s.PreEstablished = c.aliases.active(), c.csk.key != nil, c.preEstablished()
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
