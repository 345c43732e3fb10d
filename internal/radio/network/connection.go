package network

import (
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/radio/core"
)

// This file keeps the radio connected.

const (
	// The wait before a new connection doubles with each failure, from the first to the longest.
	firstWait, longestWait = 250 * time.Millisecond, 15 * time.Second
	// refusedWait follows a refused login, which only an operator can mend.
	refusedWait = 30 * time.Second
	// goodbyeWait is how long the server gets to confirm a log-off.
	goodbyeWait = time.Second
)

func (s *Service) endpoint() onnet.Endpoint {
	servers := s.cfg.Network.Server
	return servers[s.server%len(servers)]
}

func (s *Service) connect() {
	s.dropClient()
	s.dialling = true
	s.host.Emit(core.Connect{Server: s.endpoint()})
}

// Connected answers Connect. The radio also takes the server's requests at contact.
func (s *Service) Connected(now core.Time, flow onnet.Flow, contact netip.AddrPort) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	if !s.dialling {
		return
	}
	s.dialling, s.client = false, s.newClient(flow, contact)
	s.tick()
	s.client.register()
}

// Disconnected handles a connection that could not be made, or has been lost.
func (s *Service) Disconnected(now core.Time, cause error) {
	s.host.Begin(now)
	defer s.host.Reconcile()
	if s.tick(); s.dialling || s.client != nil {
		s.lost(api.WarnNoServer, cause.Error(), 0)
	}
}

// ReceiveSIP handles a message from the server, and says why if it is dropped.
func (s *Service) ReceiveSIP(now core.Time, flow onnet.Flow, data []byte) error {
	s.host.Begin(now)
	defer s.host.Reconcile()
	if s.tick(); s.client == nil {
		return core.ErrNeedless
	}
	return s.client.receive(flow, data)
}

// Leaving reports whether the server has yet to confirm a log-off.
func (s *Service) Leaving() bool { return !s.on && s.client != nil }

// lost gives the connection up, and tries again after at least a wait. Losing
// one that worked is no fault yet: the user is warned if the next attempt fails too.
func (s *Service) lost(code api.WarningCode, cause string, wait time.Duration) {
	s.disconnect()
	if !s.on {
		return
	}
	text := "cannot use the server " + s.endpoint().String() + ": " + cause
	if s.state == api.NetworkRegistered {
		s.server = 0
		s.setState(api.NetworkConnecting, text)
	} else if s.server++; s.server >= len(s.cfg.Network.Server) {
		s.warn(code, text)
	}
	s.callsLost()
	s.loginLost()
	// Half of the wait is random, so that radios do not all return to a restarted server at once.
	backOff := min(firstWait<<min(s.failures/len(s.cfg.Network.Server), 8), longestWait) / 2
	s.failures++
	s.retry = s.timers.After(max(wait, backOff)+time.Duration(s.random.Int64N(int64(backOff))), s.connect)
}

// justReturned reports whether the present login has followed a loss of the server, and has not yet settled.
func (s *Service) justReturned() bool { return s.failures > 0 }

// Steady reports whether the radio is registered, and has been for a while if it had lost the server before.
func (s *Service) Steady() bool { return s.state == api.NetworkRegistered && !s.justReturned() }

func (s *Service) logOff() {
	if s.client == nil || s.state != api.NetworkRegistered {
		s.disconnect()
		return
	}
	s.client.logOff(s.disconnect)
	s.retry = s.timers.After(goodbyeWait, s.disconnect)
}

func (s *Service) disconnect() {
	s.dropClient()
	s.host.Emit(core.Disconnect{})
}

func (s *Service) dropClient() {
	s.retry.Stop()
	if s.client != nil {
		s.client.timers.StopAll()
	}
	s.client, s.dialling = nil, false
}

func (s *Service) setState(state api.NetworkState, why string) {
	s.state = state
	s.host.Report(api.Event{Kind: api.EventNetwork, Network: state, Text: why})
}

// warn keeps up one of the warnings about the server, or none if text is empty.
func (s *Service) warn(code api.WarningCode, text string) {
	for _, other := range [...]api.WarningCode{api.WarnNoServer, api.WarnLoginRefused} {
		if other != code {
			s.host.Emit(core.Warn{Code: other, Standing: true})
		}
	}
	if text != "" {
		s.host.Emit(core.Warn{Code: code, Text: text, Standing: true})
	}
}
