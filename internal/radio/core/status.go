package core

import "mcpttd/internal/api"

// Status returns what the core knows of the radio's state. Devices, warnings and counters are its owner's to add.
func (r *Radio) Status() api.Status {
	s := api.Status{
		User: r.cfg.User.ID, Warnings: []string{}, Health: []api.Warning{}, Private: []api.PrivateStatus{}, Alerts: []api.Alert{},
		Talkers: []api.TalkerStats{}, Inputs: []api.InputLevel{},
		Audio: api.AudioStatus{Volume: r.volume()}, Position: r.position, Alarm: len(r.alarms) > 0,
	}
	next := r.nextTarget()
	for _, g := range r.groups {
		s.Groups = append(s.Groups, api.GroupStatus{
			ID: g.cfg.ID, Name: g.cfg.Name, Selected: g == r.selected, Volume: r.groupVolume(g), Muted: r.muted(g),
			Call: api.Call{Addressed: g.target() == next, Protected: g.cfg.Keys != ""}, Bridge: g.bridge.state(),
		})
		r.describeCall(&s.Groups[len(s.Groups)-1])
		s.Alerts = append(s.Alerts, r.alertsIn(g)...)
	}
	for _, service := range r.services {
		service.Describe(&s)
	}
	s.Network.Mode = r.mode()
	for i := range s.Private {
		s.Private[i].Addressed = s.Private[i].Peer == next.User
	}
	return s
}

// describeCall shows the call that matters most, or else the service that the next one would use.
func (r *Radio) describeCall(status *api.GroupStatus) {
	target := Target{Group: status.ID}
	call, s := r.call(target)
	if s == nil {
		s = r.serviceToTalk(target)
	}
	status.Via = s.via
	if s.DescribeGroup(status); call.Channel.isHeld() && call.Channel.named != "" {
		status.Talker = call.Channel.named
	}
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
	i := Indications{Alarm: len(r.alarms) > 0, Emergency: len(r.alerted) > 0}
	for _, c := range r.channels {
		i.Receiving = i.Receiving || c.Playing()
		i.Transmitting = i.Transmitting || r.sendsIn(c) && c.Ambient == ""
		i.Emergency = i.Emergency || c.Type.Urgency() >= api.UrgencyPeril
	}
	for _, g := range r.groups {
		call, _ := r.call(g.target())
		i.Ringing = i.Ringing || call.Ringing != ""
	}
	if _, call := r.privateCall(); call.Ringing != "" {
		i.Ringing = i.Ringing || call.Channel == nil || !call.Channel.Playing() // the ringer must not cover the caller
	}
	return i
}
