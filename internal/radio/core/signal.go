package core

import (
	"fmt"
	"net/netip"

	"mcpttd/callctl"
	"mcpttd/internal/ratelimit"
	"mcpttd/monp"
)

// ReceiveSignal handles a MONP datagram, and says why if it is dropped.
// Multicast tells one sent to a group's address from one sent to this radio's.
func (r *Radio) ReceiveSignal(now Time, from netip.Addr, multicast bool, data []byte) error {
	defer r.begin(now).settle()
	m, err := r.cfg.Link.Dialect.Parse(data)
	if err != nil {
		r.diagnoseSignal(from, data)
		return err
	}
	if err := bound(&m); err != nil {
		return fmt.Errorf("%v: %w", m.Type, err)
	}
	first, allowance := len(r.effects), &r.limits.signalReplies
	switch {
	case m.Type == monp.VideoCarrier:
	case m.Type.IsPrivate():
		err = r.receivePrivate(m, from, multicast)
		if peer, _ := r.peerIn(m, multicast); err == nil && r.isUsersCall(peer) {
			allowance = &r.limits.callReplies
		}
	case r.stopping:
	case m.Type == monp.DataCarrier:
		err = r.receiveText(m, from)
	default:
		err = r.receiveGroup(m, from)
	}
	r.limitReplies(first, allowance)
	if err != nil && m.Type != monp.DataCarrier {
		r.diagnoseSignal(from, data)
	}
	if me := r.cfg.User.ID; transmitter(m) == me || m.Type == monp.PrivateSetup && m.Caller == me {
		r.noteOwnID(from)
	}
	if err != nil {
		return fmt.Errorf("%v: %w", m.Type, err)
	}
	return nil
}

// bound holds the text that a radio may keep to its limits. An alert is never
// refused for what describes it.
func bound(m *monp.Message) error {
	for _, id := range [...]monp.UserID{m.Originator, m.Sender, m.Caller, m.Callee, m.ChangeUser} {
		if len(id) > maxID {
			return fmt.Errorf("user ID: %w: %d octets", monp.ErrTooLarge, len(id))
		}
	}
	if len(m.Organization) > maxID {
		m.Organization = ""
	}
	if len(m.Location) > maxLocation {
		m.Location = ""
	}
	return nil
}

// limitReplies drops the datagrams among the latest effects that are over the rate.
func (r *Radio) limitReplies(first int, allowance *ratelimit.Bucket) {
	kept := r.effects[:first]
	for _, e := range r.effects[first:] {
		if _, reply := e.(SendSignal); !reply || allowance.Take(r.now.Mono, signalReplies) {
			kept = append(kept, e)
		}
	}
	r.effects = kept
}

func (r *Radio) sendSignal(to netip.Addr, m monp.Message, callType monp.CallType) {
	// Encoding fails only for what the configuration's checks and this dialect's commands rule out.
	if data, err := r.cfg.Link.Dialect.Append(nil, m); err == nil {
		r.emit(SendSignal{To: to, Data: data, Class: r.classOf(callType)})
	}
}

// transmitter returns the user who sent a group message, if it says. Any
// member may repeat an announcement under the originator's name.
func transmitter(m monp.Message) monp.UserID {
	switch m.Type {
	case monp.Broadcast, monp.BroadcastEnd, monp.Alert:
		return m.Originator
	default:
		return m.Sender
	}
}

func needlessUnless(handled bool) error {
	if !handled {
		return ErrNeedless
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
