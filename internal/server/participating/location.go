package participating

import (
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file asks clients where they are, and keeps what they say (13.2).

// configureLocation tells the client when to report (13.2.2).
func (c *client) configureLocation() {
	rules := c.f.roster.Server.Location
	c.postLocation(aboutConfiguration, body.Location{Configuration: &body.LocationConfiguration{
		Interval: rules.Interval, EmergencyInterval: rules.EmergencyInterval, MinInterval: rules.MinInterval, Distance: rules.Distance,
	}})
}

// RequestPosition asks a user's client for a report (13.2.3), and reports whether there is such a client.
func (f *Function) RequestPosition(user monp.UserID) bool {
	c := f.clients[user]
	if c != nil {
		c.postLocation(aboutPositionRequest, body.Location{Request: &body.LocationRequest{ID: f.cfg.Agent.Token()}})
	}
	return c != nil
}

func (c *client) postLocation(subject exchange.Subject, document body.Location) {
	c.post(exchange.Topic{Subject: subject}, outgoing{request: func() *ua.Message { return c.message(body.Info{}, document.Part()) }})
}

// reportLocation answers a MESSAGE that can be nothing else (13.2.4).
func (c *client) reportLocation(in *ua.Incoming, parts body.Parts) {
	switch document, err := parts.Location(); {
	case errors.Is(err, body.ErrMissing):
		in.Respond(in.Response(ua.UnsupportedMedia).Add("Accept", acceptedMessages))
	case err != nil:
		c.f.refuseBody(in, err)
	case document.Report == nil:
		c.f.refuse(in, exchange.NotAllowed("a location document that is not a report"))
	default:
		in.Reply(ua.OK)
		if position := document.Report.Position; position != nil {
			c.setPosition(position)
			c.f.cfg.Report(api.Event{Kind: api.EventPosition, User: c.User, Location: c.f.positions[c.User]})
		}
	}
}

const acceptedMessages = "multipart/mixed, " + string(body.TypeInfo+", "+body.TypeLocation)

// notePosition takes the position that comes with a request, if any. It also returns the one that listeners may be shown.
func (c *client) notePosition(parts body.Parts) (given, shown *api.Position) {
	if given = parts.Position(); given != nil {
		c.setPosition(given)
	}
	return given, c.shown.Position
}

func (c *client) setPosition(position *api.Position) {
	dated := *position
	if dated.Time.IsZero() {
		dated.Time = c.f.cfg.Wall().UTC()
	}
	c.position, c.f.positions[c.User] = position, &dated
	c.show(c.shown.Alias)
}

// show tells the controlling function of any change in the alias and position that go with the user's voice.
func (c *client) show(alias api.AliasID) {
	shown := exchange.Shown{User: c.User, Alias: alias}
	if c.position != nil && c.profile().May(roster.ShowPosition) {
		shown.Position = c.position
	}
	if shown.Alias != c.shown.Alias || !exchange.SamePlace(shown.Position, c.shown.Position) {
		c.f.cfg.Send(shown)
	}
	c.shown = shown
}
