package direct

import (
	"fmt"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file puts the core's requests to the machines.

// Check implements core.Service.
func (s *Service) Check(req core.Request) error {
	if what := missingFromDraft(req); what != "" && s.cfg.Link.Dialect != monp.Published {
		return api.Errorf(api.Forbidden, "%s cannot be sent while link.dialect is %q", what, s.cfg.Link.Dialect)
	}
	switch {
	case req.Kind == core.StartCall && req.Group != "":
		return s.needPorts(core.Session{Group: req.Group})
	case req.Kind == core.SendData && req.Group != "" && !s.link.Up:
		return errLinkDown
	case req.Kind == core.SendData && req.User != "":
		_, err := s.addressOf(req.User)
		return err
	default:
		return nil
	}
}

// missingFromDraft names a request that the draft dialect has no message for, or returns "".
func missingFromDraft(req core.Request) string {
	switch {
	case req.Kind == core.Upgrade, req.Type.Urgency() == api.UrgencyEmergency:
		return "an emergency call"
	case req.Type == api.ImminentPeril:
		return "an imminent peril call"
	case req.Type == api.Broadcast:
		return "a broadcast"
	case req.Kind == core.Downgrade:
		return "a change of call type"
	case req.Kind == core.RaiseAlert, req.Kind == core.CancelAlert, req.Kind == core.RelayCancel:
		return "an alert"
	case req.Kind == core.SendData:
		return "a text"
	default:
		return ""
	}
}

// Do implements core.Service.
func (s *Service) Do(req core.Request) error {
	switch g, p := s.groupsByID[req.Group], s.privateWith(req.User); {
	case req.Kind == core.SendData:
		return s.sendData(req)
	case g != nil:
		return s.doInGroup(g, req)
	case req.Kind == core.StartCall && req.User != "":
		return s.callUser(req)
	case p != nil:
		return s.doInPrivate(p, req.Kind)
	default:
		return callctl.ErrNoCall
	}
}

func (s *Service) doInGroup(g *group, req core.Request) error {
	switch req.Kind {
	case core.StartCall:
		if req.Type == api.Broadcast {
			return s.broadcast(g)
		}
		return s.callGroup(g, wireType(req.Type))
	case core.Downgrade:
		return s.askGroup(g, g.calls.Downgrade)
	case core.Accept:
		if req.Type != "" {
			return s.askGroup(g, g.calls.Accept)
		}
		return s.askBroadcastElseCall(g, g.broadcasts.Accept, g.calls.Accept)
	case core.Reject:
		return s.askBroadcastElseCall(g, g.broadcasts.Reject, g.calls.Reject)
	case core.Leave:
		if g.inUrgentCall() {
			return s.askGroup(g, g.calls.Leave)
		}
		return s.askBroadcastElseCall(g, g.broadcasts.Leave, g.calls.Leave)
	case core.Rejoin:
		return s.rejoin(g)
	case core.Abandon:
		if g.channel.isBroadcast() {
			return s.askGroup(g, g.broadcasts.Leave)
		}
		s.applyGroup(g, g.calls.Fail(s.instant()))
		g.leftForPorts = true
	case core.RaiseAlert, core.RepeatAlert:
		if req.Kind == core.RaiseAlert || s.cfg.Link.Remedies { // D32
			s.applyAlerts(g, g.alerts.Raise(s.instant()))
		}
	case core.CancelAlert:
		effects, err := g.alerts.Cancel(s.instant())
		s.applyAlerts(g, effects)
		return err
	case core.RelayCancel:
		s.relayCancel(g, req.Alert.User)
	default:
		return notHere(req.Kind)
	}
	return nil
}

func (s *Service) doInPrivate(p *privateCall, kind core.RequestKind) error {
	switch kind {
	case core.Accept:
		if !p.control.Ringing() {
			return callctl.ErrNotRinging
		}
		if err := s.needPorts(privateSession(p.peer, p.own)); err != nil {
			s.applyPrivate(p, p.control.Fail(s.instant(), monp.MediaFailure))
			return err
		}
		return s.askPrivate(p, p.control.Accept)
	case core.Reject:
		return s.askPrivate(p, p.control.Reject)
	case core.Leave:
		return s.askPrivate(p, p.control.HangUp)
	case core.Upgrade:
		effects, err := p.control.Upgrade(s.instant(), p.upgradeOffer())
		s.applyPrivate(p, effects)
		return err
	case core.Downgrade:
		return s.askPrivate(p, p.control.Downgrade)
	case core.Abandon:
		s.applyPrivate(p, p.control.Fail(s.instant(), monp.MediaFailure))
		return nil
	default:
		return notHere(kind)
	}
}

func notHere(kind core.RequestKind) error {
	return fmt.Errorf("request %d does not apply to this kind of call", kind)
}

// machineRequest is a method of a call machine that its state may refuse.
type machineRequest func(callctl.Instant) ([]callctl.Effect, error)

func (s *Service) askGroup(g *group, request machineRequest) error {
	effects, err := request(s.instant())
	s.applyGroup(g, effects)
	return err
}

// askBroadcastElseCall puts a request to the group's broadcast, or to its group call if it does not apply there.
func (s *Service) askBroadcastElseCall(g *group, broadcast, call machineRequest) error {
	if s.askGroup(g, broadcast) == nil {
		return nil
	}
	return s.askGroup(g, call)
}

func (s *Service) askPrivate(p *privateCall, request machineRequest) error {
	effects, err := request(s.instant())
	s.applyPrivate(p, effects)
	return err
}

func (s *Service) callGroup(g *group, wanted monp.CallType) error {
	c := g.channel
	// This is the last moment at which a strict talker gives way (D29).
	breakIn := wanted == monp.EmergencyCall && c != nil && c.call.Type != wanted && s.upgradeDelay(g) > 0
	before, known := g.calls.Current()
	g.calls.Reconfigure(s.groupConfig(g)) // the delay of an upgrade depends on who talks now
	effects, err := g.calls.Call(s.instant(), wanted, s.groupSDP(g))
	if s.applyGroup(g, effects); err != nil {
		return err
	}
	if known && wanted != monp.BasicCall && before.Type == wanted && before.ChangeUser != s.cfg.User.ID {
		g.renewed = true
	}
	if breakIn && c == g.channel {
		c.Press()
	}
	return nil
}

// rejoin returns to a call that the radio has left, if there is one.
func (s *Service) rejoin(g *group) error {
	if g.calls.State() != callctl.GroupIgnoring {
		return nil
	}
	if err := s.needPorts(core.Session{Group: g.cfg.ID}); err != nil {
		return err
	}
	return s.callGroup(g, monp.BasicCall)
}

func (s *Service) callUser(req core.Request) error {
	address, err := s.addressOf(req.User)
	if err == nil {
		err = s.needPorts(privateSession(req.User, s.ownDescription(address, !req.Duplex, nil)))
	}
	if err != nil {
		return err
	}
	p := s.privateWith(req.User)
	if p == nil {
		p = s.newPrivate(req.User)
	}
	s.hangUp(p) // its own request may be waiting for its key to be opened
	return s.placeCall(p, privateSetup{number: s.host.NewCall(), address: address, request: &req}, s.cfg.Security.Private != config.PolicyOff)
}

func (s *Service) sendData(req core.Request) (err error) {
	to := req.ReplyTo
	switch g := s.groupsByID[req.Group]; {
	case to.IsValid():
	case req.User != "":
		to, err = s.addressOf(req.User)
	case g != nil:
		to = g.cfg.Address
	default:
		err = api.Errorf(api.NotFound, "there is no group %q", req.Group)
	}
	if err == nil {
		s.sendSignal(to, monp.Message{Type: monp.DataCarrier, Carried: req.Data}, monp.BasicCall)
	}
	return err
}
