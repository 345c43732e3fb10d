package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"mcpttd/internal/api"
)

func (p *page) server(s api.ServerStatus) {
	p.row(fmt.Sprintf("Server for %s at %s", s.Domain, strings.Join(s.Listen, ", ")))
	for _, warning := range s.Warnings {
		p.row("Warning: " + warning)
	}
	p.row()
	p.serverGroups(s.Groups)
	p.row()
	p.serverUsers(s.Users)
	p.row()
	p.serverCounters(s.Counters)
}

func (p *page) serverGroups(groups []api.ServerGroup) {
	p.table("The roster has no groups.", len(groups), "GROUP", "TYPE", "AFFILIATED", "CALL", "FLOOR")
	for _, g := range groups {
		call, floor := "-", "-"
		if g.InCall {
			call, floor = fmt.Sprintf("%s, %d in it", g.CallType, len(g.Participants)), "floor free"
		}
		if g.Talker != "" {
			floor = words(p.User(g.Talker)+" is talking", when(len(g.Queue) > 0, "queue: "+p.Users(g.Queue)))
		}
		p.row(p.Group(g.ID), string(g.Type), strconv.Itoa(len(g.Affiliated)), call, floor)
	}
}

func (p *page) serverUsers(users []api.ServerUser) {
	p.table("The roster has no users.", len(users), "USER", "STATE", "ADDRESS", "GROUPS")
	for _, u := range users {
		var groups []string
		for _, id := range u.Groups {
			groups = append(groups, p.Group(id))
		}
		p.row(p.User(u.ID), cmp.Or(when(u.Registered, "registered"), "not registered"), cmp.Or(u.Address, "-"), cmp.Or(words(groups...), "-"))
	}
}

func (p *page) serverCounters(c api.ServerCounters) {
	some := func(n uint64, what string) string { return when(n > 0, fmt.Sprint(n, " ", what)) }
	traffic := func(t api.Traffic) string {
		return words(fmt.Sprintf("%d sent, %d received", t.Sent, t.Received), some(t.SendFailed, "not sent"), some(t.Dropped, "dropped"))
	}
	p.row("Logins", words(fmt.Sprint(c.Logins, " accepted"), some(c.LoginsRefused, "refused")))
	p.row("Calls", words(fmt.Sprint(c.Calls, " started"), some(c.CallsRefused, "refused"), when(c.TalkBursts == 1, "1 talk burst"), when(c.TalkBursts > 1, fmt.Sprint(c.TalkBursts, " talk bursts"))))
	p.row("SIP", words(traffic(c.SIP), some(c.ConnectionsRefused, "connections refused")))
	p.row("Floor", traffic(c.Floor))
	p.row("Voice", traffic(c.Voice))
}
