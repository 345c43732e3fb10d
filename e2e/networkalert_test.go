package e2e

import (
	"math"
	"slices"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
)

const hutLatitude, hutLongitude = 46.5583, -7.8352

var atTheHut = settings{"position.source": "fixed", "position.latitude": hutLatitude, "position.longitude": hutLongitude}

func wantHut(t *testing.T, carrier string, p *api.Position) {
	t.Helper()
	if p == nil || math.Abs(p.Latitude-hutLatitude) > 1e-4 || math.Abs(p.Longitude-hutLongitude) > 1e-4 {
		t.Errorf("%s has the position %+v", carrier, p)
	}
}

func servedUser(s api.ServerStatus, r *radio) api.ServerUser {
	return s.Users[slices.IndexFunc(s.Users, func(u api.ServerUser) bool { return u.ID == r.User })]
}

func TestAlertEmergencyAndTextOutliveAKilledServer(t *testing.T) {
	const news = "My leg is broken"
	s := newSite(t)
	server := s.server(fleet(trio...), dissectablePorts)
	finish := server.asRadio.record()
	alice := s.prepare("alice", server.login("alice", onnet.UDP), atTheHut, withGroupKey)
	bob, cy := s.prepare("bob", server.login("bob", onnet.TLS), withGroupKey), s.prepare("cy", server.login("cy", onnet.UDP), withGroupKey)
	alice.Do("keys", "new-group", groupKeys)
	alice.shareKeys(bob, cy)
	alice.SwitchOn()
	bob.SwitchOn()
	server.serves(alice, bob)

	alice.Do("alert", "raise")
	wantHut(t, "bob's alert", bob.Next(api.EventAlert).Location)
	if e := alice.Next(api.EventAlertAcknowledged); e.User != bob.User {
		t.Errorf("alice's alert was acknowledged by %s", e.User)
	}
	alice.tells(smoke, bob)
	bob.inCall(api.Emergency)
	alice.Do("text", "send", news)
	alice.Next(api.EventTextDelivered) // so the server has written it, and all before it

	// With both radios gone, only the server's disk can tell cy.
	server.Kill()
	alice.Kill()
	bob.Kill()
	must(t, server.Start(t.Context()))
	cy.SwitchOn()
	status := cy.Until("it has the alert and the emergency", func(s api.Status) bool { return alertOf(alice)(s) && crew(s).CallType == api.Emergency })
	wantHut(t, "cy's alert", status.Alerts[0].Position)
	eventually(t, "cy has the text", func() bool { return len(cy.texts()) > 0 })
	if texts := cy.texts(); len(texts) != 1 || texts[0].Text != news || texts[0].From != alice.User || !texts[0].Protected {
		t.Errorf("cy's texts: %+v", texts)
	}

	// His report waits for alice in its turn, and her cancellation reaches him.
	alice.SwitchOn()
	eventually(t, "alice has both reports", func() bool { return slices.Contains(alice.texts()[0].DeliveredTo, cy.User) })
	alice.Do("alert", "cancel")
	cy.Next(api.EventAlertEnded)
	server.until("it has no alert", func(s api.ServerStatus) bool { return len(s.Alerts) == 0 })
	wantWellFormed(t, finish(), allButVoice)
}

func TestOnlyARadioWithASourceTellsItsPosition(t *testing.T) {
	m := prepareTeam(t, nil)
	alice, bob, server := m.alice, m.bob, m.server.asRadio
	must(t, alice.Configure(atTheHut))
	m.switchOn()
	wantHut(t, "alice's first report", server.Next(api.EventPosition).Location)
	must(t, server.Client.Do(t.Context(), api.Command{Action: api.PositionRequest, User: "bob"})) // mcpttctl would wait for an answer
	server.Do("position", "request", "alice")
	wantHut(t, "the report that was asked for", server.Next(api.EventPosition).Location)

	for _, talker := range []*radio{alice, bob} {
		stop := talker.keepTalking(ladder)
		m.cy.talkerIs(talker)
		if p := crew(m.cy.Status()).TalkerPosition; talker == alice {
			wantHut(t, "the talker", p)
		} else if p != nil {
			t.Errorf("bob talks from %+v", p)
		}
		stop()
		m.cy.floorIsFree()
	}
	status := m.server.until("it answers", func(api.ServerStatus) bool { return true })
	wantHut(t, "the server's status", servedUser(status, alice).Position)

	senders := tally(dissect(t, m.wellFormed(), `udp.dstport == 5060 && frame contains "latitude"`, "ip.src"), 0)
	if len(senders) != 1 || senders[alice.Host.IPv4.String()] == 0 {
		t.Errorf("positions came from %v, want only from alice at %s", senders, alice.Host.IPv4)
	}
}
