package participating

import (
	"mcpttd/internal/api"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
)

// This file reads and writes the header fields that are MCPTT's own (6.3.2.1.3, 6.3.2.2.3).

// focus returns the Contact of a call, which holds its session identity (4.5).
func (f *Function) focus(session string) string {
	return "<" + f.identity() + ";gr=" + session + ">" + header.FocusTags
}

// sessionOf returns the token of the session identity that a request is sent to, if any.
func sessionOf(in *ua.Incoming) string {
	session, _ := ua.Param(in.URI, "gr")
	return session
}

// claimOf returns the state that a request's Resource-Priority stands for.
func claimOf(in *ua.Incoming) api.CallType {
	switch priority := header.ParsePriority(in.All("Resource-Priority")...); {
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
