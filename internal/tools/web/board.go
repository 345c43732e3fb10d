package web

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/printable"
	"mcpttd/internal/tools/phrase"
	"mcpttd/monp"
)

// A board is a server's dispatch board.
type board struct {
	Domain  string   `json:"domain"`
	Totals  []tag    `json:"totals"`
	Banners []banner `json:"banners"`
	Calls   []call   `json:"calls"`
	Users   []user   `json:"users"`
}

// A call is a group, with or without one, or a private call.
type call struct {
	Name   string `json:"name"`
	State  tag    `json:"state"`
	Tags   []tag  `json:"tags"`
	Detail string `json:"detail"`

	urgency api.Urgency
}

type user struct {
	ID         string        `json:"id"`
	Name       string        `json:"name"`
	State      tag           `json:"state"`
	Registered bool          `json:"registered"`
	Detail     string        `json:"detail"`
	Position   *api.Position `json:"position,omitempty"`
	Place      string        `json:"place,omitempty"`
}

func newBoard(names phrase.Names, s api.ServerStatus, now time.Time) *board {
	b := &board{Domain: printable.Line(s.Domain), Banners: []banner{}, Calls: serverCalls(names, s), Users: serverUsers(names, s, now)}
	for _, a := range s.Alerts {
		alert := alertBanner(names, a)
		alert.Buttons = []button{{Label: "Hold to cancel", Request: request{Action: api.AlertCancel, User: string(a.User)}, Hold: true}}
		b.Banners = append(b.Banners, alert)
	}
	for _, warning := range s.Warnings {
		b.Banners = append(b.Banners, banner{Tone: caution, Title: printable.Line(warning)})
	}
	registered := 0
	for _, u := range s.Users {
		if u.Registered {
			registered++
		}
	}
	b.Totals = tags(tag{fmt.Sprintf("%d of %d registered", registered, len(s.Users)), good},
		tag{phrase.When(len(s.Alerts) > 0, count(len(s.Alerts), "alert")), alarm})
	return b
}

func count(n int, thing string) string { return fmt.Sprint(n, " ", thing, phrase.When(n != 1, "s")) }

func serverCalls(names phrase.Names, s api.ServerStatus) []call {
	state := func(talker monp.UserID, inCall bool, otherwise string) tag {
		switch {
		case talker != "":
			return tag{names.User(talker) + " is talking", good}
		case inCall:
			return tag{"In call", info}
		default:
			return tag{Text: otherwise}
		}
	}
	calls := []call{}
	for _, g := range s.Groups {
		calls = append(calls, call{names.Group(g.ID), state(g.Talker, g.InCall, "No call"), tags(urgency(g.CallType)), dots(
			fmt.Sprint(len(g.Affiliated), " affiliated"), phrase.When(g.InCall, fmt.Sprint(len(g.Participants), " in the call")),
			phrase.When(len(g.Queue) > 0, "queue: "+names.Users(g.Queue))), g.CallType.Urgency()})
	}
	for _, c := range s.Private {
		callee := cmp.Or(phrase.When(c.Callee == "", "first to answer"), names.User(c.Callee))
		calls = append(calls, call{names.User(c.Caller) + " to " + callee, state(c.Talker, c.InCall, "Ringing"), tags(urgency(c.CallType)),
			dots("Private call", phrase.When(c.Ambient, "ambient listening"), phrase.When(c.Duplex, "full duplex")), c.CallType.Urgency()})
	}
	// Only peril or an emergency moves a row, so that the list stays still in ordinary traffic.
	rank := func(c call) api.Urgency { return max(c.urgency, api.UrgencyPrivate) }
	slices.SortStableFunc(calls, func(a, b call) int { return cmp.Compare(rank(b), rank(a)) })
	return calls
}

// serverUsers lists those in distress, then the registered, then the rest.
func serverUsers(names phrase.Names, s api.ServerStatus, now time.Time) []user {
	talking := map[monp.UserID]bool{}
	for _, g := range s.Groups {
		talking[g.Talker] = true
	}
	for _, c := range s.Private {
		talking[c.Talker] = true
	}
	alerts := map[monp.UserID]*api.Position{}
	for _, a := range s.Alerts {
		alerts[a.InDistress()] = cmp.Or(a.Position, alerts[a.InDistress()])
	}
	var distressed, registered, away []user
	for _, u := range s.Users {
		alertAt, inDistress := alerts[u.ID]
		delete(alerts, u.ID)
		u.Position = newer(alertAt, u.Position)
		switch row := newUser(names, u, now); {
		case inDistress:
			row.State = tag{"Alert" + phrase.When(talking[u.ID], ", talking") + phrase.When(!u.Registered, ", not registered"), alarm}
			distressed = append(distressed, row)
		case talking[u.ID]:
			row.State = tag{"Talking", good}
			registered = append(registered, row)
		case u.Registered:
			row.State = tag{"Registered", info}
			registered = append(registered, row)
		default:
			row.State = tag{Text: "Not registered"}
			away = append(away, row)
		}
	}
	// A bridge brings the alerts of users who are not in the roster.
	for _, id := range slices.Sorted(maps.Keys(alerts)) {
		row := newUser(names, api.ServerUser{ID: id, Position: alerts[id]}, now)
		row.State = tag{"Alert, not in the roster", alarm}
		distressed = append(distressed, row)
	}
	return append([]user{}, slices.Concat(distressed, registered, away)...)
}

// newer prefers the report unless the alert's position is known to be later.
func newer(alert, report *api.Position) *api.Position {
	if report == nil || alert != nil && alert.Time.After(report.Time) {
		return alert
	}
	return report
}

func newUser(names phrase.Names, u api.ServerUser, now time.Time) user {
	var groups, aliases []string
	for _, id := range u.Groups {
		groups = append(groups, names.Group(id))
	}
	for _, id := range u.Aliases {
		aliases = append(aliases, names.Alias(id))
	}
	row := user{
		ID: string(u.ID), Name: names.User(u.ID) + phrase.When(aliases != nil, " ("+strings.Join(aliases, ", ")+")"),
		Registered: u.Registered, Position: u.Position, Place: phrase.Place(u.Position),
		Detail: dots(strings.Join(groups, ", "), phrase.When(u.Registered && groups == nil, "Not affiliated"),
			phrase.When(u.WaitingTexts > 0, count(u.WaitingTexts, "text")+" waiting")),
	}
	if u.Position != nil && !u.Position.Time.IsZero() {
		row.Place = dots(row.Place, phrase.Ago(u.Position.Time, now))
	}
	return row
}
