package daemon

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/sipnet"
)

func handshake(t *testing.T, authority string) error {
	roots, err := sipnet.LoadRoots(authority)
	must(t, err)
	return tls.Client(dial(t, onnet.TCP, tlsPort), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}).Handshake()
}

func TestOwnCertificateIsTrustedAsTheLogSaysAndAfterARestart(t *testing.T) {
	path := writeRoster(t, fleet)
	r := start(t, path, nil)
	_, authority, _ := strings.Cut(r.logs("network.ca"), "file=")
	text, err := os.ReadFile(authority)
	must(t, err)
	copied := filepath.Join(t.TempDir(), "fleet-ca.pem")
	must(t, os.WriteFile(copied, text, 0o600))
	must(t, handshake(t, copied))
	r.stop()

	start(t, path, nil)
	must(t, handshake(t, copied))
}

// issue writes a certificate and its key beside the roster, and returns its authority's file.
func issue(t *testing.T, roster string) (authority string) {
	dir := t.TempDir()
	made, err := sipnet.SelfSigned(dir, "example.org", []string{"127.0.0.1"})
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(made.PrivateKey)
	must(t, err)
	for name, block := range map[string]*pem.Block{"cert.pem": {Type: "CERTIFICATE", Bytes: made.Certificate[0]}, "key.pem": {Type: "PRIVATE KEY", Bytes: key}} {
		must(t, os.WriteFile(filepath.Join(filepath.Dir(roster), name), pem.EncodeToMemory(block), 0o600))
	}
	return filepath.Join(dir, sipnet.AuthorityFile)
}

const ownCertificate = "certificate = \"cert.pem\"\nprivate_key = \"key.pem\""

func TestReloadRenewsTheCertificate(t *testing.T) {
	path := writeRoster(t, withServer(ownCertificate))
	issue(t, path)
	r := start(t, path, nil)
	renewed := issue(t, path)
	if handshake(t, renewed) == nil {
		t.Fatal("the old certificate passes for the new")
	}
	must(t, r.Reload(t.Context()))
	must(t, handshake(t, renewed))
}

func TestReloadIsAllOrNothing(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	socket := client.New(filepath.Join(filepath.Dir(r.path), "server.sock"))
	const ben = "\n[[user]]\nid = \"sip:ben@example.org\"\npassword = \"other\"\n"
	for text, why := range map[string]string{
		fleet + "colour = 1":                      "colour",
		strings.Replace(fleet, "5061", "5071", 1): "server.listen: a change needs a restart",
		strings.Replace(fleet, "6000", "7000", 1): "server.media_port: a change needs a restart",
		withServer(ownCertificate):                "cert.pem",
		"":                                        "no [server]",
	} {
		r.rewrite(text + ben)
		contains(t, socket.Do(t.Context(), api.Command{Action: api.Reload}), "the old one stays", why) // with no input to the node
		contains(t, r.status().Warnings, why)
	}

	r.rewrite(withServer(`log.format = "json"`) + ben)
	r.signals <- syscall.SIGHUP
	if m.gets("reload").setup.Roster.UserNamed("ben") == nil {
		t.Error("the node has the old roster")
	}
	r.logs(`"msg":"reloaded"`)
	if left := r.status().Warnings; len(left) > 0 {
		t.Error(left)
	}
}

func TestFailedStartSaysWhyAndLeavesNothingOpen(t *testing.T) {
	path := writeRoster(t, withServer(`metrics.address = "127.0.0.1:9810"`))
	for address, why := range map[string]string{tlsPort: "server.listen", "127.0.0.1:9810": "server.metrics.address", floorPort: "server.media_port"} {
		var holder io.Closer
		var err error
		if address == floorPort {
			holder, err = net.ListenPacket("udp", address)
		} else {
			holder, err = net.Listen("tcp", address)
		}
		must(t, err)
		contains(t, Run(t.Context(), path, nil, io.Discard), why, "in use")
		holder.Close()
	}
	start(t, path, nil)
	contains(t, Run(t.Context(), path, nil, io.Discard), "server.socket", "another program is running")
}

func TestCheckWarnsOfPublicSecretsAndWritesNothing(t *testing.T) {
	path := writeRoster(t, fleet)
	for mode, want := range map[os.FileMode]int{0o640: 0, 0o644: 1} {
		must(t, os.Chmod(path, mode))
		if _, warnings, err := Check(path); err != nil || len(warnings) != want {
			t.Errorf("mode %o: %v, %v", mode, warnings, err)
		} else if want > 0 {
			contains(t, warnings, "chmod o-r "+path)
		}
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("the folder has %v", files)
	}
}

func TestCertificateDatesAreWatched(t *testing.T) {
	day := func(n int) time.Time { return time.Date(2030, 1, n, 0, 0, 0, 0, time.UTC) }
	s := settings{certificate: &tls.Certificate{Leaf: &x509.Certificate{NotBefore: day(2), NotAfter: day(30)}}}
	for n, want := range map[int]api.WarningCode{1: api.WarnKeyInvalid, 10: "", 20: api.WarnKeyExpiring, 31: api.WarnKeyInvalid} {
		if got := append(s.warnings(day(n)), api.Warning{})[0]; got.Code != want {
			t.Errorf("day %d: %v", n, got)
		}
	}
}

func TestMediaAddresses(t *testing.T) {
	const listen = `listen = ["tcp://127.0.0.2:5060", "udp://0.0.0.0:5060", "udp://[::1]:5060", "tcp://[::1]:5060"]`
	base := "[server]\ndomain = \"example.org\"\nmedia_port = 6000\n" + listen + "\n"
	for _, test := range []struct{ settings, local, want string }{
		{``, "127.0.0.9", "{127.0.0.9:6000 127.0.0.9:6002 127.0.0.9} true"},
		{`advertise_address = "192.0.2.1"`, "127.0.0.2", "{127.0.0.2:6000 127.0.0.2:6002 192.0.2.1} true"},
		{`advertise_address = "192.0.2.1"`, "::1", "{[::1]:6000 [::1]:6002 ::1} true"},
		{`media_address = "127.0.0.7"`, "127.0.0.2", "{127.0.0.7:6000 127.0.0.7:6002 127.0.0.7} true"},
		{`media_address = "127.0.0.7"`, "::1", "false"},
		{"media_address = \"127.0.0.7\"\ntrusted_proxies = [\"::1/128\"]", "::1", "{127.0.0.7:6000 127.0.0.7:6002 127.0.0.7} true"},
	} {
		d, _, err := open(t.Context(), writeRoster(t, base+test.settings), io.Discard)
		must(t, err)
		end := netip.AddrPortFrom(netip.MustParseAddr(test.local), 5060)
		got := fmt.Sprintln(d.mediaFor(onnet.Flow{Local: end, Remote: end}))
		d.close()
		contains(t, got, test.want)
	}
}

func TestNodeChallengesAndIsMeasured(t *testing.T) {
	r := start(t, writeRoster(t, withServer(`metrics.address = "127.0.0.1:9810"`)), nil)
	p := dial(t, onnet.TCP, sipPort)
	p.send(strings.ReplaceAll(`REGISTER sip:example.org SIP/2.0
Via: SIP/2.0/TCP 127.0.0.1:5070;branch=z9hG4bK1
Max-Forwards: 70
From: <sip:ana@example.org>;tag=1
To: <sip:ana@example.org>
Call-ID: 1
CSeq: 1 REGISTER
Contact: <sip:ana@127.0.0.1:5070;transport=tcp>
Content-Length: 0

`, "\n", "\r\n"))
	p.receives("SIP/2.0 401 ")
	contains(t, r.status(), "sip:ana@example.org", "tls://"+tlsPort)

	response, err := http.Get("http://127.0.0.1:9810/metrics")
	must(t, err)
	metrics, err := io.ReadAll(response.Body)
	must(t, errors.Join(err, response.Body.Close()))
	contains(t, string(metrics), "mcptt_server_users 1\n")
}

func TestOperatorsCommandReachesTheNode(t *testing.T) {
	m := newDouble(t)
	r := start(t, writeRoster(t, fleet), m)
	socket, results := client.New(filepath.Join(filepath.Dir(r.path), "server.sock")), make(chan error)
	for _, outcome := range []error{api.Errorf(api.Unavailable, "the user is away"), nil} {
		go func() { results <- socket.Do(t.Context(), api.Command{Action: api.PositionRequest, User: ana}) }()
		contains(t, m.holds("do").data, "position/request "+ana)
		m.replies <- reply{err: outcome}
		contains(t, await(t, results), fmt.Sprint(outcome))
	}
	r.logs("action=position/request user=" + ana)
}
