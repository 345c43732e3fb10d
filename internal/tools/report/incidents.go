package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/capture"
	"mcpttd/monp"
)

type incidentKind int

const (
	alert incidentKind = iota
	emergency
	peril
	privateEmergency
	incidentKinds
)

var incidentNames = [incidentKinds]string{"emergency alert", "emergency call", "imminent peril call", "private emergency call"}

// incident is an alert or an urgent call, however often it was repeated.
type incident struct {
	kind    incidentKind
	group   monp.GroupID
	channel capture.Channel
	start   time.Time
	from    *radio        // the first to send it
	user    monp.UserID   // who raised it
	message *monp.Message // the first; nil on the network, or if only floor messages have shown it

	organization string
	position     *api.Position
	answered     map[*radio]bool
	end          time.Time
	ender        *radio
}

func (r *Report) addIncident(rec *capture.Record, from *radio) {
	m := rec.MONP
	if rec.Signal != nil {
		r.addAlertSignal(*rec, from)
		r.addUrgentSignal(rec, from)
		return
	}
	if m == nil {
		r.addUrgentFloor(rec, from)
		return
	}
	switch m.Type {
	case monp.Alert:
		r.raise(alert, rec, from, m.Originator)
	case monp.AlertAck, monp.PrivateAccept:
		r.forOngoing(rec, kindOf(m), func(in *incident) { in.answered[from] = true })
	case monp.GroupAnnouncement:
		r.addAnnouncement(rec, from)
	case monp.PrivateSetup:
		if m.CallType == monp.EmergencyPrivateCall {
			r.raise(privateEmergency, rec, from, rec.Sender)
		}
	case monp.AlertCancel, monp.GroupEmergencyEnd, monp.GroupPerilEnd,
		monp.PrivateEmergencyCancel, monp.PrivateRelease, monp.PrivateReject:
		r.forOngoing(rec, kindOf(m), func(in *incident) {
			if in.message == nil || m.ChangeTime >= in.message.ChangeTime { // or else it repeats the end of an earlier one
				in.end, in.ender = rec.Time, from
			}
		})
	default:
	}
}

// kindOf returns the kind of incident that an answer or an end is for.
func kindOf(m *monp.Message) incidentKind {
	switch {
	case m.Type.IsPrivate():
		return privateEmergency
	case m.Type == monp.GroupEmergencyEnd:
		return emergency
	case m.Type == monp.GroupPerilEnd:
		return peril
	default:
		return alert
	}
}

func (r *Report) addAnnouncement(rec *capture.Record, from *radio) {
	m := rec.MONP
	for kind, callType := range map[incidentKind]monp.CallType{emergency: monp.EmergencyCall, peril: monp.PerilCall} {
		if m.CallType == callType {
			r.raise(kind, rec, from, m.ChangeUser)
			continue
		}
		r.forOngoing(rec, kind, func(in *incident) {
			if old := in.message; old != nil && old.CallID == m.CallID && old.ChangeTime < m.ChangeTime {
				in.end, in.ender = rec.Time, from // the call has another type now
			}
		})
	}
}

// addUrgentFloor finds an urgent call whose announcements the capture has missed.
func (r *Report) addUrgentFloor(rec *capture.Record, from *radio) {
	kind := emergency
	switch {
	case rec.Floor == nil && rec.NetworkFloor == nil, rec.CallType.Urgency() < api.UrgencyPeril:
		return
	case !rec.Channel.Network && !rec.Channel.A.IsMulticast():
		kind = privateEmergency
	case rec.CallType.Urgency() == api.UrgencyPeril:
		kind = peril
	}
	if !slices.ContainsFunc(r.incidents, func(in *incident) bool { return in.concerns(rec, kind) }) {
		r.raise(kind, rec, from, "")
	}
}

func (in *incident) concerns(rec *capture.Record, kind incidentKind) bool {
	switch {
	case in.kind != kind, in.channel.Network != rec.Channel.Network, kind == alert && in.user != rec.Originator:
		return false
	case in.group != "" && rec.Group != "":
		return in.group == rec.Group
	case kind == privateEmergency && in.message != nil && rec.MONP != nil && in.message.CallID != rec.MONP.CallID:
		return false
	default:
		return in.channel == rec.Channel
	}
}

// forOngoing visits the incidents of a kind that a record is about, and that have not ended.
func (r *Report) forOngoing(rec *capture.Record, kind incidentKind, visit func(*incident)) {
	for _, in := range r.incidents {
		if in.end.IsZero() && in.concerns(rec, kind) {
			visit(in)
		}
	}
}

// raise adds an incident, unless the record repeats one.
func (r *Report) raise(kind incidentKind, rec *capture.Record, from *radio, user monp.UserID) {
	i := slices.IndexFunc(r.incidents, func(in *incident) bool {
		switch {
		case !in.concerns(rec, kind):
			return false
		case in.message == nil:
			return in.end.IsZero()
		case in.user != user:
			return false
		default: // a member who has missed the end goes on announcing the same declaration
			return in.end.IsZero() || rec.MONP.Type == monp.GroupAnnouncement &&
				in.message.CallID == rec.MONP.CallID && in.message.ChangeTime == rec.MONP.ChangeTime
		}
	})
	if i < 0 {
		if r.incidentCounts[kind] == maxIncidents {
			r.leftOut[omitIncidents]++
			return
		}
		r.incidentCounts[kind]++
		i = len(r.incidents)
		r.incidents = append(r.incidents, &incident{kind: kind, channel: rec.Channel, start: rec.Time, from: from, answered: map[*radio]bool{}})
	}
	in := r.incidents[i]
	in.group, in.user, in.organization = cmp.Or(rec.Group, in.group), user, cmp.Or(in.organization, rec.Organization)
	in.message, in.position = cmp.Or(in.message, rec.MONP), cmp.Or(rec.Position, in.position)
}

type incidentView struct {
	Time, Date, What, Who, ID, Organization, To, Position, Answered, End string
}

func (r *Report) incidentViews() (views []incidentView) {
	for _, in := range r.incidents {
		v := incidentView{
			Time: r.offset(in.start), Date: in.start.UTC().Format(time.DateTime + " UTC"), What: incidentNames[in.kind],
			Who: cmp.Or(shortName(string(in.user)), in.from.name()), ID: shorten(printable.Line(string(in.user)), 255),
			Organization: shorten(printable.Line(in.organization), 40), Answered: names(in.answered), Position: "–",
			To: cmp.Or(shortName(string(in.group)), r.otherEnd(in)),
		}
		if in.message == nil && in.user == "" {
			v.Organization = "seen only in floor control"
		}
		if p := in.position; p != nil {
			v.Position = fmt.Sprintf("%.5f, %.5f", p.Latitude, p.Longitude)
		}
		if in.ender != nil {
			v.End = r.offset(in.end) + ", by " + in.ender.name()
		}
		views = append(views, v)
	}
	return views
}

// otherEnd names whom an incident without a group ID was for.
func (r *Report) otherEnd(in *incident) string {
	to := in.channel.A
	if to == in.from.addr {
		to = in.channel.B
	}
	switch m := in.message; {
	case r.byAddr[to] != nil:
		return r.byAddr[to].name()
	case m != nil && m.Callee != "" && m.Callee != in.user:
		return shortName(string(m.Callee))
	default:
		return to.String()
	}
}
