// Package header has the SIP header values that mark a request as MCPTT's and
// give its priority (TS 24.379 6.2, annex D and E).
package header

import (
	"net/url"
	"strconv"
	"strings"

	"mcpttd/internal/api"
)

// Service is the value of P-Preferred-Service and P-Asserted-Service.
const Service = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

// The two feature tags, and the quoted value of the second.
const (
	TagMCPTT   = "+g.3gpp.mcptt"
	TagICSI    = "+g.3gpp.icsi-ref"
	QuotedICSI = `"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

// What follows the address in a Contact: a client's, and a server's in a call.
const (
	ContactTags = ";" + TagMCPTT + ";" + TagICSI + "=" + QuotedICSI
	FocusTags   = ContactTags + ";isfocus"
)

// The values of the two Accept-Contact headers of an INVITE.
const (
	AcceptMCPTT = "*;" + TagMCPTT + ";require;explicit"
	AcceptICSI  = "*;" + TagICSI + "=" + QuotedICSI + ";require;explicit"
)

// What marks a MESSAGE as short data (TS 24.282 6.2.4.1): its P-Preferred-Service
// or P-Asserted-Service, and its Accept-Contact.
const (
	ServiceSDS = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"
	AcceptSDS  = "*;+g.3gpp.mcdata.sds;" + TagICSI + `="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit`
)

// Of ambient listening (11.1.6): the Alert-Info for a user who is listened to,
// and the Feature-Caps for one who may end the call.
const (
	SilentAlert    = "<file:///dev/null>"
	AmbientRelease = "*;+g.3gpp.mcptt.ambient-listening-call-release"
)

// The values of Answer-Mode and Priv-Answer-Mode (RFC 5373), and of P-Answer-State (RFC 4964).
const (
	AnswerAuto   = "Auto"
	AnswerManual = "Manual"
	Unconfirmed  = "Unconfirmed"
	Confirmed    = "Confirmed"
)

// The event packages, and the Info-Package of an INFO that holds mcptt-info.
const (
	EventSettings   = "poc-settings"
	EventPresence   = "presence"
	EventConference = "conference"
	InfoPackage     = "g.3gpp.mcptt-info"
)

// Forever is the Expires of a publication or subscription that is to last. It
// does not fit an int on a 32-bit machine.
const Forever uint32 = 1<<32 - 1

// HasTags reports whether the values of a request's Accept-Contact headers have
// both feature tags, whether in one value or in two.
func HasTags(values ...string) bool {
	var mcptt, icsi bool
	for _, value := range values {
		for _, param := range splitParams(value) {
			name, text, _ := strings.Cut(strings.ToLower(param), "=")
			text = strings.Trim(text, "\" \t")
			switch strings.TrimSpace(name) {
			case TagMCPTT:
				mcptt = mcptt || text == "" || text == "true"
			case TagICSI:
				icsi = icsi || listsService(text)
			}
		}
	}
	return mcptt && icsi
}

// splitParams cuts at the semicolons and commas that are outside quotes.
func splitParams(value string) []string {
	var params []string
	start, quoted := 0, false
	for i, r := range value {
		if r == '"' {
			quoted = !quoted
		} else if !quoted && (r == ';' || r == ',') {
			params, start = append(params, value[start:i]), i+1
		}
	}
	return append(params, value[start:])
}

func listsService(list string) bool {
	for item := range strings.SplitSeq(list, ",") {
		if urn, _ := url.PathUnescape(strings.TrimSpace(item)); urn == Service {
			return true
		}
	}
	return false
}

// Priority is a level of Resource-Priority (RFC 8101), from 0 to 15. The higher goes first.
type Priority uint8

// The levels that this project uses. The standard leaves them to configuration.
const (
	NormalPriority    Priority = 0
	PerilPriority     Priority = 10
	EmergencyPriority Priority = 15
)

// PriorityOf returns the level of a type of call.
func PriorityOf(t api.CallType) Priority {
	switch t {
	case api.Emergency, api.EmergencyPrivate:
		return EmergencyPriority
	case api.ImminentPeril:
		return PerilPriority
	default:
		return NormalPriority
	}
}

// String returns the value of a Resource-Priority header.
func (p Priority) String() string { return "mcpttp." + strconv.Itoa(int(p)) }

// ParsePriority returns the highest MCPTT level in the values of a request's
// Resource-Priority headers, or NormalPriority if there is none.
func ParsePriority(values ...string) Priority {
	highest := NormalPriority
	for item := range strings.SplitSeq(strings.ToLower(strings.Join(values, ",")), ",") {
		namespace, text, _ := strings.Cut(strings.TrimSpace(item), ".")
		level, err := strconv.ParseUint(text, 10, 4)
		if err == nil && (namespace == "mcpttp" || namespace == "mcpttq" || namespace == "mcptt") {
			highest = max(highest, Priority(level))
		}
	}
	return highest
}
