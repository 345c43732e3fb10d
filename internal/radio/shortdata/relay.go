package shortdata

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/monp/sds"
)

// This file is a bridge's part in group texts (D167). Each passes a text on once at most, so none can loop.

// relayAfter leaves time for the copy of a sender who has both services.
const relayAfter = 250 * time.Millisecond

// planRelay has a new text sent by the other service, unless it comes that way too.
func (m *Machine) planRelay(now time.Duration, msg, opened sds.Message, throughServer bool) {
	if !slices.Contains(m.cfg.Bridged, msg.Group) || msg.Relayed && !throughServer || len(m.repeating) >= maxRepeating {
		return
	}
	r := repeat{send: Send{Group: msg.Group, Only: api.ViaNetwork}, due: now + relayAfter, interval: m.cfg.Timers.TFS1, left: 1, relays: msg.ID}
	if throughServer {
		r.send.Only, r.left = api.ViaDirect, m.cfg.Counters.CFS1
	}
	msg.Relayed = true
	carried, err := msg.AppendBinary(nil)
	if opened.Sender != msg.Sender { // the server has not vouched for the name that is sealed in it
		opened.Sender = msg.Sender
		plain, _ := opened.AppendBinary(nil) // it has been decoded
		carried, err = seal(m.cfg.Groups[msg.Group], msg, plain)
	}
	if err == nil { // else the keys have expired, which has a warning of its own
		r.send.Carried = carried
		m.repeating = append(m.repeating, r)
	}
}

func (m *Machine) cancelRelay(id sds.ID, throughServer bool) {
	m.repeating = slices.DeleteFunc(m.repeating, func(r repeat) bool {
		return r.relays == id && r.send.Only != "" && (r.send.Only == api.ViaNetwork) == throughServer
	})
}

// hasUnderAnotherName reports whether a group text is a bridge's copy of one that the radio has.
func (m *Machine) hasUnderAnotherName(msg sds.Message, throughServer bool) bool {
	id := msg.ID.String()
	return msg.Group != "" && (throughServer || msg.Relayed) && slices.ContainsFunc(m.texts, func(e entry) bool {
		return e.ID == id && e.Group == msg.Group
	})
}
