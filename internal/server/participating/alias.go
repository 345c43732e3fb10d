package participating

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/monp"
)

// This file keeps who holds each functional alias (9A.2.2). Holding one ends with the login.

// clientAliases is a client's part in them.
type clientAliases struct {
	published publication
	publishID string
	entries   []body.AliasEntry // each activated, or open to a take-over; the oldest first
}

func (a *clientAliases) state(id api.AliasID) api.AliasState {
	for _, entry := range a.entries {
		if entry.ID == id {
			return entry.Status
		}
	}
	return api.AliasDeactivated
}

// active returns the aliases that the client holds, the oldest first.
func (a *clientAliases) active() (ids []api.AliasID) {
	for _, entry := range a.entries {
		if entry.Status == api.AliasActivated {
			ids = append(ids, entry.ID)
		}
	}
	return ids
}

// holders returns who holds an alias, the latest first. The list is not the caller's to change.
func (f *Function) holders(id api.AliasID) []monp.UserID { return f.aliases[id] }

// activeAlias returns the alias that a request claims, if the user holds it. That one is then shown with the user's voice.
func (c *client) activeAlias(claimed api.AliasID) api.AliasID {
	if c.aliases.state(claimed) != api.AliasActivated {
		return ""
	}
	c.show(claimed)
	return claimed
}

func (c *client) mayHold(id api.AliasID) bool {
	alias := c.f.roster.Alias(id)
	return alias != nil && slices.Contains(alias.Users, c.User)
}

// publishAliases takes the whole set of aliases that a client wants (9A.2.2.2.3). One that
// is forbidden has the request refused only if that holds up no other change (D155).
func (c *client) publishAliases(in *ua.Incoming, presence body.Presence, life time.Duration) {
	var wanted []api.AliasID
	barred := false
	for _, tuple := range presence.Clients {
		for _, entry := range tuple.Aliases {
			switch {
			case life == 0, slices.Contains(wanted, entry.ID):
			case c.mayHold(entry.ID):
				wanted = append(wanted, entry.ID)
			default:
				barred = true
			}
		}
	}
	if !c.setAliases(wanted, presence.TakeOver) && barred {
		c.f.refuse(in, forbidden(warning.MayNotChangeAlias))
		return
	}
	c.confirm(in, &c.aliases.published, life)
	c.aliases.publishID = shortened(presence.PublishID)
	c.notifyAliases()
}

// setAliases reports whether it has changed anything.
func (c *client) setAliases(wanted []api.AliasID, takeOver bool) (changed bool) {
	before := slices.Clone(c.aliases.entries)
	for _, entry := range before {
		if !slices.Contains(wanted, entry.ID) {
			c.setAlias(entry.ID, api.AliasDeactivated, "")
		}
	}
	for _, id := range wanted {
		if c.aliases.state(id) != api.AliasActivated {
			c.activate(id, takeOver)
		}
	}
	return !slices.Equal(before, c.aliases.entries)
}

// activate gives the user an alias if it has room. A take-over makes room at the cost of the longest holder.
func (c *client) activate(id api.AliasID, takeOver bool) {
	alias, holders := c.f.roster.Alias(id), c.f.holders(id)
	switch {
	case alias.MaxHolders == 0 || len(holders) < alias.MaxHolders:
		c.setAlias(id, api.AliasActivated, "")
	case !alias.TakeOver:
		c.setAlias(id, api.AliasRefused, "it has all the holders that it may")
	case !takeOver:
		c.setAlias(id, api.AliasTakeOverPossible, "")
	default:
		c.f.clients[holders[len(holders)-1]].loseAlias(id, api.AliasTakenOver, "by "+string(c.User))
		c.setAlias(id, api.AliasActivated, "")
	}
}

// setAlias is the one place where an alias changes hands.
func (c *client) setAlias(id api.AliasID, state api.AliasState, why string) {
	f, a := c.f, &c.aliases
	if state == a.state(id) {
		return
	}
	a.entries = slices.DeleteFunc(a.entries, func(entry body.AliasEntry) bool { return entry.ID == id })
	if state == api.AliasActivated || state == api.AliasTakeOverPossible {
		a.entries = append(a.entries, body.AliasEntry{ID: id, Status: state})
	}
	holders := slices.DeleteFunc(slices.Clone(f.aliases[id]), func(user monp.UserID) bool { return user == c.User })
	if state == api.AliasActivated {
		holders = slices.Insert(holders, 0, c.User)
	}
	if f.aliases[id] = holders; len(holders) == 0 {
		delete(f.aliases, id)
	}
	f.cfg.Report(api.Event{Kind: api.EventAlias, User: c.User, Alias: id, AliasState: state, Text: why})
	if state == api.AliasActivated || id == c.shown.Alias {
		c.showLatestAlias()
	}
}

func (c *client) showLatestAlias() {
	var latest api.AliasID
	if active := c.aliases.active(); len(active) > 0 {
		latest = active[len(active)-1]
	}
	c.show(latest)
}

// loseAlias takes an alias from a client that has not asked for that.
func (c *client) loseAlias(id api.AliasID, state api.AliasState, why string) {
	c.setAlias(id, state, why)
	c.aliases.publishID = ""
	c.notifyAliases()
}

// reviewAliases applies a new roster. Where an alias has too many holders, the longest give way.
func (f *Function) reviewAliases() {
	const why = "the roster has changed"
	for _, c := range f.sortedClients() {
		for _, entry := range slices.Clone(c.aliases.entries) {
			if !c.mayHold(entry.ID) || entry.Status == api.AliasTakeOverPossible && !f.roster.Alias(entry.ID).TakeOver {
				c.loseAlias(entry.ID, api.AliasDeactivated, why)
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(f.aliases)) {
		if limit, holders := f.roster.Alias(id).MaxHolders, f.holders(id); limit > 0 && len(holders) > limit {
			for _, user := range holders[limit:] {
				f.clients[user].loseAlias(id, api.AliasDeactivated, why)
			}
		}
	}
}

func (c *client) aliasDocument() body.Part {
	tuple := body.Client{ID: cmp.Or(c.id, string(c.User)), Aliases: c.aliases.entries}
	return body.Presence{User: c.User, Clients: []body.Client{tuple}, PublishID: c.aliases.publishID, OfAliases: true}.Part()
}

func (c *client) notifyAliases() {
	for _, s := range c.subscribed(ofAliases) {
		s.notify(c.aliasDocument())
	}
}
