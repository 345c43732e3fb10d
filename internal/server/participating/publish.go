package participating

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/internal/server/registrar"
	"mcpttd/monp"
)

// This file holds what a client publishes: its service settings (7.3) and its affiliations (9.2.2.2). Its aliases take the same way in.

const (
	// usualLife is that of a publication or subscription that asks for none.
	usualLife = time.Hour
	// maxIDLength limits the client IDs and p-ids that are kept.
	maxIDLength = 256
)

// A publication is the state of RFC 3903.
type publication struct {
	tag   string
	until time.Duration
}

func (p publication) stands(now time.Duration) bool { return now < p.until }

// checkTag refuses a PUBLISH whose SIP-If-Match names nothing that stands.
func (c *client) checkTag(in *ua.Incoming, p publication) bool {
	tag := in.Get("SIP-If-Match")
	ok := tag == "" || tag == p.tag && p.stands(c.f.cfg.Timers.Now())
	if !ok {
		in.Reply(ua.ConditionFailed)
	}
	return ok
}

// confirm answers a PUBLISH. A refresh keeps its tag, so that a lost response costs the client nothing.
func (c *client) confirm(in *ua.Incoming, p *publication, life time.Duration) {
	if p.until = c.f.cfg.Timers.Now() + life; len(in.Body) > 0 || p.tag == "" {
		p.tag = c.f.cfg.Agent.Token()
	}
	response := in.Response(ua.OK).Add("Expires", ua.FormatSeconds(life))
	if life > 0 {
		response.Add("SIP-ETag", p.tag)
	}
	in.Respond(response)
}

func shortened(id string) string { return strings.Clone(id[:min(len(id), maxIDLength)]) }

func lifeOf(in *ua.Incoming) time.Duration {
	if life, ok := ua.Seconds(in.Get("Expires")); ok {
		return life
	}
	return usualLife
}

// publishSettings ignores an access token: the login has said who the user is.
func (f *Function) publishSettings(in *ua.Incoming, from registrar.Sender) {
	parts, info, ok := f.readBody(in)
	if !ok {
		return
	}
	life := lifeOf(in)
	settings, err := parts.Settings()
	if refreshes := len(in.Body) == 0 && in.Get("SIP-If-Match") != ""; err != nil && !refreshes && life > 0 {
		f.refuseBody(in, err)
		return
	}
	if info.RequestURI != "" && info.RequestURI != string(from.User.ID) {
		in.Reply(ua.Forbidden)
		return
	}
	life = f.cfg.Registrar.Authorise(in, from, life)
	switch c := f.clientOf(in, from); {
	case c == nil || !c.checkTag(in, c.settings):
	case life == 0:
		c.confirm(in, &c.settings, life)
		f.cfg.Registrar.Unbind(c.User, registrar.ReasonLoggedOff)
	case err != nil: // a refresh
		c.confirm(in, &c.settings, life)
	default:
		c.name(info.ClientID, settings.ClientID)
		c.takeSettings(in, parts, settings.AnswerMode, life)
	}
}

// takeSettings keeps the key of a publication that is modified, so that only a new one can make floor control clear.
func (c *client) takeSettings(in *ua.Incoming, parts body.Parts, mode body.AnswerMode, life time.Duration) {
	initial := in.Get("SIP-If-Match") == ""
	accept := func() {
		c.answerMode = mode
		if c.confirm(in, &c.settings, life); initial {
			c.configureLocation()
		}
	}
	c.abandonOpening()
	if message, ok := parts.Find(body.TypeMIKEY); ok {
		c.takeCSK(in, message, accept)
		return
	}
	if initial {
		c.csk = csk{}
	}
	accept()
}

// answersManually is false for a client without settings, which 7.3 would have refused (D120).
func (c *client) answersManually() bool {
	return c.answerMode == body.Manual && c.settings.stands(c.f.cfg.Timers.Now())
}

// publishPresence takes a PUBLISH of affiliations or of aliases. One without a document is known by its tag.
func (c *client) publishPresence(in *ua.Incoming, parts body.Parts, info body.Info) {
	life, tag := lifeOf(in), in.Get("SIP-If-Match")
	presence, err := parts.Presence()
	published := &c.presence
	if presence.OfAliases || err != nil && (tag != "" && tag == c.aliases.published.tag || info.RequestType == body.AliasStatusRequest) {
		published = &c.aliases.published
	}
	switch {
	case life != 0 && life != ua.Forever:
		in.Respond(in.Response(ua.IntervalTooBrief).Add("Min-Expires", ua.FormatSeconds(ua.Forever)))
	case !c.checkTag(in, *published):
	case len(in.Body) == 0 && tag != "" && life > 0: // a refresh
		c.confirm(in, published, life)
	case err != nil && (life > 0 || !errors.Is(err, body.ErrMissing)):
		c.f.refuseBody(in, err)
	case !c.isNamedBy(string(presence.User)):
		in.Reply(ua.Forbidden)
	default:
		for _, tuple := range presence.Clients {
			c.name(tuple.ID)
		}
		if c.name(info.ClientID); published == &c.presence {
			c.publishAffiliations(in, presence, life)
		} else {
			c.publishAliases(in, presence, life)
		}
	}
}

// publishAffiliations takes the whole set of groups that a client wants (9.2.2.2.3).
func (c *client) publishAffiliations(in *ua.Incoming, presence body.Presence, life time.Duration) {
	c.confirm(in, &c.presence, life)
	c.wanted, c.publishID = nil, shortened(presence.PublishID)
	for _, tuple := range presence.Clients {
		if life > 0 {
			c.want(tuple.Affiliations)
		}
	}
	before := c.affiliated
	c.affiliate()
	c.notifyPresence()
	for _, group := range c.affiliated {
		if slices.Contains(before, group) {
			c.f.cfg.Send(exchange.Reaffiliate{User: c.User, Group: group})
		}
	}
	c.textPause.Stop()
	c.deliverText()
}

// want keeps even the groups that are refused, since a reload may allow them. The body's size limits them.
func (c *client) want(affiliations []body.Affiliation) {
	for _, a := range affiliations {
		c.wanted = append(c.wanted, a.Group)
	}
}

// affiliate affiliates the client to the wanted groups that the roster allows,
// as far as N2, and to no others. It reports whether that has changed anything.
func (c *client) affiliate() (changed bool) {
	var allowed []monp.GroupID
	for _, id := range c.wanted {
		g := c.f.roster.Group(id)
		if g != nil && !g.Disabled && g.HasMember(c.User) && len(allowed) < c.profile().MaxAffiliations && !slices.Contains(allowed, id) {
			allowed = append(allowed, id)
		}
	}
	announce := func(these, except []monp.GroupID, kind api.Kind) {
		for _, id := range these {
			if !slices.Contains(except, id) {
				if changed = true; kind == api.EventDeaffiliated {
					c.withdrawNotices(id)
				}
				c.f.cfg.Send(exchange.Affiliate{User: c.User, Group: id, Affiliated: kind == api.EventAffiliated})
				c.f.cfg.Report(api.Event{Kind: kind, Group: id, User: c.User})
			}
		}
	}
	announce(c.affiliated, allowed, api.EventDeaffiliated)
	announce(allowed, c.affiliated, api.EventAffiliated)
	c.affiliated = allowed
	return changed
}

// affiliateImplicitly follows a chat join or a call for help (9.2.2.2.12).
func (c *client) affiliateImplicitly(group monp.GroupID) {
	if !slices.Contains(c.wanted, group) {
		c.wanted = append(c.wanted, group)
	}
	if c.affiliate() {
		c.publishID = ""
		c.notifyPresence()
	}
}

func (c *client) presenceDocument() body.Part {
	tuple := body.Client{ID: cmp.Or(c.id, string(c.User))}
	for _, group := range c.affiliated {
		tuple.Affiliations = append(tuple.Affiliations, body.Affiliation{Group: group, Status: body.Affiliated})
	}
	return body.Presence{User: c.User, Clients: []body.Client{tuple}, PublishID: c.publishID}.Part()
}

func (c *client) notifyPresence() {
	for _, s := range c.subscribed(ofAffiliations) {
		s.notify(c.presenceDocument())
	}
}
