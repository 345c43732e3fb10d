package network

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
)

// This file is a bridge's part in the alerts of the network (D167). A user in
// direct mode repeats an alert, and each repeat raises it if the server lacks it.

// relayGap is the least time between two like requests for one user. It spans the quick repeats of direct mode.
const relayGap = 2 * time.Second

// alertRelay is what a bridge has to tell the server. One MESSAGE is under way at a time, so that a cancel cannot overtake its alert.
type alertRelay struct {
	relayed   []*relayedAlert // the latest heard last
	relaying  bool
	relayRest *onnet.Timer
}

type relayedAlert struct {
	api.Alert
	state  body.Indication // as last heard
	unsent bool
	sentAt time.Duration
}

func (a *groupAlerts) relay(req core.Request) {
	now, state := a.service.timers.Now(), body.Indicate(req.Kind == core.RelayAlert)
	r := &relayedAlert{}
	if i := slices.IndexFunc(a.relayed, func(r *relayedAlert) bool { return r.User == req.Alert.User }); i >= 0 {
		r = a.relayed[i]
		a.relayed = slices.Delete(a.relayed, i, i+1)
	}
	a.relayed = append(a.relayed[max(len(a.relayed)+1-maxAlerts, 0):], r)
	switch i := a.index(req.Alert.User); {
	case state != r.state:
		r.unsent = true
	case now-r.sentAt < relayGap:
	case state == body.False:
		r.unsent = r.unsent || i >= 0
	case i < 0 || a.others[i].unconfirmed:
		r.unsent = true
	case now-r.sentAt >= alertUpdateGap && req.Alert.Position != nil:
		known := a.others[i].Position
		r.unsent = r.unsent || known == nil || body.Coordinates(*known) != body.Coordinates(*req.Alert.Position)
	}
	r.Alert, r.state = req.Alert, state
}

// noteRelayed handles the news that a bridge has raised this user's alert, which may be out of date.
func (a *groupAlerts) noteRelayed() {
	if a.stale = !a.service.host.AlertSaved(a.id); a.stale {
		a.confirmed = body.Absent
	}
}

func (a *groupAlerts) sendRelayed() {
	s, c := a.service, a.service.client
	i := slices.IndexFunc(a.relayed, func(r *relayedAlert) bool { return r.unsent })
	if i < 0 || a.relaying || a.relayRest.Running() {
		return
	}
	r := a.relayed[i]
	info := body.Info{RequestURI: string(a.id), Alert: r.state, OriginatedBy: r.User, Organization: r.Organization, ClientID: c.id}
	parts := []body.Part{info.Part()}
	if r.Position != nil {
		parts = append(parts, body.PositionPart(r.Position, true))
	}
	a.relaying, r.sentAt = true, s.timers.Now()
	c.sendMessage(c.message(parts...), func(response *ua.Message) {
		if a.relaying = false; passes(response.Status) || isForgotten(response) {
			a.relayRest = s.timers.After(emergencyRest, func() {}) // reconcile follows every expiry
			return
		}
		if r.unsent = r.state != info.Alert; info.Alert == body.True && !response.Status.Success() {
			s.host.Emit(core.Warn{Code: api.WarnBridge, Group: a.id, Text: "the server has refused the alert of " + api.Quote(r.User) + " (" + describe(response) + ")"})
		}
	})
}
