package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"mcpttd/internal/api"
	"mcpttd/internal/tools/phrase"
)

func (p *page) server(s api.ServerStatus) {
	p.row(fmt.Sprintf("Server for %s at %s", s.Domain, strings.Join(s.Listen, ", ")))
	for _, a := range s.Alerts {
		p.row("EMERGENCY ALERT: " + p.Alert(a))
	}
	for _, warning := range s.Warnings {
		p.row("Warning: " + warning)
	}
	p.row()
	p.serverGroups(s.Groups)
	p.row()
	if len(s.Private) > 0 {
		p.serverPrivate(s.Private)
		p.row()
	}
	p.serverUsers(s.Users)
	p.row()
	p.serverCounters(s.Counters)
}

func (p *page) serverGroups(groups []api.ServerGroup) {
	p.table("The roster has no groups.", len(groups), "GROUP", "TYPE", "AFFILIATED", "CALL", "FLOOR")
	for _, g := range groups {
		call, floor := cmp.Or(string(g.CallType), "-"), "-" // an emergency outlasts its call
		if g.InCall {
			call, floor = fmt.Sprintf("%s, %d in it", g.CallType, len(g.Participants)), "floor free"
		}
		if g.Talker != "" {
			floor = words(p.User(g.Talker)+" is talking", phrase.When(len(g.Queue) > 0, "queue: "+p.Users(g.Queue)))
		}
		p.row(p.Group(g.ID), string(g.Type), strconv.Itoa(len(g.Affiliated)), call, floor)
	}
}

func (p *page) serverPrivate(calls []api.ServerPrivate) {
	p.row("CALLER", "CALLEE", "STATE", "CALL", "FLOOR")
	for _, c := range calls {
		p.row(p.User(c.Caller), cmp.Or(phrase.When(c.Callee != "", p.User(c.Callee)), "first to answer"),
			cmp.Or(phrase.When(c.InCall, string(api.StateInCall)), string(api.StateRinging)),
			words(string(c.CallType), phrase.When(c.Ambient, "ambient listening"), phrase.When(c.Duplex, "full duplex")),
			cmp.Or(phrase.When(c.Talker != "", p.User(c.Talker)+" is talking"), "-"))
	}
}

func (p *page) serverUsers(users []api.ServerUser) {
	p.table("The roster has no users.", len(users), "USER", "STATE", "ADDRESS", "GROUPS", "NOTES")
	for _, u := range users {
		var groups []string
		for _, id := range u.Groups {
			groups = append(groups, p.Group(id))
		}
		p.row(p.User(u.ID), cmp.Or(phrase.When(u.Registered, "registered"), "not registered"), cmp.Or(u.Address, "-"), cmp.Or(words(groups...), "-"), p.userNotes(u))
	}
}

func (p *page) userNotes(u api.ServerUser) string {
	var notes []string
	for _, id := range u.Aliases {
		notes = append(notes, "as "+p.Alias(id))
	}
	return words(append(notes, strings.TrimSpace(phrase.At(u.Position)),
		phrase.When(u.WaitingTexts == 1, "1 text waits"), phrase.When(u.WaitingTexts > 1, fmt.Sprint(u.WaitingTexts, " texts wait")),
		phrase.When(u.FloorProtected, "floor control protected"), phrase.When(u.PreEstablished, "session ready"))...)
}

func (p *page) serverCounters(c api.ServerCounters) {
	some := func(n uint64, what string) string { return phrase.When(n > 0, fmt.Sprint(n, " ", what)) }
	traffic := func(t api.Traffic) string {
		return words(fmt.Sprintf("%d sent, %d received", t.Sent, t.Received), some(t.SendFailed, "not sent"), some(t.Dropped, "dropped"))
	}
	p.row("Logins", words(fmt.Sprint(c.Logins, " accepted"), some(c.LoginsRefused, "refused")))
	p.row("Calls", words(fmt.Sprint(c.Calls, " started"), some(c.CallsRefused, "refused"), phrase.When(c.TalkBursts == 1, "1 talk burst"), phrase.When(c.TalkBursts > 1, fmt.Sprint(c.TalkBursts, " talk bursts"))))
	p.row("Texts", fmt.Sprint(c.Texts, " accepted"))
	p.row("Alerts", fmt.Sprint(c.Alerts, " raised"))
	p.row("SIP", words(traffic(c.SIP), some(c.ConnectionsRefused, "connections refused")))
	p.row("Floor", traffic(c.Floor))
	p.row("Voice", traffic(c.Voice))
}
