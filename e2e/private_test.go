package e2e

import (
	"net/netip"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/media"
)

// knows returns the settings of a radio that has the other as a contact.
func knows(other *radio, address netip.Addr) settings {
	return settings{"contact": []settings{{"id": other.User, "name": other.Name, "address": address.String()}}}
}

func privateWith(s api.Status, peer *radio) api.PrivateStatus {
	for _, p := range s.Private {
		if p.Peer == peer.User {
			return p
		}
	}
	return api.PrivateStatus{}
}

func (r *radio) inPrivateCall(peer *radio) api.PrivateStatus {
	r.t.Helper()
	return privateWith(r.Until("it is in a call with "+peer.Name, func(s api.Status) bool { return privateWith(s, peer).State == api.PrivateInCall }), peer)
}

// calls makes a private call that is answered automatically, and returns it as the callee sees it.
func (r *radio) calls(callee *radio, flags ...string) api.PrivateStatus {
	r.t.Helper()
	r.Do(append([]string{"private", "call", string(callee.User)}, flags...)...)
	r.inPrivateCall(callee)
	return callee.inPrivateCall(r)
}

func TestPrivateCall(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, dialect string }{
		{"IPv4", "published"}, {"IPv6", "published"}, {"link-local", "published"}, {"IPv4", "draft"}, {"IPv6", "draft"},
	} {
		t.Run(c.dialect+" "+c.name, func(t *testing.T) {
			s := newSite(t, settings{"link.dialect": c.dialect})
			bob, cy := s.radio("bob"), s.radio("cy")
			address := map[string]netip.Addr{"IPv4": bob.Host.IPv4, "IPv6": bob.Host.IPv6, "link-local": bob.Host.LinkLocal}[c.name]
			alice := s.radio("alice", knows(bob, address), settings{"audio.codec": "pcma"})

			alice.Do("private", "call", "bob")
			if call := bob.inPrivateCall(alice); call.CallType != api.Private || call.Codec != media.PCMA || call.Protected {
				t.Errorf("bob's call: %+v", call)
			}
			alice.tells(ladder, bob)
			bob.tells(flood, alice)
			cy.heardNothing()

			bob.Do("private", "hangup")
			alice.Next(api.EventCallEnded)
			alice.tells(smoke, bob, cy) // PTT talks to the group again
		})
	}
}

func TestPrivateCallRingsUntilItIsAnswered(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.Do("private", "call", string(bob.User), "--manual")
	alice.Next(api.EventCallRinging)
	bob.Next(api.EventCallIncoming)
	bob.Do("private", "reject")
	alice.expect(api.EventCallEnded, "rejected")

	// With this setting an automatic request rings too.
	bob.reload(settings{"private.answer": "manual"})
	alice.Do("private", "call", string(bob.User))
	bob.Next(api.EventCallIncoming)
	if call := privateWith(bob.Status(), alice); !call.Ringing {
		t.Errorf("bob's call: %+v", call)
	}
	bob.Do("private", "accept")
	alice.inPrivateCall(bob)
	bob.tells(flood, alice)
}

func TestDuplexCallKeepsTheCalleesMicrophoneShut(t *testing.T) {
	t.Parallel()
	for name, consent := range map[string][]string{"accept": {"private", "accept"}, "press": {"ptt", "press"}} {
		t.Run("until "+name, func(t *testing.T) {
			s := newSite(t)
			alice, bob := s.prepare("alice").microphone(ladder), s.prepare("bob").microphone(flood)
			alice.SwitchOn()
			bob.SwitchOn()
			if call := alice.calls(bob, "--no-floor"); !call.Duplex {
				t.Errorf("bob's call: %+v", call)
			}
			bob.plays(ladder.speech(t))
			if played := alice.fresh(); len(played) > 0 {
				t.Fatalf("alice played %d samples before bob had done anything", len(played))
			}
			bob.Do(consent...)
			alice.plays(flood.speech(t)) // while her own microphone is open
		})
	}
}

func TestSecondPrivateCallIsBusyUnlessItIsAnEmergency(t *testing.T) {
	s := newSite(t)
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	alice.calls(bob)
	cy.Do("private", "call", string(bob.User))
	cy.expect(api.EventCallEnded, "busy")
	alice.tells(ladder, bob)
	cy.heardNothing()

	if call := cy.calls(bob, "--emergency"); call.CallType != api.EmergencyPrivate {
		t.Errorf("bob's call: %+v", call)
	}
	alice.Next(api.EventCallEnded)
	cy.tells(smoke, bob)
	alice.heardNothing()
}

func TestStrangerIsFoundByMulticast(t *testing.T) {
	s := newSite(t)
	alice, bob, cy := s.radio("alice"), s.radio("bob"), s.radio("cy")
	alice.calls(bob)
	alice.tells(ladder, bob)
	cy.heardNothing()
	cy.never(api.EventCallIncoming, api.EventCallStarted, api.EventCallRefused)
	if peers := alice.Do("peers"); !strings.Contains(peers, "bob") || !strings.Contains(peers, bob.Host.IPv4.String()) {
		t.Errorf("alice's peers:\n%s", peers)
	}
}

// The draft's request names no callee, so it cannot be multicast.
func TestDraftCallsWhoeverHasBeenHeard(t *testing.T) {
	s := newSite(t, settings{"link.dialect": "draft"})
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.refuses(string(bob.User), "private", "call", string(bob.User))
	bob.tells(flood, alice)
	alice.calls(bob)
}

func TestPrivateCallBecomesAnEmergencyAndFallsBack(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.calls(bob)
	for _, step := range []struct {
		command string
		want    api.CallType
	}{{"emergency", api.EmergencyPrivate}, {"normal", api.Private}} {
		bob.Do("private", step.command)
		alice.Until("the call is "+string(step.want), func(s api.Status) bool { return privateWith(s, bob).CallType == step.want })
		bob.tells(smoke, alice)
	}
}
