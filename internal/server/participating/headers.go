package participating

import (
	"slices"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/server/exchange"
)

// This file reads and writes the header fields that are MCPTT's own (6.3.2.1.3, 6.3.2.2.3).

// sessionURI returns the session identity that has a token (4.5).
func (f *Function) sessionURI(token string) string { return f.identity() + ";gr=" + token }

// focus returns the Contact of a call or of a pre-established session.
func (f *Function) focus(token string) string {
	return "<" + f.sessionURI(token) + ">" + header.FocusTags
}

// asFocus gives an INVITE or its 200 the fields that say who the server is and what it can do.
func (f *Function) asFocus(m *ua.Message) *ua.Message {
	return m.Add("P-Asserted-Identity", "<"+f.identity()+">").Add("Supported", "tdialog, norefersub")
}

// sessionOf returns the token of the session identity that a request is sent to, if any.
func sessionOf(in *ua.Incoming) string { return tokenOf(in.URI) }

// tokenOf returns the token of a session identity, or "" for another URI.
func tokenOf(uri string) string {
	token, _ := ua.Param(uri, "gr")
	return token
}

// answerModeOf returns how a caller wants its private call answered. Priv-Answer-Mode: Manual
// is not passed on (11.1.1.3.1.1), and the 2015 draft spells Auto as Automatic.
func answerModeOf(m *ua.Message) exchange.AnswerMode {
	is := func(name string, values ...string) bool {
		return slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(ua.Base(m.Get(name)), value) })
	}
	switch {
	case is("Priv-Answer-Mode", header.AnswerAuto, "Automatic"):
		return exchange.AnswerForced
	case is("Answer-Mode", header.AnswerAuto, "Automatic"):
		return exchange.AnswerAuto
	case is("Answer-Mode", header.AnswerManual):
		return exchange.AnswerManual
	}
	return exchange.AnswerAny
}

// calleeWarnings are those that a client may give for refusing a call. Others would speak for the server.
var calleeWarnings = []warning.Code{
	warning.NotAllowed, warning.Declined, warning.TooManyPrivateCalls, warning.MayNotBeCalled,
	warning.KeyMessageFailed, warning.MayNotForceAnswer, warning.MayNotListen, warning.MayNotBeCalledByUser,
}

// refusalOf returns a client's refusal, for the controlling function.
func refusalOf(response *ua.Message) exchange.Response {
	warnings := slices.DeleteFunc(warning.Parse(response.All("Warning")...), func(w warning.Warning) bool {
		return !slices.Contains(calleeWarnings, w.Code)
	})
	return exchange.Response{Status: response.Status, Warnings: warnings}
}

// releaseReasonOf returns the one reason that a client's BYE may give (11.1.1.2.1.1), if it does.
func releaseReasonOf(bye *ua.Message) body.ReleaseReason {
	parts, _ := body.Split(bye.Get("Content-Type"), bye.Body)
	if info, _ := parts.Info(); info.ReleaseReason == body.KeyFailed {
		return body.KeyFailed
	}
	return ""
}

// claimOf returns the state that a request's Resource-Priority stands for.
func claimOf(m *ua.Message) api.CallType {
	switch priority := header.ParsePriority(m.All("Resource-Priority")...); {
	case priority >= header.EmergencyPriority:
		return api.Emergency
	case priority >= header.PerilPriority:
		return api.ImminentPeril
	}
	return api.Basic
}

// unreachable reports whether a failure is the network's or a proxy's, and not the client's own word.
func unreachable(response *ua.Message) bool {
	return response.Status == ua.RequestTimeout || response.Status == ua.ServiceUnavailable
}
