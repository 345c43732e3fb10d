package doctorcmd

import (
	"crypto/x509"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet"
	"mcpttd/monp"
)

var radioWithNoLink = strings.Replace(radioOnLoopback, `link.interface = "lo"`, `network = {server = "tcp://127.0.0.9", password = "sesame"}`, 1)

func TestARadioWithAServerNeedsNoLink(t *testing.T) {
	path := filepath.Join(t.TempDir(), "radio.toml")
	write(t, path, strings.Replace(radioWithNoLink, `address = "239.77.0.1"`, "", 1))
	if got, err := doctor(t, path); err != nil {
		t.Error(err, got)
	}
}

func TestNetworkSaysWhatIsClear(t *testing.T) {
	cfg := &config.Config{Groups: []config.Group{{Name: "crew"}, {Name: "medics", Keys: "medics.keys"}}}
	if n := describeNetwork(cfg, &api.Status{Network: api.NetworkStatus{State: api.NetworkOff}}); n != nil {
		t.Errorf("a radio with no server has %+v", n)
	}
	cfg.Network.Server = []onnet.Endpoint{{Transport: onnet.TLS, Host: "a.example", Port: 5061}, {Transport: onnet.UDP, Host: "b.example", Port: 5060}}
	status := &api.Status{
		Network: api.NetworkStatus{State: api.NetworkRegistered, Server: "tls://a.example:5061", Mode: api.ModeAuto},
		Groups:  []api.GroupStatus{{Name: "crew", Affiliated: true}, {Name: "medics"}},
	}
	var out strings.Builder
	if err := (printer{out: &out}).print(report{Network: describeNetwork(cfg, status)}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"registered, tls://a.example:5061, mode auto\n", "not affiliated: medics\n",
		"tls://a.example:5061 is encrypted", "udp://b.example:5060 is in the clear", "without group.keys: crew\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in %s", want, &out)
		}
	}
}

func TestNetworkSaysWhoCanReadFloorControlAndWhoMayListen(t *testing.T) {
	servers, registered := []server{{}}, api.NetworkRegistered
	for want, n := range map[string]*network{
		"floor control is encrypted":              {Floor: config.PolicyPreferred, Status: &api.NetworkStatus{State: registered, FloorProtected: true}},
		"agreed on no key":                        {Floor: config.PolicyPreferred, Status: &api.NetworkStatus{State: registered}},
		"security.floor prevent that":             {Floor: config.PolicyOff},
		"or the radio will not log in":            {Floor: config.PolicyRequired},
		"ambient_listeners): nobody":              {Servers: servers},
		"ambient_listeners): sip:bob@example.org": {Servers: servers, AmbientListeners: []monp.UserID{"sip:bob@example.org"}},
	} {
		if got := fmt.Sprint(n.rows()); !strings.Contains(got, want) {
			t.Errorf("no %q in %s", want, got)
		}
	}
}

func TestTLSNeedsSomeAuthority(t *testing.T) {
	none := func() (*x509.CertPool, error) { return x509.NewCertPool(), nil }
	tls := []onnet.Endpoint{{Transport: onnet.TLS}}
	var f findings
	f.checkRoots(config.Network{Server: tls, CA: "ca.pem"}, none)
	f.checkRoots(config.Network{Server: []onnet.Endpoint{{Transport: onnet.TCP}}}, none)
	expect(t, f)
	f.checkRoots(config.Network{Server: tls}, none)
	expect(t, f, "no authorities")
}
