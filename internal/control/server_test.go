package control_test

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"mcpttd/internal/api"
	"mcpttd/internal/control/client"
	"mcpttd/internal/testrig/fakeradio"
)

func startServer(t *testing.T, status api.ServerStatus) (*client.Client, string) {
	t.Helper()
	server, socket := fakeradio.NewServer(status), fakeradio.Socket(t)
	server.Serve(t, socket)
	return client.New(socket), socket
}

func TestAServersStatusHasItsRoleAndNoNull(t *testing.T) {
	_, socket := startServer(t, api.ServerStatus{})
	if got := curl(t, socket, "/v1/status"); !strings.HasPrefix(got, `{"role":"server",`) || strings.Contains(got, "null") {
		t.Errorf("got %s", got)
	}
}

func TestTheClientTellsAServerFromARadio(t *testing.T) {
	want := fakeradio.BusyServer()
	server, _ := startServer(t, want)
	want.Role, want.Warnings = api.RoleServer, []string{}
	if got, err := server.ServerStatus(t.Context()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := server.Status(t.Context()); !errors.Is(err, client.ErrServer) {
		t.Errorf("a server passed for a radio: %v", err)
	}
	_, radio, _ := start(t)
	if _, err := radio.ServerStatus(t.Context()); err == nil {
		t.Error("a radio passed for a server")
	}
}

func TestAServersMetrics(t *testing.T) {
	c, _ := startServer(t, fakeradio.BusyServer())
	text, err := c.Metrics(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	parser := expfmt.NewTextParser(model.LegacyValidation)
	if _, err := parser.TextToMetricFamilies(bytes.NewReader(text)); err != nil {
		t.Error(err)
	}
	for _, want := range []string{
		"mcptt_server_registered_users 2", "mcptt_server_running_calls 1", "mcptt_server_logins_refused_total 1",
		"mcptt_server_waiting_texts 3", "mcptt_server_standing_alerts 1", "mcptt_server_private_calls 1", "mcptt_server_floor_protected_users 1",
		`mcptt_server_group_participants{group="sip:crew@example.org"} 2`, `mcptt_server_messages_dropped_total{protocol="voice"} 2`,
	} {
		if !strings.Contains(string(text), "\n"+want+"\n") {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
}

func TestARadioWithNoLinkHasNoLinkMetric(t *testing.T) {
	radio, c, _ := start(t)
	radio.Change(func(s *state) { *s = fakeradio.NetworkOnly() })
	text, err := c.Metrics(t.Context())
	if err != nil || bytes.Contains(text, []byte("\nmcpttd_link_up")) || !bytes.Contains(text, []byte(`mcpttd_network_registered{mode="auto"} 1`)) {
		t.Errorf("%v:\n%s", err, text)
	}
}
