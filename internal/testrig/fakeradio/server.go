package fakeradio

import (
	"context"
	"testing"

	"mcpttd/internal/api"
	"mcpttd/internal/control"
	"mcpttd/monp"
)

// Server is an api.Server. Its Radio emits its events, and records or refuses its commands.
type Server struct {
	*Radio
	status api.ServerStatus
}

// NewServer returns a server that reports a status.
func NewServer(status api.ServerStatus) *Server { return &Server{New(), status} }

// Status implements api.Server.
func (s *Server) Status(context.Context) (api.ServerStatus, error) { return s.status, nil }

// Reload implements api.Server.
func (s *Server) Reload(ctx context.Context) error { return s.Do(ctx, api.Command{Action: api.Reload}) }

// Serve offers the server on a socket until stop is called or the test ends.
func (s *Server) Serve(t testing.TB, socket string) (stop func()) {
	t.Helper()
	return serve[api.Server](t, socket, s, control.ServeServer)
}

// BusyServer is a server's status while Bob talks to the crew, Alice waits, and Cy is away with
// an alert that stands. Alice is also calling Bob.
func BusyServer() api.ServerStatus {
	place := &api.Position{Latitude: 48.1, Longitude: 11.5}
	both := []monp.UserID{Alice, Bob}
	return api.ServerStatus{
		Version: "1.0.0", Domain: "example.org", Listen: []string{"tls://10.0.0.9:5061"},
		Users: []api.ServerUser{
			{ID: Alice, Registered: true, Address: "tls://10.0.0.2:40112", Groups: []monp.GroupID{Crew}, FloorProtected: true, PreEstablished: true},
			{ID: Bob, Registered: true, Address: "tls://10.0.0.3:51876", Groups: []monp.GroupID{Crew, Medic}, Aliases: []api.AliasID{Chief}, Position: place},
			{ID: Cy, WaitingTexts: 3},
		},
		Groups: []api.ServerGroup{
			{
				ID: Crew, Type: api.Prearranged, Affiliated: both,
				InCall: true, CallType: api.Basic, Originator: Bob, Participants: both, Talker: Bob, Queue: both[:1],
			},
			{ID: Medic, Type: api.Chat, Affiliated: both[1:]},
		},
		Private: []api.ServerPrivate{{Caller: Alice, Callee: Bob, CallType: api.Private, Duplex: true}},
		Alerts:  []api.Alert{{User: Cy, Group: Crew, Position: place}},
		Counters: api.ServerCounters{
			Logins: 2, LoginsRefused: 1, Calls: 1, TalkBursts: 4, Texts: 3, Alerts: 1,
			SIP: api.Traffic{Received: 40, Sent: 44}, Floor: api.Traffic{Received: 9, Sent: 21}, Voice: api.Traffic{Received: 600, Dropped: 2, Sent: 598},
		},
	}
}
