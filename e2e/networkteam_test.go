package e2e

import (
	"encoding/hex"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/station"
)

// team is the trio's radios and their server, whose link is captured. A test
// takes one through many calls, since it takes seconds to set up.
type team struct {
	t              *testing.T
	server         *server
	alice, bob, cy *radio
	finish         func() (capture string)
}

// What each radio's microphone hears.
const alicesRoom, bobsRoom, cysRoom = ladder, flood, smoke

// accounts returns the trio's part of a roster, with more settings for some users.
func accounts(more map[string]settings) settings {
	var users []settings
	for _, name := range trio {
		users = append(users, station.Account(name, more[name]))
	}
	return settings{"user": users}
}

func allow(rights ...string) settings { return settings{"allow": rights} }

// prepareTeam leaves the radios switched off. They use UDP and PCMU, which anybody who captures them can read.
func prepareTeam(t *testing.T, common settings, roster ...settings) *team {
	t.Helper()
	s := newSite(t, settings{"audio.codec": "pcmu"}, common)
	server := s.server(fleet(trio...).With(dissectablePorts).With(roster...))
	prepare := func(name string, room words) *radio {
		return s.prepare(name, server.login(name, onnet.UDP)).microphone(room)
	}
	return &team{t, server, prepare("alice", alicesRoom), prepare("bob", bobsRoom), prepare("cy", cysRoom), server.asRadio.record()}
}

func (m *team) radios() []*radio { return []*radio{m.alice, m.bob, m.cy} }

func (m *team) switchOn() *team {
	m.t.Helper()
	for _, r := range m.radios() {
		r.SwitchOn()
	}
	m.server.serves(m.radios()...)
	return m
}

// hangUp has one radio end the private call.
func (m *team) hangUp(r *radio) {
	m.t.Helper()
	r.Do("private", "hangup")
	m.settle()
}

// settle waits until no private call is left, and puts all that has happened out of later checks.
func (m *team) settle() {
	m.t.Helper()
	m.server.until("it has no private call", func(s api.ServerStatus) bool { return len(s.Private) == 0 })
	for _, r := range m.radios() {
		r.Until("it has no private call", func(s api.Status) bool { return len(s.Private) == 0 })
		r.ForgetEvents()
		r.skip()
	}
}

// wellFormed ends the capture, checks that tshark has no complaint about it, and returns the file.
func (m *team) wellFormed() string {
	m.t.Helper()
	file := m.finish()
	wantWellFormed(m.t, file, everyPort)
	return file
}

// The server's ports, for wantWellFormed. Cipher text is not well formed to tshark.
const everyPort, allButVoice, sipPort = "5004, 5006, 5060", "5006, 5060", "5060"

// harmlessRemarks are of a port that the kernel may pick, and of a header of RFC 8262.
var harmlessRemarks = regexp.MustCompile(`(Possible traceroute: hop #\d+, attempt #\d+|Unrecognised SIP header \(content-id\)),?`)

func wantWellFormed(t *testing.T, file, ports string) {
	t.Helper()
	for _, row := range dissect(t, file, "udp.port in {"+ports+"} && (_ws.malformed || _ws.expert || !(sip || rtp || rtcp || stun))",
		"frame.number", "frame.protocols", "_ws.expert.message") {
		rest := harmlessRemarks.ReplaceAllString(row[2], "")
		if strings.Contains(row[1], ":media") || strings.Contains(row[1], ":mikey") {
			rest = strings.TrimSuffix(rest, "Trailing stray characters") // it says so of any zero in a SIP message's body
		}
		if row[2] != "" && rest == "" {
			continue
		}
		t.Errorf("tshark says of frame %s, which holds %s: %s", row[0], row[1], row[2])
	}
}

// payloads returns the datagrams of a capture that pass a filter.
func payloads(t *testing.T, file, filter string) (packets [][]byte) {
	t.Helper()
	for _, row := range dissect(t, file, filter, "udp.payload") {
		packet, err := hex.DecodeString(row[0])
		must(t, err)
		packets = append(packets, packet)
	}
	return packets
}

func (r *radio) isRungBy(caller *radio) {
	r.t.Helper()
	r.Until("it rings", func(s api.Status) bool { return privateWith(s, caller).Ringing })
}

// logs waits for one line of the log that holds all the texts.
func (r *radio) logs(texts ...string) {
	r.t.Helper()
	eventually(r.t, r.Name+" logs "+strings.Join(texts, ", "), func() bool { return hasLine(r.Log(), texts...) })
}

func hasLine(text string, parts ...string) bool {
	return slices.ContainsFunc(strings.Split(text, "\n"), func(line string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

// logsRemoteControl checks that a daemon's log says who asked what of whose radio, and what came of it.
func (r *radio) logsRemoteControl(by, of *radio, request api.RemoteRequest, outcome api.Reason) {
	r.t.Helper()
	r.logs(string(api.EventRemoteControl), "user="+string(by.User), "peer="+string(of.User), "request="+string(request), "reason="+string(outcome))
}

// bothLog is logsRemoteControl for the radio that was asked and for the server.
func (m *team) bothLog(by, of *radio, request api.RemoteRequest, outcome api.Reason) {
	m.t.Helper()
	of.logsRemoteControl(by, of, request, outcome)
	m.server.asRadio.logsRemoteControl(by, of, request, outcome)
}
