package e2e

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/station"
	"mcpttd/internal/tools/capture"
)

// dissectablePorts are those that dissect takes for voice and floor control.
var dissectablePorts = settings{"server.media_port": 5004}

func TestServerCannotHearAProtectedGroup(t *testing.T) {
	s := newSite(t, settings{"audio.codec": "pcmu"})
	server := s.server(fleet("alice", "bob"), dissectablePorts)
	alice := s.prepare("alice", server.login("alice", onnet.TLS), withGroupKey)
	bob := s.prepare("bob", server.login("bob", onnet.TLS), withGroupKey)
	alice.Do("keys", "new-group", groupKeys)
	alice.shareKeys(bob)
	alice.SwitchOn()
	bob.SwitchOn()
	server.serves(alice, bob)
	finish := server.asRadio.record()
	alice.tells(ladder, bob)
	if !bob.inCall(api.Basic).Protected {
		t.Error("bob's call is not protected")
	}

	// The same way of listening in works on a clear call.
	for _, r := range []*radio{alice, bob} {
		r.reload(station.Crew())
	}
	server.serves(alice, bob)
	bob.tells(flood, alice)
	file := finish()
	for _, filter := range []string{"udp.dstport == 5004", "udp.srcport == 5004"} {
		overheard := listenIn(t, payloads(t, file, filter+" && rtp.version == 2"))
		if protected, plain := resembles(ladder.speech(t), overheard), resembles(flood.speech(t), overheard); protected || !plain {
			t.Errorf("in the packets with %s, the protected speech can be had: %t; the clear speech: %t", filter, protected, plain)
		}
	}
}

// recordedSession returns the server's capture of three radios on UDP, from their logins to their goodbyes.
func recordedSession(s *site) (server *server, file string) {
	t := s.t
	server = s.server(fleet(trio...), dissectablePorts, settings{"group": []settings{station.Members("crew", trio, settings{"queueing": true})}})
	finish := server.asRadio.record()
	alice, bob, cy := s.onEveryTransport(func(name string, _ onnet.Transport) settings { return server.login(name, onnet.UDP) })
	server.serves(alice, bob, cy)
	stop := alice.keepTalking(ladder)
	bob.talkerIs(alice)
	said := bob.begin(flood.speech(t))
	bob.Next(api.EventFloorQueued)
	bob.Do("ptt", "position")
	stop()
	must(t, said())
	cy.hears(bob, flood)

	stop = alice.keepTalking(ladder)
	defer stop()
	cy.Do("group", "emergency")
	bob.inCall(api.Emergency)
	cy.tells(smoke, bob) // which takes the floor from alice
	for _, r := range []*radio{alice, bob, cy} {
		must(t, r.Stop())
	}
	return server, finish()
}

// tally counts each value in a column. A field that a packet has several times has its values apart by commas.
func tally(rows [][]string, column int) map[string]int {
	counts := map[string]int{}
	for _, row := range rows {
		for value := range strings.FieldsFuncSeq(row[column], func(r rune) bool { return r == ',' }) {
			counts[value]++
		}
	}
	return counts
}

func wantSeen(t *testing.T, what string, counts map[string]int, values ...string) {
	t.Helper()
	for _, value := range values {
		if counts[value] == 0 {
			t.Errorf("no %q among the %s: %q", value, what, slices.Sorted(maps.Keys(counts)))
		}
	}
}

func TestTsharkAndDecodeReadASessionThroughTheServer(t *testing.T) {
	server, file := recordedSession(newSite(t))

	wantWellFormed(t, file, everyPort)
	sip := dissect(t, file, "sip", "sip.Method", "sip.Status-Code", "sdp.media.media", "xml.tag", "sip.Content-Length", "frame.protocols")
	wantSeen(t, "methods", tally(sip, 0), "REGISTER", "PUBLISH", "SUBSCRIBE", "NOTIFY", "INVITE", "ACK", "BYE")
	wantSeen(t, "statuses", tally(sip, 1), "200", "401")
	wantSeen(t, "media", tally(sip, 2), "audio", "application")
	wantSeen(t, "XML tags", tally(sip, 3), "<session-type>", "<mcs10Set:user-profile-index>", "<mcpttPI10:p-id>") // info, settings, presence
	for _, row := range sip {
		if protocols := row[5]; row[4] != "0" && !strings.Contains(protocols, ":sdp") && !strings.Contains(protocols, ":xml") {
			t.Errorf("tshark finds only %s in a %s%s with a body", protocols, row[0], row[1])
		}
	}
	floor := dissect(t, file, `rtcp.app.name == "MCPT"`, "rtcp.app.subtype", "rtcp.mcptt.granted_partys_id")
	// Request, Granted, Taken, Release, Idle, Revoke, Queue Position Request and Queue Position Info.
	wantSeen(t, "floor subtypes", tally(floor, 0), "0", "1", "2", "4", "5", "6", "8", "9")
	for _, name := range trio {
		wantSeen(t, "talkers", tally(floor, 1), string(station.User(name)))
	}
	if voice := dissect(t, file, "amr.wb.toc.ft", "frame.number"); len(voice) < 100 {
		t.Errorf("tshark found %d packets of AMR-WB", len(voice))
	}

	protocols, messages := map[capture.Protocol]int{}, map[string]int{}
	for line := range strings.Lines(server.asRadio.Do("decode", "--json", file)) {
		var record capture.Record
		must(t, json.Unmarshal([]byte(line), &record))
		if record.Error != "" {
			t.Errorf("decode: %s", line)
		}
		protocols[record.Protocol]++
		messages[record.Message]++
	}
	if protocols[capture.SIP] != len(sip) || protocols[capture.Floor] != len(floor) {
		t.Errorf("decode found %v, and tshark %d of SIP and %d of floor control", protocols, len(sip), len(floor))
	}
	shown := []string{"INVITE", "BYE", "Floor Request", "Floor Granted", "Floor Taken", "Floor Revoke", "Floor Idle"}
	wantSeen(t, "decoded messages", messages, shown...)
	wantText(t, server.asRadio.Do("decode", file), shown...)

	server.asRadio.Do("report", file, "-o", "report.html")
	page, err := os.ReadFile(server.Path("report.html"))
	must(t, err)
	wantText(t, string(page), append(shown, trio...)...)
}
