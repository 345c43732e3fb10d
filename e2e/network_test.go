package e2e

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/station"
)

func TestServerCarriesSpeechOnEveryTransport(t *testing.T) {
	t.Parallel()
	for _, transport := range transports {
		t.Run(string(transport), func(t *testing.T) {
			s := newSite(t)
			server := s.server(fleet("alice", "bob"))
			alice := s.prepare("alice", server.login("alice", transport)).microphone(ladder)
			alice.SwitchOn()
			bob := s.radio("bob", server.login("bob", transport))
			server.serves(alice, bob)
			alice.opensCall(ladder, bob)
			bob.tells(flood, alice)
			alice.healthy()
			bob.healthy()
		})
	}
}

func TestServerJoinsRadiosOnIPv6ThatAreOutOfEachOthersRange(t *testing.T) {
	s := newSite(t)
	server := s.server(fleet(trio...))
	alice, bob, cy := s.onEveryTransport(func(name string, transport onnet.Transport) settings {
		return server.Login(name, endpoint(transport, server.Host.IPv6))
	})
	for _, r := range []*radio{alice, bob, cy} {
		r.firewall("input", "meta nfproto ipv4") // the crew's direct mode
	}
	for _, user := range server.serves(alice, bob, cy).Users {
		wantText(t, user.Address, "fd77:")
	}
	converse(alice, bob, cy)
}

func TestRadiosBehindOneNATHearEachOther(t *testing.T) {
	t.Parallel()
	for _, transport := range transports {
		t.Run(string(transport), func(t *testing.T) {
			s := newSite(t)
			server, router := s.server(fleet("alice", "bob")), s.nat()
			alice := s.prepareOn(router.host(), "alice", server.login("alice", transport)).microphone(ladder)
			alice.SwitchOn()
			bob := router.radio("bob", server.login("bob", transport))
			for _, user := range server.serves(alice, bob).Users {
				wantText(t, user.Address, router.IPv4.String())
			}
			alice.opensCall(ladder, bob)
			bob.tells(flood, alice)
		})
	}
}

func TestRadiosReturnToAServerThatWasKilled(t *testing.T) {
	s := newSite(t)
	server := s.server(fleet(trio...))
	alice, bob, cy := s.onEveryTransport(server.login)
	server.serves(alice, bob, cy)
	alice.tells(ladder, bob, cy)

	server.Kill()
	alice.diagnoses(api.WarnNoServer, server.Host.IPv4.String())
	must(t, server.Start(t.Context()))
	server.serves(alice, bob, cy) // UDP has no connection to lose, so cy finds out at its next keep-alive
	for _, r := range []*radio{alice, bob, cy} {
		r.healthy()
	}
	cy.tells(smoke, alice, bob)
}

func TestServerReloadKeepsACallAndCutsOffARemovedUser(t *testing.T) {
	s := newSite(t)
	server := s.server(fleet(trio...))
	alice, bob, cy := s.onEveryTransport(server.login)
	server.serves(alice, bob, cy)
	stop := alice.keepTalking(climbers)
	bob.awaitSound()
	cy.awaitSound()

	must(t, server.Configure(fleet("alice", "bob")))
	must(t, server.Signal(syscall.SIGHUP))
	server.asRadio.Next(api.EventReloaded)
	cy.Next(api.EventCallEnded)
	bob.unbroken(alice, climbers, stop)

	cy.skip()
	bob.tells(flood, alice)
	cy.heardNothing()
	status := server.until("cy is forgotten", func(s api.ServerStatus) bool { return len(s.Users) == 2 })
	if call := servedCrew(status); len(call.Participants) != 2 || slices.Contains(call.Participants, cy.User) || status.Counters.Calls != 1 {
		t.Errorf("the server's status: %+v", status)
	}
}

func TestRadioSaysWhyItCannotLogInAndNobodyShowsAPassword(t *testing.T) {
	const wrongPassword = "not-the-sesame"
	debug := settings{"server.log.level": "debug"}
	s := newSite(t, settings{"log.level": "debug"})
	usual := s.server(fleet("alice", "bob", "cy", "di"), debug)
	certificate, key := selfSigned(t, time.Now().AddDate(5, 0, 0))
	future := s.server(fleet("ed"), debug, settings{"server.certificate": certificate, "server.private_key": key})

	alice := s.radio("alice", usual.login("alice", onnet.TLS))
	bob := s.radio("bob", usual.login("bob", onnet.UDP), settings{"network.password": wrongPassword})
	cy := s.radio("cy", usual.login("cy", onnet.TLS), settings{"network.ca": nil})
	di := s.radio("di", usual.login("di", onnet.TLS), settings{"network.ca": certificate})
	ed := s.radio("ed", future.login("ed", onnet.TLS), settings{"network.ca": certificate})

	bob.diagnoses(api.WarnLoginRefused, "refuses the user or the password")
	cy.diagnoses(api.WarnNoServer, "set network.ca")
	di.diagnoses(api.WarnNoServer, "not in network.ca")
	ed.diagnoses(api.WarnNoServer, "this radio's clock reads")
	wantText(t, usual.asRadio.Next(api.EventLoginRefused).Text, "wrong password", string(bob.User))
	if logins := usual.serves(alice).Counters.Logins; logins != 1 {
		t.Errorf("%d logins, want only alice's", logins)
	}
	must(t, bob.WriteWAV("words.wav", flood.speech(t)))
	bob.refuses("server", "say", "words.wav")

	bob.sighup(settings{"network.password": station.Password("bob")})
	usual.serves(bob)
	bob.healthy()
	for _, daemon := range []*radio{alice, bob, cy, di, ed, usual.asRadio, future.asRadio} {
		if shown := daemon.allThatItShows(); strings.Contains(shown, "sesame") {
			t.Errorf("%s shows a password:\n%s", daemon.Name, shown)
		}
	}
}

// allThatItShows returns a daemon's log and events, and the output and errors of the commands that describe it.
func (r *radio) allThatItShows() string {
	r.t.Helper()
	events, err := json.Marshal(r.Events())
	r.Must(err)
	shown := []string{r.Log(), string(events), r.Do("status"), r.Do("status", "--json"), r.Do("metrics")}
	// It fails for a radio that has a fault, and for a roster.
	diagnosis, _ := r.CtlCommand("doctor", "--config", r.ConfigFile()).CombinedOutput()
	return strings.Join(append(shown, string(diagnosis)), "\n")
}

func TestServerByTheCommandLine(t *testing.T) {
	s := newSite(t)
	server := s.server(fleet(trio...))
	output, err := os.Create(server.Path("events.txt"))
	must(t, err)
	defer output.Close()
	follow := server.CtlCommand("events")
	follow.Stdout = output
	background(t, follow, syscall.SIGINT)
	shows := func(texts ...string) bool {
		written, err := os.ReadFile(output.Name())
		must(t, err)
		return hasLine(string(written), texts...)
	}
	eventually(t, "mcpttctl follows the events", func() bool {
		server.asRadio.Do("reload")
		return shows("reloaded")
	})

	alice, bob := s.radio("alice", server.login("alice", onnet.TLS)), s.radio("bob", server.login("bob", onnet.TCP))
	server.serves(alice, bob)
	stop := alice.keepTalking(ladder)
	bob.talkerIs(alice)
	var status api.ServerStatus
	must(t, json.Unmarshal([]byte(server.asRadio.Do("status", "--json")), &status))
	if call := servedCrew(status); !call.InCall || call.Talker != alice.User || call.Originator != alice.User || len(call.Participants) != 2 {
		t.Errorf("the crew in the server's status: %+v", call)
	}
	wantText(t, server.asRadio.Do("status"), "alice", alice.Host.IPv4.String(), "cy", "crew", endpoint(onnet.TLS, server.Host.IPv4))
	stop()
	must(t, bob.Stop())
	for _, line := range [][]string{
		{"registered", "alice"}, {"affiliated", "bob", "crew"}, {"call-started", "alice"}, {"joined", "bob"},
		{"floor-taken", "alice"}, {"left", "bob"}, {"call-ended", "crew"}, {"unregistered", "bob", "logged-off"},
	} {
		eventually(t, "mcpttctl shows "+strings.Join(line, ", "), func() bool { return shows(line...) })
	}
}
