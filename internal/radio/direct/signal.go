package direct

import (
	"fmt"
	"net/netip"

	"mcpttd/callctl"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// ReceiveSignal handles a MONP datagram, and says why if it is dropped.
// Multicast tells one sent to a group's address from one sent to this radio's.
func (s *Service) ReceiveSignal(now core.Time, from netip.Addr, multicast bool, data []byte) error {
	s.host.Begin(now)
	defer s.host.Reconcile()
	m, err := s.cfg.Link.Dialect.Parse(data)
	if err != nil {
		s.diagnoseSignal(from, data)
		return err
	}
	if err := limitLengths(&m); err != nil {
		return fmt.Errorf("%v: %w", m.Type, err)
	}
	s.limits.replying = true
	switch {
	case m.Type == monp.VideoCarrier:
	case m.Type.IsPrivate():
		err = s.receivePrivate(m, from, multicast)
	case !s.on:
	case m.Type == monp.DataCarrier:
		err = s.receiveData(m, from)
	default:
		err = s.receiveGroup(m, from)
	}
	s.limits.replying, s.limits.answering = false, nil
	if err != nil && m.Type != monp.DataCarrier {
		s.diagnoseSignal(from, data)
	}
	if me := s.cfg.User.ID; senderOf(m) == me || m.Type == monp.PrivateSetup && m.Caller == me {
		s.noteOwnID(from)
	}
	if err != nil {
		return fmt.Errorf("%v: %w", m.Type, err)
	}
	return nil
}

// limitLengths holds the text that a radio may keep to its limits. An alert is never
// refused for what describes it.
func limitLengths(m *monp.Message) error {
	for _, id := range [...]monp.UserID{m.Originator, m.Sender, m.Caller, m.Callee, m.ChangeUser} {
		if len(id) > core.MaxID {
			return fmt.Errorf("user ID: %w: %d octets", monp.ErrTooLarge, len(id))
		}
	}
	if len(m.Organization) > core.MaxID {
		m.Organization = ""
	}
	if len(m.Location) > maxLocation {
		m.Location = ""
	}
	return nil
}

func (s *Service) receiveData(m monp.Message, from netip.Addr) error {
	return s.host.ReceiveData(from, m.Carried, func(user monp.UserID, id monp.GroupID) {
		if user == s.cfg.User.ID {
			s.noteOwnID(from)
		}
		s.heardFrom(user, from, s.groupsByID[id])
	})
}

func (s *Service) sendSignal(to netip.Addr, m monp.Message, callType monp.CallType) {
	// Encoding fails only for what the configuration's checks and this dialect's commands rule out.
	if data, err := s.cfg.Link.Dialect.Append(nil, m); err == nil && s.limits.maySignal(s.now()) {
		s.host.Emit(core.SendSignal{To: to, Data: data, Class: s.classOf(callType)})
	}
}

// senderOf returns the user who sent a group message, if it says. Any
// member may repeat an announcement under the originator's name.
func senderOf(m monp.Message) monp.UserID {
	switch {
	case m.Type == monp.Broadcast, m.Type == monp.BroadcastEnd, m.Type == monp.Alert && !m.Relayed:
		return m.Originator
	default:
		return m.Sender
	}
}

func needlessUnless(handled bool) error {
	if !handled {
		return core.ErrNeedless
	}
	return nil
}

// noticeOf returns the first notice of a kind among a machine's effects.
func noticeOf(effects []callctl.Effect, kind callctl.NoticeKind) (callctl.Notice, bool) {
	for _, e := range effects {
		if n, ok := e.(callctl.Notice); ok && n.Kind == kind {
			return n, true
		}
	}
	return callctl.Notice{}, false
}
