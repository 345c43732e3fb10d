package core

import (
	"net/netip"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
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

// Report dates an event and tells the user.
func (h Host) Report(e api.Event) {
	h.r.report(e)
	h.r.noteAlarm(e)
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
	return p != nil && p.target == t && p.service == h.s
}

// InDistress reports whether the user's alert stands, in any group.
func (h Host) InDistress() bool { return h.r.inDistress() }

// AlertsChanged has the core read the service's Alerts again. It returns who is now in distress.
func (h Host) AlertsChanged() []monp.UserID {
	h.r.readAlerts()
	return h.r.alerted
}

// TypeChanged tells that a group call has become more urgent, or less.
func (h Host) TypeChanged(id monp.GroupID, now api.CallType) {
	if g := h.r.groupByID(id); g != nil && now != api.Emergency {
		h.r.declareEmergency(g)
	}
}

// ReceiveData handles a message of TS 24.282, and says why if it is dropped. It
// names the sender to heard before it sends any answer.
func (h Host) ReceiveData(from netip.Addr, data []byte, heard func(monp.UserID, monp.GroupID)) error {
	return h.r.receiveText(from, data, heard)
}
