package core

import (
	"net/netip"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/store"
	"mcpttd/monp"
)

// Host is the core as a Service sees it. An input that goes straight to a
// service, such as a datagram, starts with Begin and ends with Reconcile.
type Host struct {
	r *Radio
	s *service
}

// Begin sets the time of an input.
func (h Host) Begin(now Time) { h.r.now = now }

// Reconcile ends an input.
func (h Host) Reconcile() { h.r.reconcile() }

// Now returns the time of the present input.
func (h Host) Now() Time { return h.r.now }

// Emit adds to the radio's effects.
func (h Host) Emit(e Effect) { h.r.emit(e) }

// Report dates an event and tells the user, unless the other service has the same news.
func (h Host) Report(e api.Event) {
	if g := h.r.groupByID(e.Group); g != nil && !g.bridge.noteEvent(h.s, e) {
		return
	}
	if !repeatsAlert(e, h.other()) && !repeatsCall(e, h.other()) {
		h.r.report(e)
	} else if e.Kind == api.EventAlert { // the user may have silenced it
		return
	}
	h.r.noteAlarm(e)
}

func (h Host) other() *service { return h.r.otherThan(h.s) }

// HasOtherService reports whether the other service is on.
func (h Host) HasOtherService() bool { return h.other().on }

// NewKey names a key.
func (h Host) NewKey() KeyID {
	h.r.lastKey++
	return h.r.lastKey
}

// NewCall names a private call.
func (h Host) NewCall() CallNumber {
	h.r.lastCall++
	return h.r.lastCall
}

// Selected returns the group that the user has selected.
func (h Host) Selected() monp.GroupID { return h.r.selected.cfg.ID }

// Contact returns what the configuration says of a user, if anything.
func (h Host) Contact(user monp.UserID) config.Contact { return h.r.contact(user) }

// Deaffiliated reports whether the user has chosen to have no calls of a group through the server.
func (h Host) Deaffiliated(id monp.GroupID) bool { return h.r.saved.Groups[id].Deaffiliated }

// Pressed reports whether a press addresses a target through this service.
func (h Host) Pressed(t Target) bool {
	p := h.r.press
	return p != nil && p.target == t && (p.service == h.s || p.second.service == h.s && p.second.state == secondCalling)
}

// AlsoAsksServer reports whether a press in a group has the server's floor, or still waits for it.
func (h Host) AlsoAsksServer(id monp.GroupID) bool {
	p, network := h.r.press, h.r.serviceBy(api.ViaNetwork)
	if p == nil || p.target.Group != id || !network.on || network.Obstacle(p.target) != "" {
		return false
	}
	if p.service == network {
		return !p.waited || p.channel != nil && p.channel.maySend()
	}
	return p.secondHolds() || !p.waited && p.second.state != secondRefused
}

// Bridges reports whether the radio carries a group between its services.
func (h Host) Bridges(id monp.GroupID) bool {
	g := h.r.groupByID(id)
	return g != nil && g.bridge.isOn()
}

// Pass gives the other service a request, if the radio bridges its group.
func (h Host) Pass(req Request) {
	if g := h.r.groupByID(req.Group); g != nil {
		g.bridge.pass(h.other(), req)
	}
}

// AlertsToRelay returns other users' alerts in the other service, if the radio bridges their group.
func (h Host) AlertsToRelay(id monp.GroupID) []api.Alert {
	if g := h.r.groupByID(id); g == nil || !g.anyAlert || !g.bridge.isOn() || h.other().Obstacle(g.target()) != "" {
		return nil
	}
	return slices.DeleteFunc(h.other().Alerts(id), func(a api.Alert) bool { return a.User == h.r.cfg.User.ID })
}

// InDistress reports whether the user's alert stands, in any group.
func (h Host) InDistress() bool { return h.r.inDistress() }

// AlertSaved reports whether the user's alert stands in a group, whichever services have it.
func (h Host) AlertSaved(id monp.GroupID) bool { return h.r.saved.Groups[id].Alert }

// CancelOwed reports whether the server has yet to confirm that the user's alert in a group is cancelled.
func (h Host) CancelOwed(id monp.GroupID) bool { return h.r.saved.Groups[id].CancelOwed }

// SettleCancel records that it has.
func (h Host) SettleCancel(id monp.GroupID) {
	if h.CancelOwed(id) {
		h.r.editGroup(id, func(s *store.Group) { s.CancelOwed = false })
	}
}

// AdoptAlert raises an alert of this user's that the server has kept and the radio has forgotten.
func (h Host) AdoptAlert(id monp.GroupID) {
	h.r.saveAlert(id, true)
	h.r.restoreAlerts()
}

// Aliases returns the functional aliases that the user wants.
func (h Host) Aliases() []api.AliasID { return slices.Clone(h.r.saved.Aliases) }

// SetAliases saves them.
func (h Host) SetAliases(aliases []api.AliasID) {
	h.r.saved.Aliases = slices.Clone(aliases)
	h.r.save()
}

// AlertsChanged has the core read the service's Alerts again.
func (h Host) AlertsChanged() { h.r.readAlerts() }

// Alerted returns who is in distress, by either service.
func (h Host) Alerted() []monp.UserID { return h.r.alerted }

// TypeChanged tells that a group call has become more urgent, or less.
func (h Host) TypeChanged(id monp.GroupID, now api.CallType) {
	if g := h.r.groupByID(id); g != nil && now != api.Emergency {
		h.r.declareEmergency(g)
	}
}

// UrgencyEnded tells that the server has ended an emergency or imminent peril of this user's. It ends in the other service too.
func (h Host) UrgencyEnded(id monp.GroupID, was api.CallType) {
	target := Target{Group: id}
	if call := h.other().Call(target); call.Joined && !call.Theirs && call.Type == was && !h.InDistress() {
		_ = h.other().Do(Request{Kind: Downgrade, Target: target}) // it is urgent, so that can end
	}
}

// ReceiveData handles a message of TS 24.282, and says why if it is dropped. It
// names the sender to heard before it sends any answer.
func (h Host) ReceiveData(from netip.Addr, data []byte, heard func(monp.UserID, monp.GroupID)) error {
	return h.r.receiveText(from, data, heard)
}
