package participating

import (
	"net/url"
	"strconv"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/ua"
)

// This file reads and writes the header fields that are MCPTT's own (6.3.2.1.3, 6.3.2.2.3).

const (
	service  = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag = "+g.3gpp.mcptt"
	icsiName = "+g.3gpp.icsi-ref"
	icsiTag  = icsiName + `="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

	// The values of Resource-Priority, in the namespace mcpttp (RFC 8101).
	perilPriority     = 10
	emergencyPriority = 15
)

// focus returns the Contact of a call, which holds its session identity (4.5).
func (f *Function) focus(session string) string {
	return "<" + f.identity() + ";gr=" + session + ">;" + mcpttTag + ";" + icsiTag + ";isfocus"
}

// sessionOf returns the token of the session identity that a request is sent to, if any.
func sessionOf(in *ua.Incoming) string {
	session, _ := ua.Param(in.URI, "gr")
	return session
}

// tagged reports whether Accept-Contact has both feature tags, in one value or in two.
func tagged(in *ua.Incoming) bool {
	var mcptt, icsi bool
	for _, value := range in.List("Accept-Contact") {
		_, has := ua.Param(value, mcpttTag)
		escaped, _ := ua.Param(value, icsiName)
		services, _ := url.PathUnescape(escaped)
		mcptt, icsi = mcptt || has, icsi || strings.Contains(strings.ToLower(services), service)
	}
	return mcptt && icsi
}

// claimOf returns the state that a request's Resource-Priority stands for.
func claimOf(in *ua.Incoming) api.CallType {
	highest := 0
	for _, value := range in.List("Resource-Priority") {
		namespace, digits, _ := strings.Cut(strings.ToLower(value), ".")
		if priority, err := strconv.Atoi(digits); err == nil && strings.HasPrefix(namespace, "mcptt") {
			highest = max(highest, priority)
		}
	}
	switch {
	case highest >= emergencyPriority:
		return api.Emergency
	case highest >= perilPriority:
		return api.ImminentPeril
	}
	return api.Basic
}

func resourcePriority(state api.CallType) string {
	priorities := map[api.CallType]int{api.Emergency: emergencyPriority, api.ImminentPeril: perilPriority}
	return "mcpttp." + strconv.Itoa(priorities[state])
}

// unreachable reports whether a failure is the network's or a proxy's, and not the client's own word.
func unreachable(response *ua.Message) bool {
	return response.Status == ua.RequestTimeout || response.Status == ua.ServiceUnavailable
}
