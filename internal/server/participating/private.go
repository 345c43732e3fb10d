package participating

import (
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file decides who may call whom privately (11.1.1.3.1.1, 11.1.1.3.2, 11.1.6.3.1.1).
// One function serves both users, so it checks the callee's side before anybody is invited.

const (
	// maxPrivateCalls is how many a client may have made, and how many it may have
	// been offered. It is only a bound: a radio says for itself that it is busy.
	maxPrivateCalls = 4
	// maxCallees is how many radios a first-to-answer call rings.
	maxCallees = 32
)

func isPrivate(kind body.SessionType) bool {
	return kind == body.Private || kind == body.FirstToAnswer || kind == body.AmbientListening
}

// asksPrivately reports whether a request is for a private call. The 2015 draft
// marks one only by its list, with no session type or with that of a chat.
func (f *Function) asksPrivately(r callRequest) bool {
	if kind := r.info.SessionType; kind != "" && kind != body.Chat {
		return isPrivate(kind)
	}
	return hasPart(r.parts, body.TypeList) && r.info.RequestURI == "" && tokenOf(r.URI) == "" && f.roster.Group(r.group()) == nil
}

// considerPrivate completes a private call's Join, and returns its refusal or else a zero Response.
func (c *client) considerPrivate(m *exchange.Join, r callRequest) exchange.Response {
	entries, _ := r.parts.List() // one that cannot be read names nobody
	for _, entry := range entries {
		m.Callees = append(m.Callees, monp.UserID(ua.Base(entry)))
	}
	switch m.Info.SessionType {
	case body.FirstToAnswer:
		return c.checkFirstToAnswer(m)
	case body.AmbientListening:
		return c.checkAmbient(m)
	default:
		m.Info.SessionType, m.Answer = body.Private, answerModeOf(r.Message)
		return c.checkPrivate(m)
	}
}

func forbidden(code warning.Code) exchange.Response { return exchange.Refusal(ua.Forbidden, code) }

func (c *client) checkAmbient(m *exchange.Join) exchange.Response {
	switch kind := m.Info.AmbientType; {
	case !c.profile().May(roster.AmbientListening), kind != body.RemoteInit && kind != body.LocalInit:
		return forbidden(warning.MayNotListen)
	case declaresUrgency(m.Info):
		return forbidden(warning.InvalidCombination)
	}
	return c.checkPrivate(m)
}

// checkPrivate checks a call to one user.
func (c *client) checkPrivate(m *exchange.Join) exchange.Response {
	user, ambient := c.profile(), m.Info.SessionType == body.AmbientListening
	entry := soleCallee(*m)
	callees, isAlias := c.resolve(entry, m.Info)
	switch {
	case entry == "" || len(callees) == 0:
		return forbidden(warning.NoCalledParty)
	case !user.May(roster.PrivateCall):
		return forbidden(warning.MayNotCallPrivately)
	case m.Answer == exchange.AnswerAuto && !user.May(roster.AutomaticCall):
		return forbidden(warning.MayNotCallAutomatic)
	case m.Answer == exchange.AnswerManual && !user.May(roster.ManualCall):
		return forbidden(warning.MayNotCallManual)
	case m.Answer == exchange.AnswerForced && !user.May(roster.ForceAnswer):
		return forbidden(warning.MayNotForceAnswer)
	case isAlias:
		return exchange.Response{Status: ua.MultipleChoices, Info: &body.Info{RequestURI: string(callees[0])}}
	case !c.mayCall(entry):
		return forbidden(warning.MayNotCallUser)
	case !hasSpeech(m.Offer):
		return exchange.Refusal(ua.NotAcceptableHere, warning.None)
	case c.hasMadeTooMany(m.Info):
		return exchange.Refusal(ua.BusyHere, warning.TooManyPrivateCalls)
	case c.barredBy(entry) != warning.None:
		return forbidden(c.barredBy(entry))
	case c.f.clients[entry] == nil && ambient:
		return exchange.Refusal(ua.Unavailable, warning.None)
	case c.f.clients[entry] == nil:
		return exchange.Refusal(ua.NotFound, warning.None)
	}
	c.f.vouchForCalledAlias(m, m.Info.CalledAlias)
	return exchange.Response{}
}

// checkFirstToAnswer leaves in the Join only those who can be rung.
func (c *client) checkFirstToAnswer(m *exchange.Join) exchange.Response {
	var named, callees []monp.UserID
	seen := map[monp.UserID]bool{} // or a list could repeat an alias of many holders thousands of times
	for _, entry := range m.Callees {
		if !seen[entry] {
			users, _ := c.resolve(entry, m.Info)
			named, seen[entry] = append(named, users...), true
		}
	}
	allowed := slices.DeleteFunc(slices.Clone(named), func(id monp.UserID) bool { return !c.mayCall(id) || c.barredBy(id) != warning.None })
	for _, id := range allowed {
		if c.f.clients[id] != nil && len(callees) < maxCallees && !slices.Contains(callees, id) {
			callees = append(callees, id)
		}
	}
	switch user := c.profile(); {
	case len(named) == 0:
		return forbidden(warning.NoCalledParty)
	case !user.May(roster.PrivateCall):
		return forbidden(warning.MayNotCallPrivately)
	case !user.May(roster.FirstToAnswer):
		return forbidden(warning.MayNotCallFirstToAnswer)
	case len(allowed) == 0:
		return forbidden(warning.MayNotCallAny)
	case !hasSpeech(m.Offer):
		return exchange.Refusal(ua.NotAcceptableHere, warning.None)
	case c.hasMadeTooMany(m.Info):
		return exchange.Refusal(ua.BusyHere, warning.TooManyPrivateCalls)
	case len(callees) == 0:
		return exchange.Refusal(ua.Unavailable, warning.None)
	}
	entry := soleCallee(*m)
	m.Callees = callees
	c.f.vouchForCalledAlias(m, api.AliasID(entry))
	return exchange.Response{}
}

// resolve returns whom an entry stands for: a user, or an alias's holders but the caller, the latest first.
// An alias needs no call-to-functional-alias-ind (D134).
func (c *client) resolve(entry monp.UserID, info body.Info) (users []monp.UserID, isAlias bool) {
	alias := api.AliasID(entry)
	if c.f.roster.Alias(alias) == nil && (info.CallToAlias != body.True || c.f.roster.User(entry) != nil) {
		return []monp.UserID{entry}, false
	}
	return slices.DeleteFunc(slices.Clone(c.f.holders(alias)), func(id monp.UserID) bool { return id == c.User }), true
}

// vouchForCalledAlias names the alias that was called, if every callee holds it.
func (f *Function) vouchForCalledAlias(m *exchange.Join, alias api.AliasID) {
	holders := f.holders(alias)
	if slices.ContainsFunc(m.Callees, func(id monp.UserID) bool { return !slices.Contains(holders, id) }) {
		alias = ""
	}
	m.Info.CalledAlias = alias
}

func (c *client) mayCall(id monp.UserID) bool { return id != c.User && c.profile().Calls(id) }

// barredBy returns why a user takes no private call from the client, or else None.
func (c *client) barredBy(id monp.UserID) warning.Code {
	switch callee := c.f.roster.User(id); {
	case callee == nil:
	case !callee.May(roster.TakePrivateCall):
		return warning.MayNotBeCalled
	case !callee.TakesCallsFrom(c.User):
		return warning.MayNotBeCalledByUser
	}
	return warning.None
}

// hasMadeTooMany gives emergencies as much room again, which no other call can fill.
func (c *client) hasMadeTooMany(info body.Info) bool {
	limit := maxPrivateCalls
	if info.Emergency == body.True {
		limit *= 2
	}
	return c.privateCalls(true) >= limit
}

// privateCalls counts those that the client has made, or else those that it has been offered.
func (c *client) privateCalls(originated bool) (n int) {
	for _, l := range c.legs {
		if isPrivate(l.call.Type) && l.originated == originated {
			n++
		}
	}
	return n
}

// soleCallee returns whom a Join calls, if that is one user.
func soleCallee(m exchange.Join) monp.UserID {
	if len(m.Callees) != 1 {
		return ""
	}
	return m.Callees[0]
}

// reportRemoteControl logs a refused attempt to work another's radio, if that is what the Join was.
func (c *client) reportRemoteControl(m exchange.Join, refusal exchange.Response) {
	if request := m.RemoteRequest(); request != "" {
		c.f.cfg.Report(api.Event{
			Kind: api.EventRemoteControl, User: c.User, Peer: forLog(soleCallee(m)), Request: request, Reason: api.ReasonRefused, Text: refusal.String(),
		})
	}
}

// addAmbientFields tells a party to ambient listening that it may end the call, or else to show nothing (11.1.6.4).
func (l *leg) addAmbientFields(m *ua.Message) {
	switch {
	case l.call.Ambient == "":
	case l.originated || l.call.Ambient == body.LocalInit:
		m.Add("Feature-Caps", header.AmbientRelease)
	default:
		m.Add("Alert-Info", header.SilentAlert)
	}
}
