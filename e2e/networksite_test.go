package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/testrig/likeness"
	"mcpttd/internal/testrig/netns"
	"mcpttd/internal/testrig/station"
)

var transports = []onnet.Transport{onnet.TLS, onnet.TCP, onnet.UDP}

// endpoint returns a transport's usual port at an address.
func endpoint(transport onnet.Transport, address netip.Addr) string {
	port := uint16(5060)
	if transport == onnet.TLS {
		port = 5061
	}
	return fmt.Sprintf("%s://%s", transport, netip.AddrPortFrom(address, port))
}

// fleet returns a roster's users, who are all in the crew.
func fleet(names ...string) settings {
	roster := station.Fleet("", names...)
	delete(roster, "server.listen")
	return roster
}

type server struct {
	*station.Server
	// asRadio lends it the helpers that use only a daemon's host, folder, events and commands.
	asRadio *radio
	t       *testing.T
}

// server runs one on a host of its own. It listens on every transport, on IPv4 and IPv6.
func (s *site) server(roster ...settings) *server {
	s.t.Helper()
	host := s.host()
	var listen []string
	for _, transport := range transports {
		listen = append(listen, endpoint(transport, host.IPv4), endpoint(transport, host.IPv6))
	}
	running := station.RunServer(s.t, station.Config{Host: host, Settings: settings{"server.listen": listen}.With(roster...)})
	asRadio := &radio{Radio: &station.Radio{Station: &station.Station{Process: running.Process}, T: s.t}, t: s.t}
	return &server{running, asRadio, s.t}
}

// login returns the settings of a radio that has this server, on IPv4, and no sidelink.
func (s *server) login(name string, transport onnet.Transport) settings {
	return station.NoLink().With(s.Login(name, endpoint(transport, s.Host.IPv4)))
}

func (s *server) until(what string, condition func(api.ServerStatus) bool) api.ServerStatus {
	s.t.Helper()
	status, err := s.AwaitStatus(s.t.Context(), condition)
	if err != nil {
		s.t.Fatalf("the server: waiting until %s: %v", what, err)
	}
	return status
}

// serves waits until the radios and the server agree that they are affiliated to the crew.
func (s *server) serves(radios ...*radio) (status api.ServerStatus) {
	s.t.Helper()
	for _, r := range radios {
		status = s.until(r.Name+" is affiliated", func(s api.ServerStatus) bool { return slices.Contains(servedCrew(s).Affiliated, r.User) })
		r.ready()
	}
	return status
}

func servedCrew(s api.ServerStatus) api.ServerGroup {
	for _, g := range s.Groups {
		if g.ID == station.GroupID("crew") {
			return g
		}
	}
	return api.ServerGroup{}
}

func (r *radio) ready() {
	r.t.Helper()
	r.Until("it is registered and affiliated", station.Ready)
}

// trio names a user for each of the transports.
var trio = []string{"alice", "bob", "cy"}

// onEveryTransport switches on the trio's radios.
func (s *site) onEveryTransport(login func(name string, transport onnet.Transport) settings) (overTLS, overTCP, overUDP *radio) {
	s.t.Helper()
	on := func(i int) *radio { return s.radio(trio[i], login(trio[i], transports[i])) }
	return on(0), on(1), on(2)
}

// firstWord is short enough to score under 0.5 if a word of 200 ms is missing from it.
const firstWord = 400 * time.Millisecond

// opensCall has the radio's user press PTT and speak at once, with no call up.
// Each listener must hear the words from the first on, and through the server.
func (r *radio) opensCall(w words, listeners ...*radio) {
	r.t.Helper()
	said := w.speech(r.t)
	r.Do("ptt", "press")
	for _, listener := range listeners { // silence follows the words, for as long as PTT is down
		eventually(r.t, listener.Name+" has played enough", func() bool { return len(listener.fresh()) > len(said) })
	}
	r.Do("ptt", "release")
	for _, listener := range listeners {
		reception, call := listener.burstOf(r), listener.inCall(api.Basic)
		if reception.Lost > 0 || call.Via != api.ViaNetwork {
			r.t.Errorf("%s's reception: %+v, in the call %+v", listener.Name, reception, call)
		}
		played := listener.fresh()
		listener.checked += len(played)
		played = played[:min(len(played), 2*len(said))]
		if all, first := likeness.Score(said, played), likeness.Score(said[:samples(firstWord)], played); min(all, first) < likeness.Threshold {
			r.t.Errorf("what %s played matches the words by %.2f, and the first of them by %.2f", listener.Name, all, first)
		}
	}
}

// converse has each radio in turn talk to all the others.
func converse(radios ...*radio) {
	radios[0].t.Helper()
	for i, talker := range radios {
		talker.tells([]words{flood, climbers, smoke}[i], slices.Delete(slices.Clone(radios), i, i+1)...)
	}
}

// nat is a router that hides hosts behind its own address.
type nat struct {
	*netns.Host
	site   *site
	inside netip.Addr // the latest address that it gave out
}

// natGateway is on the site's wire too, but the site's other hosts have no route to its network.
var natGateway = netip.MustParsePrefix("192.168.7.1/24")

// nat picks its outside ports at random, so that no port that a radio names is of any use.
func (s *site) nat() *nat {
	s.t.Helper()
	router := s.host()
	must(s.t, router.IP(fmt.Sprintf("address add %s dev %s", natGateway, router.Interface)))
	must(s.t, router.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0) }))
	must(s.t, router.Nft(fmt.Sprintf(`
		table ip nat {
			chain leaving {
				type nat hook postrouting priority srcnat;
				ip saddr %s masquerade fully-random
			}
		}
	`, natGateway.Masked())))
	return &nat{router, s, natGateway.Addr()}
}

// host adds one behind the router.
func (n *nat) host() *netns.Host {
	n.site.t.Helper()
	host := n.site.host()
	n.inside = n.inside.Next()
	must(n.site.t, host.IP("address flush dev "+host.Interface,
		fmt.Sprintf("address add %s/%d dev %s", n.inside, natGateway.Bits(), host.Interface),
		fmt.Sprintf("route add default via %s", natGateway.Addr())))
	return host
}

func (n *nat) radio(name string, own ...settings) *radio {
	n.site.t.Helper()
	r := n.site.prepareOn(n.host(), name, own...)
	r.SwitchOn()
	return r
}

// selfSigned writes a certificate for the domain, good for a year from a time, and its key.
func selfSigned(t *testing.T, from time.Time) (certificateFile, keyFile string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: station.Domain}, DNSNames: []string{station.Domain},
		NotBefore: from, NotAfter: from.AddDate(1, 0, 0),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	write := func(kind string, der []byte) string {
		file := filepath.Join(t.TempDir(), "file.pem")
		must(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return file
	}
	return write("CERTIFICATE", certificate), write("PRIVATE KEY", key)
}
