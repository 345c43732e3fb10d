package e2e

import (
	"testing"

	"mcpttd/internal/testrig/station"
)

func TestMetricsAddressServesNothingElse(t *testing.T) {
	s := newSite(t)
	alice, bob := s.radio("alice"), s.radio("bob")
	listening := func() string {
		sockets, err := station.Output(bob.Command("ss", "--no-header", "--listening", "--tcp"))
		must(t, err)
		return sockets
	}
	if sockets := listening(); sockets != "" {
		t.Errorf("without metrics.address, the radio listens on %s", sockets)
	}

	address := bob.Host.IPv4.String() + ":9809"
	bob.reload(settings{"metrics.address": address})
	curl := func(method, path string) (string, error) {
		return station.Output(alice.Command("curl", "-q", "-sSf", "--noproxy", "*", "-X", method, "http://"+address+path))
	}
	alice.tells(ladder, bob)
	metrics, err := curl("GET", "/metrics")
	must(t, err)
	wantText(t, metrics, "\nmcpttd_link_up 1\n", `mcpttd_burst_lost_packets{user="sip:alice@example.org",group="sip:crew@example.org"} 0`)
	for path, method := range map[string]string{"/": "GET", "/v1/status": "GET", "/v1/events": "GET", "/debug/pprof/": "GET", "/v1/ptt/press": "POST"} {
		_, err := curl(method, path)
		wantError(t, err, "404")
	}

	bob.reload(settings{"metrics.address": nil})
	eventually(t, "the address is closed", func() bool { return listening() == "" })
}
