package network

import (
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
)

// This file tells the server which groups the user wants, and learns which it grants (TS 24.379 9.2.1).

// notifyWait is how long after a PUBLISH a group that is still absent counts as refused.
const notifyWait = 2 * time.Second

type affiliation struct {
	subscription *ua.Dialog // nil if there is none
	notified     bool       // it has brought a document
	listed       []body.Affiliation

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

func (c *client) subscribe() {
	d := c.dialog(c.serviceID())
	c.subscription = d
	d.Listen(func(in *ua.Incoming) { c.notify(d, in) })
	c.renew(d)
}

func (c *client) renew(d *ua.Dialog) {
	m := request(ua.Subscribe, c.ownInfo()).Add("Event", header.EventPresence).
		Add("Accept", string(body.TypePresence)).Add("Expires", ua.FormatSeconds(ua.Forever))
	d.Send(m, func(response *ua.Message) {
		if !response.Status.Success() {
			c.unsubscribed(d)
			return
		}
		c.beforeExpiry(response, func() {
			if c.subscription == d {
				c.renew(d)
			}
		})
	})
}

// beforeExpiry has refresh called in good time, if a response grants less than for ever.
func (c *client) beforeExpiry(response *ua.Message, refresh func()) *onnet.Timer {
	if granted, ok := ua.Seconds(response.Get("Expires")); ok && granted > 0 && granted < ua.Forever {
		return c.timers.After(refreshAfter(granted), refresh)
	}
	return nil
}

func (c *client) unsubscribed(d *ua.Dialog) {
	if d.Close(); c.subscription == d {
		c.subscription = nil
	}
}

func (c *client) notify(d *ua.Dialog, in *ua.Incoming) {
	if in.Method != ua.Notify {
		in.Reply(ua.MethodNotAllowed)
		return
	}
	in.Reply(ua.OK)
	if strings.EqualFold(ua.Base(in.Get("Subscription-State")), "terminated") {
		c.unsubscribed(d)
		c.checkSoon()
	}
	presence, err := partsOf(in.Message).Presence()
	if err != nil || !c.service.on {
		return
	}
	c.notified, c.listed = true, presence.Of(c.id)
	if presence.PublishID == c.publishID {
		c.judgement.Stop()
	}
	c.judge()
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
		i := slices.IndexFunc(c.listed, func(a body.Affiliation) bool { return a.Group == g.cfg.ID })
		missed := g.wantsAffiliation() && (final || g.refused)
		switch {
		case !c.notified:
			g.setAffiliation(final && c.accepted && g.wantsAffiliation(), missed && c.denied)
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
	if c.subscription == nil && c.notified {
		c.subscribe()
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
