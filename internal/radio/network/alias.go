package network

import (
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/radio/core"
)

// This file activates functional aliases (TS 24.379 9A.2.1). A PUBLISH lists all that the user wants,
// but a refusal or a take-over concerns the whole of it. So each adds one alias to those that are held.

const (
	maxAliases = 8
	// aliasRest is the wait after a request about aliases that the server could not take.
	aliasRest = 5 * time.Second
)

type alias struct {
	api.AliasStatus
	takeOver bool
	wasHeld  bool // in the last login, so getting it back is no news
}

func (a *alias) isWanted() bool {
	return a.State == api.AliasActivating || a.State == api.AliasActivated
}

// aliasExchange is one connection's dealings about aliases.
type aliasExchange struct {
	subscription *subscription
	notified     bool // it has brought a document

	publication *ua.Dialog
	publishID   string
	tag         string // SIP-ETag
	publishing  bool
	outdated    bool   // what is held must be published again
	asked       *alias // what the last PUBLISH added, until its outcome is known
	wait        *onnet.Timer
	refresh     *onnet.Timer
}

func (s *Service) restoreAliases() {
	for _, id := range s.host.Aliases() {
		if len(s.aliases) < maxAliases && s.aliasIndex(id) < 0 {
			s.aliases = append(s.aliases, &alias{AliasStatus: api.AliasStatus{ID: id, State: api.AliasActivating}})
		}
	}
}

func (s *Service) aliasIndex(id api.AliasID) int {
	return slices.IndexFunc(s.aliases, func(a *alias) bool { return a.ID == id })
}

func (s *Service) aliasesIn(state api.AliasState) (found []*alias) {
	for _, a := range s.aliases {
		if a.State == state {
			found = append(found, a)
		}
	}
	return found
}

// activeAlias returns the alias that the user shows: of those held, the latest asked for.
func (s *Service) activeAlias() api.AliasID {
	if held := s.aliasesIn(api.AliasActivated); len(held) > 0 {
		return held[len(held)-1].ID
	}
	return ""
}

// setAlias tells the user, and saves what is still wanted. One that another user holds is not asked for again.
func (s *Service) setAlias(a *alias, state api.AliasState, why string) {
	regained := a.wasHeld && state == api.AliasActivated
	if a.State, a.wasHeld = state, false; regained {
		return
	}
	s.aliases = slices.DeleteFunc(s.aliases, func(a *alias) bool { return a.State == api.AliasDeactivated })
	var wanted []api.AliasID
	for _, a := range s.aliases {
		if a.isWanted() {
			wanted = append(wanted, a.ID)
		}
	}
	if !slices.Equal(wanted, s.host.Aliases()) {
		s.host.SetAliases(wanted)
	}
	s.host.Report(api.Event{Kind: api.EventAlias, Alias: a.ID, AliasState: state, Text: why})
}

func (s *Service) activateAlias(id api.AliasID, takeOver bool) error {
	if id == "" || len(id) > core.MaxID {
		return api.Errorf(api.Invalid, "an alias must have 1 to %d bytes", core.MaxID)
	}
	state, old := api.AliasActivating, s.aliasIndex(id)
	if old >= 0 && s.aliases[old].State == api.AliasActivated {
		state = api.AliasActivated
	}
	if old < 0 && len(s.aliases) == maxAliases {
		if old = slices.IndexFunc(s.aliases, func(a *alias) bool { return !a.isWanted() && a.State != api.AliasDeactivating }); old < 0 {
			return api.Errorf(api.Conflict, "a radio can have %d aliases: deactivate one first", maxAliases)
		}
	}
	if old >= 0 {
		s.aliases = slices.Delete(s.aliases, old, old+1)
	}
	a := &alias{AliasStatus: api.AliasStatus{ID: id}, takeOver: takeOver}
	s.aliases = append(s.aliases, a)
	s.setAlias(a, state, "")
	return nil
}

func (s *Service) deactivateAlias(id api.AliasID) error {
	i := s.aliasIndex(id)
	if i < 0 {
		return api.Errorf(api.NotFound, "the alias %s is not active", id)
	}
	if a := s.aliases[i]; a.isWanted() || a.State == api.AliasDeactivating {
		s.setAlias(a, api.AliasDeactivating, "")
	} else {
		s.setAlias(a, api.AliasDeactivated, "")
	}
	return nil
}

func (s *Service) aliasesLost() {
	for _, a := range s.aliasesIn(api.AliasActivated) {
		a.State, a.wasHeld, a.takeOver = api.AliasActivating, true, false
	}
}

func (s *Service) refuseAliases(why string) {
	for _, a := range slices.Clone(s.aliases) {
		if a.isWanted() {
			s.setAlias(a, api.AliasRefused, why)
		} else if a.State == api.AliasDeactivating {
			s.setAlias(a, api.AliasDeactivated, "")
		}
	}
}

// publishAliases takes the next step. It subscribes first, since a server that
// knows no aliases would take the PUBLISH for the end of all affiliations.
func (c *client) publishAliases() {
	s, x := c.service, &c.aliasExchange
	if len(s.aliases) == 0 || x.publishing || x.wait.Running() {
		return
	}
	adding, leaving := s.aliasesIn(api.AliasActivating), s.aliasesIn(api.AliasDeactivating)
	switch {
	case !x.subscription.stands() && (len(leaving) > 0 || slices.ContainsFunc(s.aliases, (*alias).isWanted)):
		c.subscribeToAliases()
	case len(adding) > 0:
		x.asked = adding[0]
		c.sendAliases(leaving)
	case len(leaving) > 0 || x.outdated:
		c.sendAliases(leaving)
	}
}

func (c *client) subscribeToAliases() {
	s, x := c.service, &c.aliasExchange
	x.notified = false
	x.wait = c.timers.After(answerWait+notifyWait, func() { x.subscription.end(ua.NotImplemented) }) // it notifies nothing
	info := body.Info{RequestURI: string(c.user), ClientID: c.id, RequestType: body.AliasStatusRequest}
	x.subscription = c.subscribe(info.Part(), c.aliasesNotified, func(status ua.Status) {
		if x.wait.Stop(); status.Success() || passes(status) && status != ua.NotImplemented || x.notified {
			x.asked, x.wait = nil, c.timers.After(aliasRest, func() {})
		} else {
			s.refuseAliases("the server has no functional aliases")
		}
	})
}

func (c *client) sendAliases(leaving []*alias) {
	s, x := c.service, &c.aliasExchange
	own := body.Client{ID: c.id}
	for _, a := range s.aliases {
		if a.State == api.AliasActivated || a == x.asked {
			own.Aliases = append(own.Aliases, body.AliasEntry{ID: a.ID})
		}
	}
	if x.publication == nil {
		x.publication = c.dialog(c.serviceID())
	}
	x.publishing, x.outdated, x.publishID = true, false, c.agent.Token()
	m := publication(header.EventPresence, c.ownInfo(), body.Presence{
		User: c.user, Clients: []body.Client{own}, PublishID: x.publishID, OfAliases: true, TakeOver: x.asked != nil && x.asked.takeOver,
	}.Part())
	if x.tag != "" {
		m.Add("SIP-If-Match", x.tag)
	}
	if len(own.Aliases) == 0 {
		m.Set("Expires", "0")
	}
	x.publication.Send(m, func(response *ua.Message) {
		if x.publishing = false; s.on {
			c.aliasesPublished(response, leaving)
		}
	})
}

func (c *client) aliasesPublished(response *ua.Message, leaving []*alias) {
	s, x := c.service, &c.aliasExchange
	switch {
	case isForgotten(response):
		s.forgotten()
	case response.Status == ua.ConditionFailed && x.tag != "":
		x.tag, x.asked, x.outdated = "", nil, true
	case passes(response.Status):
		x.asked, x.outdated, x.wait = nil, true, c.timers.After(aliasRest, func() {})
	case !response.Status.Success() && x.asked != nil:
		_, why := refusalOf(response, warning.PrivateReason)
		c.aliasAnswered(api.AliasRefused, why)
	default:
		x.tag = response.Get("SIP-ETag")
		x.refresh.Stop()
		x.refresh = c.beforeExpiry(response, func() { x.outdated = true })
		s.aliasesLeft(leaving, response)
		if x.asked != nil {
			x.wait = c.timers.After(answerWait, func() {
				x.outdated = true // without that alias, or the server might yet send its calls here
				c.aliasAnswered(api.AliasRefused, "the server has not activated it")
			})
		}
	}
}

// aliasesLeft ends a deactivation. The radio shows those aliases no more, whatever the server says.
func (s *Service) aliasesLeft(leaving []*alias, response *ua.Message) {
	var why string
	if !response.Status.Success() {
		why = "the server may still list it: it answers " + describe(response)
	}
	for _, a := range leaving {
		if a.State == api.AliasDeactivating && slices.Contains(s.aliases, a) {
			s.setAlias(a, api.AliasDeactivated, why)
		}
	}
}

// aliasAnswered settles the alias that was asked for, unless the user has had other thoughts since.
func (c *client) aliasAnswered(state api.AliasState, why string) {
	s, x := c.service, &c.aliasExchange
	a := x.asked
	x.asked = nil
	if x.wait.Stop(); a != nil && a.State == api.AliasActivating && slices.Contains(s.aliases, a) {
		s.setAlias(a, state, why)
	}
}

func (c *client) aliasesNotified(p body.Presence) {
	s, x := c.service, &c.aliasExchange
	if !x.notified {
		x.notified = true
		x.wait.Stop()
	}
	if !p.OfAliases && (len(p.Of(c.id)) > 0 || p.PublishID != "") {
		x.notified = false
		x.subscription.end(ua.NotImplemented)
		return
	}
	listed := p.AliasesOf(c.id)
	stateOf := func(a *alias) api.AliasState {
		if i := slices.IndexFunc(listed, func(e body.AliasEntry) bool { return e.ID == a.ID }); i >= 0 {
			return listed[i].Status
		}
		return api.AliasDeactivated
	}
	for _, a := range s.aliasesIn(api.AliasActivated) {
		if state := stateOf(a); state != api.AliasActivated && state != api.AliasActivating {
			s.setAlias(a, api.AliasTakenOver, "another user has taken it over, or the server has withdrawn it")
		}
	}
	if x.asked == nil {
		return
	}
	switch state, isAnswer := stateOf(x.asked), p.PublishID == x.publishID; {
	case state == api.AliasActivated:
		c.aliasAnswered(state, "")
	case state == api.AliasTakeOverPossible && (isAnswer || !x.asked.takeOver):
		c.aliasAnswered(state, "another user holds it, and it can be taken over")
	case state == api.AliasDeactivated && isAnswer:
		c.aliasAnswered(api.AliasRefused, "you may not use it, or it has all the holders that it may have")
	}
}
