package web

import (
	"cmp"
	"slices"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
)

// banners are what needs a radio's user. Calls come first, so that many alerts cannot hide one that rings.
func (r radio) banners() []banner {
	all := append(r.callBanners(), r.alertBanners()...)
	for _, g := range r.Groups {
		if g.PlainState() == api.StateLeft {
			all = append(all, banner{Tone: caution, Title: r.names.Left(r.Status, g)})
		}
	}
	for _, w := range r.Health {
		all = append(all, banner{Tone: caution, Title: printable.Line(w.Problem), Detail: sentence(w.Remedy)})
	}
	return all
}

func (r radio) alertBanners() (all []banner) {
	for _, a := range r.Alerts {
		if a.User != r.User {
			all = append(all, alertBanner(r.names, a))
		}
	}
	if r.Alarm {
		if all == nil { // the siren outlasts a user who has gone out of range
			all = []banner{{Tone: alarm, Title: "Another user raised an alert"}}
		}
		all[0].Buttons = []button{{Label: "Silence", Request: request{Action: api.AlertSilence}}}
	}
	for _, a := range r.Alerts {
		if a.User == r.User {
			all = slices.Insert(all, 0, banner{
				Tone: alarm, Title: "Your alert stands in " + r.names.Group(a.Group),
				Detail:  cmp.Or(phrase.When(len(a.AcknowledgedBy) > 0, "Acknowledged by "+r.names.Users(a.AcknowledgedBy)), "Not acknowledged yet"),
				Buttons: []button{{Label: "Hold to cancel", Request: request{Action: api.AlertCancel, Group: string(a.Group)}, Hold: true}},
			})
		}
	}
	return all
}

func (r radio) callBanners() []banner {
	all := []banner{}
	ring := func(title string, t api.CallType, accept, reject request) {
		all = append(all, banner{info, title, urgency(t).Text, []button{{Label: "Reject", Request: reject}, {Label: "Accept", Request: accept, Tone: good}}})
	}
	hangUp := button{Label: "Hang up", Request: request{Action: api.PrivateHangUp}}
	accept := request{Action: api.PrivateAccept}
	_, addressed := r.addressed()
	for _, c := range r.Private {
		switch peer := r.names.Peer(c); {
		case c.Ringing:
			ring(peer+" is calling", c.CallType, accept, request{Action: api.PrivateReject})
		case c.PlainState() == api.StateIdle:
		case c.Ambient != "":
			all = append(all, banner{caution, "Ambient listening", r.names.Ambient(c), []button{hangUp}})
		case c.PlainState() == api.StateCalling:
			all = append(all, banner{info, "Calling " + peer, urgency(c.CallType).Text, []button{hangUp}})
		case addressed == nil:
			all = append(all, banner{info, "In a call with " + peer, "PTT goes to the group until you accept", []button{hangUp, {Label: "Accept", Request: accept, Tone: good}}})
		}
	}
	for _, g := range r.Groups {
		if id := string(g.ID); g.Ringing {
			ring("A call waits in "+r.names.Group(g.ID), g.CallType, request{Action: api.GroupAccept, Group: id}, request{Action: api.GroupReject, Group: id})
		}
	}
	return all
}
