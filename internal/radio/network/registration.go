package network

import (
	"cmp"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
)

// This file logs in (TS 24.379 7.2, D89), and keeps checking that the server still knows the radio.

const (
	registerFor = 10 * time.Minute
	// answerWait is how long the server may take to answer. Over UDP it allows five sends.
	answerWait = 8 * time.Second
	// settledAfter is how long a login must last for the back-off to start afresh.
	settledAfter = 5 * time.Second
	// shortestRefresh keeps a server that grants almost nothing from making the radio spin.
	shortestRefresh = time.Second
	maxRetryAfter   = time.Minute
)

// refreshAfter returns when to refresh something that the server has granted for a time.
func refreshAfter(granted time.Duration) time.Duration { return max(granted/2, shortestRefresh) }

type registration struct {
	registrar    *ua.Dialog
	settings     *ua.Dialog
	expires      time.Duration
	serviceRoute []string // RFC 3608
	settingsTag  string   // SIP-ETag
	checking     bool
	nextCheck    *onnet.Timer
}

// ask sends a request on whose answer the login depends. Silence or a server's fault ends the connection.
func (c *client) ask(d *ua.Dialog, request *ua.Message, done func(*ua.Message)) {
	s := c.service
	silence := c.timers.After(answerWait, func() { s.lost(api.WarnNoServer, "it does not answer", 0) })
	d.Send(request, func(response *ua.Message) {
		switch silence.Stop(); {
		case !s.on:
		case response.Status == ua.ServerError && d == c.publication: // an emergency call needs no affiliation
			done(response)
		case response.Status == ua.RequestTimeout, response.Status >= ua.ServerError && response.Status != ua.NotImplemented:
			wait, _ := ua.Seconds(response.Get("Retry-After"))
			s.lost(api.WarnNoServer, "it answers "+describe(response), min(wait, maxRetryAfter))
		default:
			done(response)
		}
	})
}

// describe gives a response's status and warning, as text that is safe to print.
func describe(response *ua.Message) string {
	if warnings := warning.Parse(response.All("Warning")...); len(warnings) > 0 {
		return response.Status.String() + ", " + warnings[0].String()
	}
	return response.Status.String()
}

func (c *client) refused(response *ua.Message) {
	text := "it refuses the login with " + describe(response)
	if response.Status == ua.Unauthorized || response.Status == ua.ProxyUnauthorized {
		text = "it refuses the user or the password"
	}
	c.service.loginRefused(text)
}

func (s *Service) loginRefused(why string) {
	s.lost(api.WarnLoginRefused, why, refusedWait/time.Duration(len(s.cfg.Network.Server)))
}

func (c *client) registerRequest(expires time.Duration) *ua.Message {
	return ua.Request(ua.Register).Add("Contact", c.contact+`;+sip.instance="<`+c.id+`>"`).
		Add("Expires", ua.FormatSeconds(expires)).Add("Supported", "path")
}

func (c *client) register() {
	if c.registrar == nil {
		c.registrar, c.expires = c.agent.NewDialog(c.flow, string(c.user), string(c.user), "sip:"+c.domain, c.contact), registerFor
	}
	c.ask(c.registrar, c.registerRequest(c.expires), func(response *ua.Message) {
		if least, _ := ua.Seconds(response.Get("Min-Expires")); response.Status == ua.IntervalTooBrief && least > c.expires {
			c.expires = least
			c.register()
			return
		}
		if !response.Status.Success() {
			c.refused(response)
			return
		}
		c.timers.After(refreshAfter(c.granted(response)), c.register)
		if c.settings == nil {
			c.serviceRoute = response.List("Service-Route")
			c.settings = c.dialog(c.serviceID())
			c.authorise()
		}
	})
}

// granted returns how long the registration lasts (RFC 3261 10.2.4). If the server has
// rewritten the radio's Contact, the shortest that it lists is the safe guess.
func (c *client) granted(response *ua.Message) time.Duration {
	shortest, ok := ua.Seconds(response.Get("Expires"))
	if !ok {
		shortest = c.expires
	}
	for _, contact := range response.List("Contact") {
		text, _ := ua.Param(contact, "expires")
		switch expires, ok := ua.Seconds(text); {
		case !ok:
		case ua.Base(ua.URIOf(contact)) == ua.Base(ua.URIOf(c.contact)):
			return expires
		default:
			shortest = min(shortest, expires)
		}
	}
	return shortest
}

func publication(event string, parts ...body.Part) *ua.Message {
	return request(ua.Publish, parts...).Add("Event", event).Add("Expires", ua.FormatSeconds(ua.Forever))
}

// publishSettings asks for service authorisation (7.2.2). The setting is automatic
// answer, since the radio's own is one for each group. A server that has no use
// for settings is served all the same.
func (c *client) publishSettings(floorKey onnet.FloorKey, keyMessage []body.Part) {
	s := c.service
	info := body.Info{AccessToken: s.setup.Token, RequestURI: string(c.user), ClientID: c.id}
	settings := body.Settings{ClientID: c.id, AnswerMode: body.Automatic}
	parts := append([]body.Part{info.Part(), settings.Part()}, keyMessage...)
	c.ask(c.settings, publication(header.EventSettings, parts...), func(response *ua.Message) {
		switch keyFailed := warning.Has(warning.KeyMessageFailed, response.All("Warning")...); {
		case floorKey != nil && !response.Status.Success() && (keyFailed || !deniesUser(response)):
			c.doWithoutCSK("the server refuses its key with " + describe(response))
		case deniesUser(response):
			c.refused(response)
		default:
			if c.floorKey = floorKey; floorKey != nil {
				s.endFloorWarning()
			}
			c.authorised(response)
		}
	})
}

func (c *client) authorised(response *ua.Message) {
	s := c.service
	c.settingsTag = response.Get("SIP-ETag")
	c.timers.After(settledAfter, func() { s.failures = 0 })
	c.checkLater(response)
	s.setState(api.NetworkRegistered, "")
	s.warn("", "")
	c.subscribeToAffiliations()
	c.publishAffiliations()
	s.loggedIn()
}

func deniesUser(response *ua.Message) bool {
	switch response.Status {
	case ua.Unauthorized, ua.ProxyUnauthorized, ua.Forbidden, ua.BusyHere:
		return true
	default:
		return isForgotten(response)
	}
}

// check refreshes the settings. That keeps a NAT open, and unlike a ping it
// shows a server that has restarted, even behind a proxy (D90).
func (c *client) check() {
	if c.checking || c.service.state != api.NetworkRegistered {
		return
	}
	c.checking = true
	c.nextCheck.Stop()
	probe := request(ua.Options)
	if c.settingsTag != "" {
		probe = publication(header.EventSettings).Add("SIP-If-Match", c.settingsTag)
	}
	c.ask(c.settings, probe, func(response *ua.Message) {
		if c.settingsTag != "" && !response.Status.Success() {
			c.service.forgotten()
			return
		}
		if c.checking = false; c.settingsTag != "" {
			c.settingsTag = cmp.Or(response.Get("SIP-ETag"), c.settingsTag)
		}
		c.checkLater(response)
		c.maintainAffiliations()
	})
}

// checkLater sets the next check, before the settings that a response has granted expire.
func (c *client) checkLater(response *ua.Message) {
	wait := c.service.cfg.Timers.Network.KeepAlive
	if granted, ok := ua.Seconds(response.Get("Expires")); ok && granted > 0 {
		wait = min(wait, refreshAfter(granted))
	}
	c.nextCheck = c.timers.After(wait, c.check)
}

// checkSoon brings the next check forward, at a sign that the server is going or has cut the radio off.
func (c *client) checkSoon() {
	if c.nextCheck.Running() {
		c.nextCheck.Stop()
		c.nextCheck = c.timers.After(shortestRefresh, c.check)
	}
}

func (s *Service) forgotten() { s.lost(api.WarnNoServer, "it no longer knows this radio", 0) }

// logOff removes the settings, which ends the affiliations (7.2.1), and then the registration.
func (c *client) logOff(done func()) {
	if c.settingsTag != "" {
		c.settings.Send(publication(header.EventSettings).Set("Expires", "0").Add("SIP-If-Match", c.settingsTag), nil)
	}
	c.registrar.Send(c.registerRequest(0), func(*ua.Message) { done() })
}
