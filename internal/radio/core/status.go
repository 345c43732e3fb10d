package core

import (
	"mcpttd/callctl"
	"mcpttd/internal/api"
	"mcpttd/media/floor"
	"mcpttd/monp"
)

// This file puts the core's state and news into the control API's words.

var callTypeNames = map[monp.CallType]api.CallType{
	monp.BasicCall:            api.Basic,
	monp.BroadcastCall:        api.Broadcast,
	monp.EmergencyCall:        api.Emergency,
	monp.PerilCall:            api.ImminentPeril,
	monp.PrivateCall:          api.Private,
	monp.EmergencyPrivateCall: api.EmergencyPrivate,
}

func callTypeName(t monp.CallType) api.CallType { return callTypeNames[t] }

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
func (r *Radio) reportCall(e api.Event, n callctl.Notice) {
	kind, ok := callEvents[n.Kind]
	if !ok {
		return
	}
	e.Kind, e.CallID, e.CallType, e.Reason = kind, &n.Call.ID, callTypeName(n.Call.Type), api.Reason(n.Cause)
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
	r.report(e)
}

func (r *Radio) reportAlert(g *group, n callctl.Notice) {
	e := api.Event{Kind: api.EventAlertEnded, Group: g.cfg.ID, User: n.User, Reason: api.Reason(n.Cause)}
	switch n.Kind {
	case callctl.AlertRaised:
		e.Kind = api.EventAlert
		for _, a := range r.alertsIn(g) {
			if a.User == n.User {
				e.Location = a.Position
			}
		}
	case callctl.AlertAcknowledged:
		e.Kind = api.EventAlertAcknowledged
	default:
	}
	r.report(e)
}

// Status returns what the core knows of the radio's state. Devices, warnings and counters are its owner's to add.
func (r *Radio) Status() api.Status {
	s := api.Status{
		User: r.cfg.User.ID, Link: api.LinkDown, Dialect: r.cfg.Link.Dialect, Interface: r.cfg.Link.Interface,
		Warnings: []string{}, Health: []api.Warning{}, Private: []api.PrivateStatus{}, Alerts: []api.Alert{},
		Talkers: []api.TalkerStats{}, Inputs: []api.InputLevel{},
		Audio: api.AudioStatus{Volume: r.volume()}, Position: r.location, Alarm: len(r.alarms) > 0,
	}
	if r.link.Up {
		s.Link = api.LinkUp
	}
	next := r.newTurn(false)
	for _, g := range r.groups {
		s.Groups = append(s.Groups, r.groupStatus(g))
		s.Groups[len(s.Groups)-1].Addressed = g == next.group
		s.Alerts = append(s.Alerts, r.alertsIn(g)...)
	}
	current := r.currentPrivate()
	if current != nil {
		s.Private = append(s.Private, r.privateStatus(current))
		s.Private[0].Addressed = current == next.private
	}
	for _, p := range r.privates {
		if p.taken && p != current {
			s.Private = append(s.Private, r.privateStatus(p))
		}
	}
	return s
}

func (r *Radio) groupStatus(g *group) api.GroupStatus {
	s := api.GroupStatus{ID: g.cfg.ID, Name: g.cfg.Name, Selected: g == r.selected,
		Call: r.channelStatus(g.channel), Volume: r.groupVolume(g), Muted: r.muted(g)}
	call, known := g.calls.Current()
	broadcast, state := g.broadcasts.Current()
	if state != callctl.BroadcastIdle {
		s.Broadcast = api.CallState(state.String())
	}
	if g.channel != nil {
		call = g.channel.call
	}
	if state == callctl.BroadcastPending && g.channel == nil {
		call = broadcast
	}
	if known || g.channel != nil || state == callctl.BroadcastPending {
		s.CallID, s.CallType, s.Originator = &call.ID, callTypeName(call.Type), call.Originator
	}
	s.State, s.Protected = api.CallState(g.calls.State().String()), g.cfg.Keys != ""
	s.Ringing = g.calls.Ringing() || state == callctl.BroadcastPending
	return s
}

func (r *Radio) privateStatus(p *privateCall) api.PrivateStatus {
	s := api.PrivateStatus{Peer: p.peer, Call: r.channelStatus(p.channel), Position: p.position}
	call := p.control.Current()
	s.State, s.CallID, s.CallType = api.CallState(p.control.State().String()), &call.ID, callTypeName(call.Type)
	s.Protected, s.Ringing = p.protected, p.control.Ringing()
	s.Duplex = p.own.FloorPort == 0 || p.channel != nil && p.channel.Duplex()
	return s
}

func (r *Radio) channelStatus(c *channel) api.Call {
	s := api.Call{Floor: api.StartStop}
	if c == nil {
		return s
	}
	s.Codec, s.Playing = c.Format.Codec, r.playing(c)
	if c.floor == nil {
		return s
	}
	s.Floor, s.Talker = api.FloorState(c.floor.State().String()), c.talker.user
	if c.floor.State() == floor.HasPermission {
		s.Talker = r.cfg.User.ID
	}
	waiting, place := c.floor.Queue()
	s.QueuePosition = int(place)
	for _, e := range waiting {
		s.Queue = append(s.Queue, monp.UserID(e.User))
	}
	return s
}

// Indications is what the radio's lamps and ringer show.
type Indications struct {
	Receiving, Transmitting bool
	Emergency               bool // an alert is raised, or a call is an emergency or imminent peril
	Ringing                 bool
	Alarm                   bool // another user's alert has not been silenced
}

// Indications returns the present indications. It is cheap enough to call after every input.
func (r *Radio) Indications() Indications {
	i := Indications{Alarm: len(r.alarms) > 0}
	for c := range r.channels {
		i.Receiving = i.Receiving || r.playing(c)
		i.Transmitting = i.Transmitting || r.turn.sendsIn(c)
		i.Emergency = i.Emergency || urgency(c.call.Type) >= urgency(monp.PerilCall)
	}
	for _, g := range r.groups {
		_, broadcast := g.broadcasts.Current()
		i.Ringing = i.Ringing || g.calls.Ringing() || broadcast == callctl.BroadcastPending
		i.Emergency = i.Emergency || g.alerts.Any()
	}
	if p := r.currentPrivate(); p != nil && p.control.Ringing() {
		i.Ringing = i.Ringing || p.channel == nil || !r.playing(p.channel) // the ringer must not cover the caller
	}
	return i
}
