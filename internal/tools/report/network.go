package report

import (
	"cmp"
	"net/netip"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/floorctl"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/tools/capture"
)

// This file follows calls through a server.

func (r *Report) party(p *capture.Party) *radio {
	if r.byParty[p] == nil {
		if len(r.radios) >= maxRadios {
			r.leftOut[omitRadios]++
			return r.radio(netip.Addr{})
		}
		r.byParty[p] = &radio{party: p, index: len(r.radios)}
		r.radios = append(r.radios, r.byParty[p])
	}
	return r.byParty[p]
}

// radioCount leaves out servers.
func (r *Report) radioCount() int {
	count := len(r.radios)
	for p := range r.byParty {
		if p.Server {
			count--
		}
	}
	return count
}

func (c *call) member(who *radio, now time.Time) *participant {
	return c.find(participant{radio: who}, now, func(t *participant) bool { return t.radio == who })
}

// addNetwork leaves a call of no known group unchecked: it may be several calls,
// and a grant in its SIP is hidden.
func (c *call) addNetwork(rec *capture.Record, from *radio) {
	if rec.From.Server {
		from = c.report.party(rec.To)
	}
	t := c.member(from, rec.Time)
	switch {
	case rec.SDP != nil:
		c.controlled = c.controlled || rec.SDP.FloorPort != 0
		if rec.Signal.AsksFloor {
			c.ask(t, rec.Time)
		} else if rec.Signal.GrantsFloor {
			c.tell(t, t, rec.Time)
		}
	case rec.NetworkFloor != nil:
		c.networkFloorMessage(rec, t)
	case rec.Message == capture.BurstStart:
		c.burstStart(rec, t)
	default:
		c.burstEnd(rec, t)
	}
}

// networkFloorMessage takes a message between the server and t.
func (c *call) networkFloorMessage(rec *capture.Record, t *participant) {
	switch now := rec.Time; rec.NetworkFloor.Type {
	case floorctl.Request:
		c.ask(t, now)
	case floorctl.Granted:
		c.tell(t, t, now)
	case floorctl.Taken:
		var holder *participant // a sealed one does not say
		if rec.Holder != nil {
			holder = c.member(c.report.party(rec.Holder), now)
		}
		c.tell(t, holder, now)
	case floorctl.Idle:
		c.tell(t, nil, now)
	case floorctl.Release:
		c.release(t, now)
		t.asked = time.Time{}
	case floorctl.Deny:
		t.asked = time.Time{}
		c.mark(markDeny, t.radio, now, now)
	case floorctl.PositionInfo:
		t.queued = true
	default:
	}
}

// tell notes that the server has told t who has the floor, which may be nobody.
func (c *call) tell(t, holder *participant, now time.Time) {
	if t.holder != nil && t.holder != holder {
		c.release(t.holder, now)
	}
	if t.holder = holder; holder != nil {
		c.take(holder, now)
	}
}

// checkRefusal passes over the responses after which a radio simply asks again, and a call that it withdrew.
func (r *Report) checkRefusal(rec *capture.Record) {
	switch rec.Status {
	case ua.Unauthorized, ua.ProxyUnauthorized, ua.SessionTooShort, ua.RequestPending, ua.RequestTerminated:
	default:
		if rec.Method == ua.Invite && rec.Status >= ua.BadRequest && rec.From.Server {
			r.find(refusedCall, rec.Time, r.party(rec.To), "got %v for %s: %s",
				rec.Status, cmp.Or(shortName(string(rec.Group)), "a call"), warning.Reason(int(rec.Status), rec.Warning))
		}
	}
}

// addAlertSignal counts an alert from when it is sent, and its end from when the server agrees.
func (r *Report) addAlertSignal(rec capture.Record, from *radio) {
	a, request, agreed := rec.Signal.Alert, rec.Status == 0, rec.Status.Success()
	rec.Originator = a.Of // as in direct mode
	switch {
	case a.Step == capture.AlertRaised && request:
		r.raise(alert, &rec, from, a.Of)
	case a.Step == capture.AlertRaised && agreed && !rec.From.Server && rec.From.User != a.Of:
		r.forOngoing(&rec, alert, func(in *incident) { in.answered[from] = true })
	case a.Step == capture.AlertAcknowledged && request:
		r.forOngoing(&rec, alert, func(in *incident) { in.answered[r.party(a.By)] = true })
	case a.Step == capture.AlertCancelled && rec.From.Server:
		r.forOngoing(&rec, alert, func(in *incident) { in.end, in.ender = rec.Time, r.party(a.By) })
	}
}

// addUrgentSignal counts an emergency from when it is asked for, and its end from when the server agrees.
func (r *Report) addUrgentSignal(rec *capture.Record, from *radio) {
	for kind, says := range [...]body.Indication{emergency: rec.Signal.Emergency, peril: rec.Signal.Peril} {
		kind, ongoing := incidentKind(kind), false
		r.forOngoing(rec, kind, func(in *incident) {
			ongoing = true
			switch {
			case says == body.True && rec.Status.Success() && !rec.From.Server:
				in.answered[from] = true
			case says == body.False && rec.From.Server && rec.Status.Success():
				in.end, in.ender = rec.Time, r.party(rec.To)
			case says == body.False && rec.From.Server && rec.Status == 0:
				in.end, in.ender = rec.Time, from
			}
		})
		if says == body.True && rec.Status == 0 && !ongoing {
			user := rec.User
			if rec.From.Server {
				user = rec.Originator
			}
			r.raise(kind, rec, from, user)
		}
	}
}
