package network

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

// This file tells the server which groups the user wants, and learns which it grants (TS 24.379 9.2.1).

// notifyWait is how long after a PUBLISH a group that is still absent counts as refused.
const notifyWait = 2 * time.Second

type affiliation struct {
	subscription *subscription
	notified     bool // it has brought a document
	listed       []body.Affiliation
	lapsed       []monp.GroupID // which a NOTIFY has taken away while they had an alert or an emergency

	publication *ua.Dialog
	publishID   string
	tag         string // SIP-ETag
	publishing  bool
	outdated    bool // the user's wishes have changed since it was sent
	answered    bool // a PUBLISH has had its answer, so calls may be placed
	accepted    bool
	denied      bool // unlike by a server that has no use for affiliation
	judgement   *onnet.Timer
	refresh     *onnet.Timer
}

func (c *client) subscribeToAffiliations() {
	c.subscription = c.subscribe(c.ownInfo(), c.affiliationsNotified, func(ua.Status) {})
}

func (c *client) affiliationsNotified(presence body.Presence) {
	if presence.OfAliases {
		return
	}
	c.notified, c.listed = true, presence.Of(c.id)
	if presence.PublishID == c.publishID {
		c.judgement.Stop()
	}
	regained := c.noteLapses()
	if c.judge(); regained {
		c.publishAffiliations()
	}
}

// noteLapses reports whether a group has come back that had an alert or an emergency when it went. The
// server's MESSAGEs on its return may have overtaken the NOTIFY that it went, so they must be asked for again.
func (c *client) noteLapses() (regained bool) {
	for _, g := range c.service.groups {
		id := g.cfg.ID
		switch listed, i := c.listedAt(id) >= 0, slices.Index(c.lapsed, id); {
		case listed && i >= 0:
			c.lapsed, regained = slices.Delete(c.lapsed, i, i+1), true
		case !listed && g.affiliated && g.wantsAffiliation() && (g.urgent != "" || len(c.service.alertsOf(id).others) > 0):
			c.lapsed = append(c.lapsed, id)
		}
	}
	return regained
}

func (c *client) listedAt(id monp.GroupID) int {
	return slices.IndexFunc(c.listed, func(a body.Affiliation) bool { return a.Group == id })
}

// publishAffiliations sends the whole set of groups that the user wants, one PUBLISH at a time.
func (c *client) publishAffiliations() {
	if c.outdated = c.publishing; c.publishing || c.service.state != api.NetworkRegistered {
		return
	}
	if c.publication == nil {
		c.publication = c.dialog(c.serviceID())
	}
	own := body.Client{ID: c.id}
	for _, g := range c.service.groups {
		if g.wantsAffiliation() {
			own.Affiliations = append(own.Affiliations, body.Affiliation{Group: g.cfg.ID})
		}
	}
	c.publishing, c.publishID = true, c.agent.Token()
	m := publication(header.EventPresence, c.ownInfo(), body.Presence{User: c.user, Clients: []body.Client{own}, PublishID: c.publishID}.Part())
	if c.tag != "" {
		m.Add("SIP-If-Match", c.tag)
	}
	if len(own.Affiliations) == 0 {
		m.Set("Expires", "0")
	}
	c.judgement.Stop()
	c.judgement = c.timers.After(answerWait+notifyWait, c.judge)
	c.ask(c.publication, m, c.published)
}

func (c *client) published(response *ua.Message) {
	stale := response.Status == ua.ConditionFailed && c.tag != ""
	c.publishing, c.tag = false, response.Get("SIP-ETag")
	if stale || c.outdated {
		c.publishAffiliations()
		return
	}
	c.answered, c.accepted = true, response.Status.Success()
	c.denied = response.Status == ua.Forbidden || response.Status == ua.ServerError
	c.refresh.Stop()
	c.refresh = c.beforeExpiry(response, c.publishAffiliations)
	if c.judgement.Running() {
		c.judgement.Stop()
		c.judgement = c.timers.After(notifyWait, c.judge)
	}
	c.judge()
}

// judge brings each group into line with what the server has said. If it sends
// no documents, its answer to the PUBLISH is all there is to go by.
func (c *client) judge() {
	final := !c.publishing && !c.judgement.Running()
	for _, g := range c.service.groups {
		i := c.listedAt(g.cfg.ID)
		missed := g.wantsAffiliation() && (final || g.refused)
		switch {
		case !c.notified:
			g.setAffiliation((final || g.affiliated) && c.accepted && g.wantsAffiliation(), missed && c.denied)
		case i >= 0:
			g.setAffiliation(c.listed[i].Status != body.Affiliating && c.listed[i].Status != body.Deaffiliating, false)
		default:
			g.setAffiliation(false, missed && (c.accepted || c.denied))
		}
	}
}

// maintainAffiliations asks again for what was refused, has ended or will soon.
func (c *client) maintainAffiliations() {
	s := c.service
	if !c.subscription.stands() && c.notified {
		c.subscribeToAffiliations()
	}
	soon := s.host.Now().Wall.Add(3 * s.cfg.Timers.Network.KeepAlive)
	if slices.ContainsFunc(s.groups, func(g *group) bool { return g.refused }) ||
		slices.ContainsFunc(c.listed, func(a body.Affiliation) bool { return !a.Expires.IsZero() && a.Expires.Before(soon) }) {
		c.publishAffiliations()
	}
}

func (g *group) wantsAffiliation() bool { return !g.service.host.Deaffiliated(g.cfg.ID) }

func (g *group) setAffiliation(affiliated, refused bool) {
	if affiliated != g.affiliated {
		kind := api.EventDeaffiliated
		if g.affiliated = affiliated; affiliated {
			kind = api.EventAffiliated
		}
		if a := g.service.alertsOf(g.cfg.ID); a != nil && !affiliated { // the radio will not be told of their end
			a.doubtOthers()
			g.urgent = ""
		}
		if g.barred != "" { // the server's rules have changed
			g.barred = ""
			g.rest.Stop()
		}
		g.service.host.Report(api.Event{Kind: kind, Group: g.cfg.ID})
	}
	g.refused = refused
	g.warn()
}

// bar notes why the server keeps the radio out of a chat group's call, or that it no longer does.
func (g *group) bar(why string) {
	g.barred = why
	g.warn()
}

// warn keeps up a warning for as long as the server keeps the group's calls from the radio.
func (g *group) warn() {
	var text string
	if g.refused {
		text = "the server does not let this radio into group " + g.cfg.Name
	} else if g.barred != "" {
		text = "the server does not let this radio into the call of group " + g.cfg.Name + ": " + g.barred
	}
	if text != g.warning {
		g.warning = text
		g.service.host.Emit(core.Warn{Code: api.WarnNotAffiliated, Group: g.cfg.ID, Text: text, Standing: true})
	}
}
