package header

import (
	"strings"
	"testing"

	"mcpttd/internal/api"
)

func TestHasTags(t *testing.T) {
	const icsi = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	for lines, want := range map[string]bool{
		AcceptMCPTT + "\n" + AcceptICSI:                   true,
		AcceptICSI + ", " + AcceptMCPTT:                   true,
		"*; +G.3gpp.mcptt ;" + icsi + ";require;explicit": true,
		`*;+g.3gpp.mcptt="TRUE";+g.3gpp.icsi-ref="urn%3Aother,urn:urn-7:3gpp-service.ims.icsi.mcptt"`: true,

		"":                                     false,
		AcceptMCPTT:                            false,
		AcceptICSI:                             false,
		`*;+g.3gpp.mcptt="FALSE";` + icsi:      false,
		`*;+g.3gpp.mcptt.other;` + icsi:        false,
		`*;other=";+g.3gpp.mcptt;";` + icsi:    false,
		AcceptMCPTT + `;+g.3gpp.icsi-ref="%x"`: false,
	} {
		if got := HasTags(strings.Split(lines, "\n")...); got != want {
			t.Errorf("%q: got %v", lines, got)
		}
	}
}

func TestPriority(t *testing.T) {
	for callType, want := range map[api.CallType]string{
		api.Basic: "mcpttp.0", api.Broadcast: "mcpttp.0", api.ImminentPeril: "mcpttp.10", api.Emergency: "mcpttp.15",
	} {
		if got := PriorityOf(callType).String(); got != want {
			t.Errorf("%v: got %s, want %s", callType, got, want)
		}
	}
	for lines, want := range map[string]Priority{
		"": 0, "mcpttp.15": 15, "MCPTTQ.4": 4, "ets.9, mcptt.7\nmcpttp.2": 7, "mcpttp.16": 0, "mcpttp.-1": 0,
	} {
		if got := ParsePriority(strings.Split(lines, "\n")...); got != want {
			t.Errorf("%q: got %d, want %d", lines, got, want)
		}
	}
}
