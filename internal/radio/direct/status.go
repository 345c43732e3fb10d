package direct

import (
	"cmp"

	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/internal/radio/core"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file puts the machines' states and notices into the core's and the control API's words.

var callTypes = map[monp.CallType]api.CallType{
	monp.BasicCall:            api.Basic,
	monp.BroadcastCall:        api.Broadcast,
	monp.EmergencyCall:        api.Emergency,
	monp.PerilCall:            api.ImminentPeril,
	monp.PrivateCall:          api.Private,
	monp.EmergencyPrivateCall: api.EmergencyPrivate,
}

func wireType(t api.CallType) monp.CallType {
	for wire, named := range callTypes {
		if named == t {
			return wire
		}
	}
	return monp.BasicCall
}

var callEvents = map[callctl.NoticeKind]api.Kind{
	callctl.Incoming:    api.EventCallIncoming,
	callctl.Ringing:     api.EventCallRinging,
	callctl.Originated:  api.EventCallStarted,
	callctl.Joined:      api.EventCallStarted,
	callctl.Accepted:    api.EventCallAccepted,
	callctl.Merged:      api.EventCallMerged,
	callctl.TypeChanged: api.EventCallType,
	callctl.Ended:       api.EventCallEnded,
}

// reportCall completes an event that names a group or a peer.
func (s *Service) reportCall(e api.Event, n callctl.Notice) {
	kind, ok := callEvents[n.Kind]
	if !ok {
		return
	}
	e.Kind, e.CallID, e.CallType, e.Reason = kind, &n.Call.ID, callTypes[n.Call.Type], api.Reason(n.Cause)
	switch n.Kind {
	case callctl.Accepted:
		e.User = n.User
	case callctl.TypeChanged:
		if n.Cause == "" && (e.Group != "" || n.Call.Type == monp.EmergencyPrivateCall) {
			e.User = n.Call.ChangeUser
		}
	case callctl.Ended, callctl.Ringing:
	default:
		e.User = n.Call.Originator
	}
	s.host.Report(e)
}

// Call implements core.Service.
func (s *Service) Call(t core.Target) core.Call {
	if g := s.groupsByID[t.Group]; g != nil {
		return s.groupCall(g)
	}
	p := s.privateWith(t.User)
	if p == nil {
		return core.Call{}
	}
	current, state := p.control.Current(), p.control.State()
	call := core.Call{
		Type: callTypes[current.Type], Joined: state == callctl.PrivateInCall, Theirs: current.ChangeUser != s.cfg.User.ID,
		Channel: p.channel.forCore(), Live: p.control.HasMedia() && !p.control.Ringing() || state == callctl.PrivateCalling,
		Number: p.number, Duplex: p.duplex(), Protected: p.protected,
	}
	if p.control.Ringing() {
		call.Ringing = call.Type
	}
	return call
}

func (s *Service) groupCall(g *group) core.Call {
	state := g.calls.State()
	call := core.Call{Joined: state == callctl.GroupInCall, Channel: g.talkChannel().forCore(), Live: state == callctl.GroupProbing}
	if current, known := g.calls.Current(); known {
		call.Type, call.Theirs = callTypes[current.Type], current.ChangeUser != s.cfg.User.ID || g.renewed
	}
	if _, broadcast := g.broadcasts.Current(); g.calls.Ringing() {
		call.Ringing = call.Type
	} else if broadcast == callctl.BroadcastPending {
		call.Ringing = api.Broadcast
	}
	return call
}

// Describe implements core.Service.
func (s *Service) Describe(status *api.Status) {
	status.Link, status.Dialect, status.Interface = api.LinkDown, s.cfg.Link.Dialect, s.cfg.Link.Interface
	if s.link.Up {
		status.Link = api.LinkUp
	}
	current := s.currentPrivate()
	if current != nil {
		status.Private = append(status.Private, s.describePrivate(current))
	}
	for _, p := range s.privates {
		if p.taken && p != current {
			status.Private = append(status.Private, s.describePrivate(p))
		}
	}
}

// DescribeGroup implements core.Service.
func (s *Service) DescribeGroup(status *api.GroupStatus) {
	g := s.groupsByID[status.ID]
	s.describeChannel(&status.Call, g.channel)
	call, known := g.calls.Current()
	broadcast, state := g.broadcasts.Current()
	if state != callctl.BroadcastIdle {
		status.Broadcast = api.CallState(state.String())
	}
	if g.channel != nil {
		call, known = g.channel.call, true
	} else if state == callctl.BroadcastPending {
		call, known = broadcast, true
	}
	if known {
		status.CallID, status.CallType, status.Originator = &call.ID, callTypes[call.Type], call.Originator
	}
	status.State, status.Ringing = api.CallState(g.calls.State().String()), g.calls.Ringing() || state == callctl.BroadcastPending
}

func (s *Service) describePrivate(p *privateCall) api.PrivateStatus {
	call := p.control.Current()
	status := api.PrivateStatus{Peer: p.peer, Via: api.ViaDirect, Duplex: p.duplex(), Position: p.position, Call: api.Call{
		State: api.CallState(p.control.State().String()), CallID: &call.ID, CallType: callTypes[call.Type],
		Protected: p.protected, Ringing: p.control.Ringing(),
	}}
	s.describeChannel(&status.Call, p.channel)
	return status
}

func (s *Service) describeChannel(status *api.Call, c *channel) {
	if status.Floor = api.StartStop; c == nil {
		return
	}
	status.Codec, status.Playing = c.Format.Codec, c.Playing()
	if c.participant == nil {
		return
	}
	status.Floor, status.Talker = api.FloorState(c.State().String()), c.holder().User
	if c.State() == floor.HasPermission {
		status.Talker = cmp.Or(c.relay.User, s.cfg.User.ID)
	}
	waiting, place := c.participant.Queue()
	status.QueuePosition = int(place)
	for _, e := range waiting {
		status.Queue = append(status.Queue, monp.UserID(e.User))
	}
}
