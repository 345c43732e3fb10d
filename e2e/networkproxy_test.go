package e2e

import (
	"fmt"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

// kamailio runs testdata/kamailio.cfg in front of a server. Its result gives the settings of a radio that uses it.
func (s *site) kamailio(host *netns.Host, server *server, role string) (login func(string, onnet.Transport) settings) {
	s.t.Helper()
	config, err := filepath.Abs("testdata/kamailio.cfg")
	must(s.t, err)
	certificate, key := selfSigned(s.t, time.Now().AddDate(0, 0, -1))
	dir := s.t.TempDir()
	args := []string{"-DD", "-E", "-f", config, "-w", dir, "-Y", dir, "-A", role,
		"-A", fmt.Sprintf(`SERVER="sip:%s;transport=tcp"`, server.Host.IPv4), "-A", "SERVER_ADDRESS=" + server.Host.IPv4.String(),
		"-A", fmt.Sprintf("CERTIFICATE=%q", certificate), "-A", fmt.Sprintf("PRIVATE_KEY=%q", key),
		"-l", fmt.Sprintf("udp:%s:5060", host.IPv4), "-l", fmt.Sprintf("tcp:%s:5060", host.IPv4), "-l", fmt.Sprintf("tls:%s:5061", host.IPv4)}
	background(s.t, host.Command("kamailio", args...), syscall.SIGTERM)
	eventually(s.t, "Kamailio listens", func() bool { return listens(s.t, host, 5061) })
	return func(name string, transport onnet.Transport) settings {
		login := station.NoLink().With(settings{"network.server": endpoint(transport, host.IPv4), "network.password": station.Password(name)})
		if transport == onnet.TLS {
			login["network.ca"] = certificate
		}
		return login
	}
}

// listens reports whether a host has a port open, for TCP or UDP.
func listens(t *testing.T, host *netns.Host, port int) bool {
	t.Helper()
	sockets, err := station.Output(host.Command("ss", "--no-header", "--listening", "--tcp", "--udp", fmt.Sprintf("sport = %d", port)))
	must(t, err)
	return sockets != ""
}

func TestSpeechThroughKamailio(t *testing.T) {
	t.Parallel()
	names := []string{"alice", "bob", "cy", "di"}
	// Where Kamailio is the registrar, the server has no passwords, so only Kamailio can have let a radio in.
	var passwordless []settings
	for _, name := range names {
		passwordless = append(passwordless, settings{"id": station.User(name)})
	}
	for role, roster := range map[string]settings{"RELAY": nil, "REGISTRAR": {"user": passwordless, "server.proxy_authenticates": true}} {
		t.Run(role, func(t *testing.T) {
			s := newSite(t)
			proxy, router := s.host(), s.nat()
			server := s.server(fleet(names...), roster, settings{"server.trusted_proxies": []string{proxy.IPv4.String()}})
			login := s.kamailio(proxy, server, role)
			alice := s.prepare("alice", login("alice", onnet.TLS)).microphone(ladder)
			alice.SwitchOn()
			bob, cy := router.radio("bob", login("bob", onnet.TCP)), router.radio("cy", login("cy", onnet.UDP))
			di := s.radio("di", login("di", onnet.TCP), settings{"network.password": "a guess"})
			di.diagnoses(api.WarnLoginRefused, "password")
			if warnings := server.serves(alice, bob, cy).Warnings; role == "REGISTRAR" && len(warnings) > 0 {
				t.Errorf("the server warns, though its users need no passwords: %q", warnings)
			}

			alice.opensCall(ladder, bob, cy)
			cy.Do("group", "emergency") // a re-INVITE passes the proxy each way
			alice.inCall(api.Emergency)
			bob.inCall(api.Emergency)
			cy.tells(smoke, alice, bob)
			for _, r := range []*radio{alice, bob, cy} {
				r.never(api.EventCallEnded, api.EventDeaffiliated)
			}

			// So does a BYE.
			bob.Do("group", "leave")
			server.until("bob has left", func(s api.ServerStatus) bool { return len(servedCrew(s).Participants) == 2 })
			must(t, cy.Stop())
			alice.expect(api.EventCallEnded, "released")
			server.until("cy has logged off", func(s api.ServerStatus) bool { return len(servedCrew(s).Affiliated) == 2 })
		})
	}
}
