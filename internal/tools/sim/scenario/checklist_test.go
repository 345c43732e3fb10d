package scenario_test

import (
	"slices"
	"strings"
	"testing"
)

// onNetworkProcedures is every procedure of on-network call control that one server needs.
var onNetworkProcedures = []struct {
	name string
	// The clauses in the draft of TS 24.379, and in the published text for what the draft lacks.
	draft, published string
}{
	{"speech, warnings, session identity, roles, feature tags and the info body", "4.3 4.4 4.5 5.2 5.3 D E F.1", ""},
	{"offers, answers and the floor request in an offer", "6.2.1 6.2.2 6.3.2.1.1.1 6.3.2.1.1.2 6.3.2.1.2.1 6.3.2.1.2.2 " +
		"6.3.2.2.1 6.3.2.2.2.1 6.3.2.2.2.2 6.3.3.1.1 6.3.3.2.1 6.4", ""},
	{"answering at once, or after ringing", "6.2.3.1.1 6.2.3.1.2 6.2.3.2.1 6.2.3.2.2 6.3.2.2.5.2 6.3.2.2.5.3 6.3.2.2.6.2 6.3.2.2.6.3", ""},
	{"leaving and ending a call, by BYE or REFER", "6.2.4.1 6.2.4.2 6.2.5.1 6.2.5.2 6.2.6 6.3.2.1.6 6.3.2.1.7 " +
		"6.3.2.2.8.1 6.3.2.2.8.2 6.3.3.1.5 6.3.3.2.4", ""},
	{"telling one MESSAGE from another, and passing it on", "6.2.0.1 6.2.7 6.3.2.2.7 6.3.3.1.4", ""},
	{"calling in an emergency", "6.2.8.1.1", ""},
	{"the server's requests and responses", "6.3.1.1 6.3.2.1.3 6.3.2.1.4 6.3.2.1.5.1 6.3.2.1.5.2 6.3.2.2.3 6.3.2.2.4.1 6.3.2.2.4.2 " +
		"6.3.3.1.2 6.3.3.1.3.1 6.3.3.2.2 6.3.3.2.3.1 6.3.3.2.3.2", ""},
	{"waiting for required members", "6.3.3.3 B.2.1", ""},
	{"a group's rules, whom to invite, and who is affiliated", "6.3.3.4.1 6.3.3.4.2 6.3.3.4.3 6.3.3.4.4 6.3.3.5", ""},
	{"logging in and affiliating", "", "7 9"},
	{"setting up, changing and ending a pre-established session", "8.2.1 8.2.2 8.3 8.4", ""},
	{"prearranged calls", "10.1.1.2.1.1 10.1.1.2.1.2 10.1.1.2.2 10.1.1.3.1.1 10.1.1.3.1.2 10.1.1.3.2 10.1.1.4.1 10.1.1.4.2", ""},
	{"their end, and late entry", "10.1.1.2.3 10.1.1.2.4 10.1.1.3.3 10.1.1.3.4", ""},
	{"chat calls", "10.1.2.2.1.1 10.1.2.2.2 10.1.2.3.1.1 10.1.2.3.2 10.1.2.4.1.1", ""},
	{"private calls, their keys, and first-to-answer calls", "11.1.1.2.1.1 11.1.1.2.1.2 11.1.1.2.2 11.1.1.3 11.1.1.4", ""},
	{"duplex calls, and ending a private call from either side", "11.1.2 11.1.3 11.1.4", ""},
	{"ambient listening", "", "11.1.6 11.1.6.2.2.1 11.1.6.3.1.1"},
	{"a private call on another user's request", "", "11.1.7"},
	{"functional aliases", "", "9A"},
	{"alerts", "", "12.1"},
	{"location", "", "13"},
}

// Only over UDP can every message be lost, so only such a scenario counts.
func TestEveryOnNetworkProcedureHasAScenario(t *testing.T) {
	claimed := map[string][]string{}
	for _, s := range readScenarios(t) {
		if slices.ContainsFunc(s.variants(), func(v variant) bool { return v.name == "udp" && v.losesEach }) {
			for standard, clauses := range s.clauses {
				claimed[standard] = append(claimed[standard], clauses...)
			}
		}
	}
	for _, p := range onNetworkProcedures {
		for standard, clauses := range map[string]string{"Draft": p.draft, "TS 24.379": p.published} {
			for clause := range strings.FieldsSeq(clauses) {
				if !slices.Contains(claimed[standard], clause) {
					t.Errorf("%s: no scenario with `server udp` claims %s %s", p.name, standard, clause)
				}
			}
		}
	}
}
