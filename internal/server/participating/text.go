package participating

import (
	"slices"
	"time"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/onnet/warning"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file takes texts and reports from clients, and delivers them (TS 24.282 9.2.2, 12.2).
// The login and affiliations of MCPTT stand for those of MCData (D156).

// The most octets in a text's signalling and payload, and in a report.
const (
	maxText   = 8 << 10
	maxReport = 512
)

// loginPause is how long texts wait for a new client that publishes no affiliations.
const loginPause = 2 * time.Second

var (
	// copyRate limits the copies of one user's texts, since each is a write to the disk and a MESSAGE.
	copyRate = ratelimit.Rate{Every: 2 * time.Millisecond, Burst: 5000}
	// deliveryRate limits the texts and reports to one client, which must have room for calls and alerts.
	deliveryRate = ratelimit.Rate{Every: 200 * time.Millisecond, Burst: 100}
)

var textTopic = exchange.Topic{Subject: aboutText}

// sendText answers 202 only when the text would survive a restart.
func (c *client) sendText(in *ua.Incoming, data body.ShortData) {
	f, now := c.f, c.f.cfg.Timers.Now()
	if data.Recipient != "" {
		data.Group = ""
	}
	if f.roster.SpeaksFor(c.User, data.Sender, f.roster.Group(data.Group)) {
		data.Author = data.Sender
	}
	data.Sender = c.User
	recipients, refusal := c.checkText(data)
	sender := f.texts.mailbox(c.User)
	switch {
	case refusal.Status != 0:
		f.refuse(in, refusal)
	case !f.texts.hasRoom(data):
		f.refuse(in, exchange.Response{Status: ua.BusyHere, Warnings: []warning.Warning{warning.Because("too many texts that wait at the server")}})
	case sender.copies.Wait(now, copyRate) > 0:
		f.refuse(in, exchange.Response{Status: ua.ServerError})
	default:
		sender.copies.Add(now, copyRate, len(recipients))
		f.texts.accept(data, recipients, func(err error) {
			if err != nil {
				f.refuse(in, exchange.Response{Status: ua.ServerError})
				return
			}
			if in.Reply(ua.Accepted); !data.IsReport() {
				f.cfg.Counters.Texts++
			}
		})
	}
}

// checkText returns whom a text or report is for, or else its refusal. A user who may send no text may still report on one.
func (c *client) checkText(data body.ShortData) ([]monp.UserID, exchange.Response) {
	author := c.f.roster.User(data.Author)
	switch size := len(data.Signalling) + len(data.Payload); {
	case !data.IsReport() && !c.profile().May(roster.Text), author != nil && !author.May(roster.Text):
		return nil, exchange.NotAllowed("user authorisation")
	case size > maxText, data.IsReport() && size > maxReport:
		return nil, exchange.Refusal(ua.TooLarge, warning.None)
	case data.Group != "" && !data.IsReport():
		return c.checkGroupText(c.f.roster.Group(data.Group), data.Author)
	case data.Recipient == "":
		return nil, forbidden(warning.NoCalledParty)
	case c.f.roster.User(data.Recipient) == nil:
		return nil, exchange.Refusal(ua.NotFound, warning.None)
	}
	return []monp.UserID{data.Recipient}, exchange.Response{}
}

func (c *client) checkGroupText(g *roster.Group, author monp.UserID) ([]monp.UserID, exchange.Response) {
	switch {
	case g == nil:
		return nil, exchange.Refusal(ua.NotFound, warning.NoSuchGroup)
	case g.Disabled:
		return nil, forbidden(warning.GroupDisabled)
	case !g.HasMember(c.User):
		return nil, forbidden(warning.NotMember)
	case c.declines(g.ID):
		return nil, forbidden(warning.NotAffiliated)
	}
	recipients := slices.DeleteFunc(slices.Clone(g.Members), func(user monp.UserID) bool {
		member := c.f.clients[user]
		return member == c || user == author || member != nil && member.declines(g.ID)
	})
	if len(recipients) == 0 {
		return nil, exchange.Refusal(ua.Unavailable, warning.None)
	}
	return recipients, exchange.Response{}
}

// declines reports whether the client has said which groups it wants, and this is not one. Until then it counts as away (D157).
func (c *client) declines(group monp.GroupID) bool {
	return c.presence.tag != "" && !slices.Contains(c.wanted, group)
}

// holdTexts lets a new client finish logging in. Its affiliations end the pause early.
func (c *client) holdTexts() {
	if box := c.f.texts.mailboxes[c.User]; box != nil && len(box.texts) > 0 {
		c.textPause = c.f.cfg.Timers.After(loginPause, c.deliverText)
	}
}

// deliverText sends the first of the user's waiting texts and reports, unless it is on its way.
func (c *client) deliverText() {
	timers, box := c.f.cfg.Timers, c.f.texts.mailboxes[c.User]
	if box == nil || len(box.texts) == 0 || c.outbox.has(textTopic) || c.textPause.Running() {
		return
	}
	if !c.textsSent.Take(timers.Now(), deliveryRate) {
		c.textPause = timers.After(c.textsSent.Wait(timers.Now(), deliveryRate), c.deliverText)
		return
	}
	t := box.texts[0]
	c.post(textTopic, outgoing{
		request: func() *ua.Message {
			return ua.Request(ua.Instant).Add("Accept-Contact", header.AcceptSDS).Add("P-Asserted-Service", header.ServiceSDS).
				SetBody(body.Join(t.data(c.User).Delivery()...))
		},
		done: func(delivered bool) {
			if delivered {
				c.f.texts.remove(t, c.User)
			} else {
				c.f.texts.drop(t, c.User, textRefused)
			}
		},
	})
}

// firstTextChanged follows a change at the head of a user's mailbox.
func (f *Function) firstTextChanged(user monp.UserID) {
	if c := f.clients[user]; c != nil {
		c.outbox.withdraw(func(t exchange.Topic) bool { return t == textTopic })
		c.deliverText()
	}
}
