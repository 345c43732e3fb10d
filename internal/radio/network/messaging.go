package network

import (
	"cmp"
	"errors"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file joins the service to what needs no call, and sorts the server's MESSAGEs.

// messaging is what outlasts a connection, of alerts, texts and aliases.
type messaging struct {
	position *api.Position
	alerts   []*groupAlerts // in the order of the groups
	outbox   outbox
	aliases  []*alias // the latest asked for last

	floorWarning core.Warn
}

func (s *Service) registered() bool { return s.state == api.NetworkRegistered && s.client != nil }

// checkMessage is Check for alerts, aliases and texts. An alert waits for the server, and so does an alias.
func (s *Service) checkMessage(req core.Request) error {
	switch {
	case s.registered():
	case req.Kind == core.SendData && req.Target != (core.Target{}):
		return api.Errorf(api.Unavailable, "the text was not sent: the radio is not registered with its server")
	case req.Of != "":
		return api.Errorf(api.Unavailable, "the radio is not registered with its server")
	}
	if req.Kind == core.SendData && s.outbox.count(false) >= maxWaitingTexts {
		return api.Errorf(api.Unavailable, "the text was not sent: %d others are waiting for the server", maxWaitingTexts)
	}
	return nil
}

func (s *Service) doMessage(req core.Request) error {
	switch req.Kind {
	case core.SendData:
		return s.queueText(req)
	case core.ActivateAlias:
		return s.activateAlias(req.Alias, req.TakeOver)
	case core.DeactivateAlias:
		return s.deactivateAlias(req.Alias)
	default:
		if a := s.alertsOf(req.Group); a != nil {
			return a.do(req)
		}
		return errNoAlert
	}
}

func (s *Service) configureMessaging() {
	s.configureAlerts()
	if s.aliases == nil {
		s.restoreAliases()
	}
}

func (s *Service) enableMessaging(on bool) {
	if !on {
		s.loginLost()
		s.endFloorWarning()
	}
	for _, a := range s.alerts {
		a.expireUnconfirmed(!on)
	}
}

// loginLost forgets what the server had confirmed.
func (s *Service) loginLost() {
	for _, a := range s.alerts {
		a.loginLost()
	}
	s.aliasesLost()
}

func (s *Service) reconcileMessaging() {
	if !s.registered() {
		return
	}
	for _, a := range s.alerts {
		a.reconcile()
	}
	s.client.sendText()
	s.client.publishAliases()
	s.client.reportLocation()
}

func (s *Service) describeMessaging(status *api.Status) {
	status.Network.FloorProtected = s.floorProtected()
	for _, a := range s.aliases {
		status.Aliases = append(status.Aliases, a.AliasStatus)
	}
}

// message starts a MESSAGE of the MCPTT service.
func (*client) message(parts ...body.Part) *ua.Message {
	return request(ua.Instant, parts...).Add("Accept-Contact", header.AcceptICSI)
}

// sendMessage sends to the server's identity. Done gets the final response, unless the connection is lost first.
func (c *client) sendMessage(m *ua.Message, done func(*ua.Message)) { c.sendTo(c.serviceID(), m, done) }

func (c *client) sendTo(target string, m *ua.Message, done func(*ua.Message)) {
	doubt := c.timers.After(doubtAfter, c.check)
	c.dialog(target).Send(m, func(response *ua.Message) {
		if doubt.Stop(); !c.service.on {
			return
		}
		if done(response); isForgotten(response) && c.service.client == c {
			c.service.forgotten()
		}
	})
}

func isForgotten(response *ua.Message) bool {
	return warning.Has(warning.UserUnknown, response.All("Warning")...)
}

// refusalOf says why a request has failed, in words that are safe to print.
func refusalOf(response *ua.Message, words func(int, warning.Code) string) (api.Reason, string) {
	if response.Unanswered {
		return api.ReasonNoServer, "the server does not answer"
	}
	return api.ReasonRefused, words(int(response.Status), warning.First(response.All("Warning")...)) + " (" + describe(response) + ")"
}

// receiveMessage handles a MESSAGE. One that the radio has no use for is answered 200, so that it is not sent again.
func (c *client) receiveMessage(in *ua.Incoming) {
	s := c.service
	parts, malformed := body.Split(in.Get("Content-Type"), in.Body)
	info, err := parts.Info()
	_, isText := parts.Find(body.TypeSignalling)
	switch {
	case !s.on:
		in.Reply(ua.Unavailable)
	case errors.Is(err, body.ErrEncrypted):
		in.Respond(in.Response(ua.Forbidden).Add("Warning", warning.CannotDecrypt.Header("")))
	case err != nil || malformed != nil:
		in.Reply(ua.BadRequest)
	case isText:
		s.receiveText(in, parts)
	case info.RequestType == body.RemoteCallRequest || info.ResponseType == body.RemoteCallResponse:
		s.remoteMessage(in, info)
	default:
		in.Reply(ua.OK)
		s.receiveNotice(info, parts)
		c.receiveLocation(in.Message, parts)
	}
}

// receiveNotice takes what a MESSAGE says of alerts, and of a group's emergency or imminent peril (TS 24.379 12.1.1.3).
func (s *Service) receiveNotice(info body.Info, parts body.Parts) {
	id := cmp.Or(info.CallingGroup, monp.GroupID(info.RequestURI))
	g := s.group(id)
	if info.AlertReceived == body.True {
		for _, a := range s.alerts {
			if a.id == id || g == nil && info.CallingGroup == "" { // the standard's receipt names no group
				a.receiveReceipt(info)
			}
		}
		return
	}
	if g == nil {
		return
	}
	if s.noteAlert(g, info, parts); info.Emergency != body.Absent || info.Peril != body.Absent {
		// The notices before it may have been missed, so a state that it does not name has ended.
		info.Emergency, info.Peril = cmp.Or(info.Emergency, body.False), cmp.Or(info.Peril, body.False)
		g.noteState(info)
	}
}
