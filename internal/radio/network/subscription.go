package network

import (
	"strings"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
)

// subscription follows the user's affiliations or aliases (RFC 6665, TS 24.379 9.2.1.3, 9A.2.1.3).
type subscription struct {
	client   *client
	dialog   *ua.Dialog
	info     body.Part
	notified func(body.Presence)
	ended    func(ua.Status) // with that of a refusal, or with 200 if a NOTIFY has ended it
	over     bool
}

func (c *client) subscribe(info body.Part, notified func(body.Presence), ended func(ua.Status)) *subscription {
	sub := &subscription{client: c, dialog: c.dialog(c.serviceID()), info: info, notified: notified, ended: ended}
	sub.dialog.Listen(sub.notify)
	sub.renew()
	return sub
}

// stands is false of a nil subscription.
func (sub *subscription) stands() bool { return sub != nil && !sub.over }

func (sub *subscription) renew() {
	if sub.over {
		return
	}
	m := request(ua.Subscribe, sub.info).Add("Event", header.EventPresence).
		Add("Accept", string(body.TypePresence)).Add("Expires", ua.FormatSeconds(ua.Forever))
	sub.dialog.Send(m, func(response *ua.Message) {
		if response.Status.Success() {
			sub.client.beforeExpiry(response, sub.renew)
		} else {
			sub.end(response.Status)
		}
	})
}

// beforeExpiry has refresh called in good time, if a response grants less than for ever.
func (c *client) beforeExpiry(response *ua.Message, refresh func()) *onnet.Timer {
	if granted, ok := ua.Seconds(response.Get("Expires")); ok && granted > 0 && granted < ua.Forever {
		return c.timers.After(refreshAfter(granted), refresh)
	}
	return nil
}

func (sub *subscription) end(status ua.Status) {
	if sub.dialog.Close(); !sub.over {
		sub.over = true
		sub.ended(status)
	}
}

func (sub *subscription) notify(in *ua.Incoming) {
	if in.Method != ua.Notify {
		in.Reply(ua.MethodNotAllowed)
		return
	}
	in.Reply(ua.OK)
	if presence, err := partsOf(in.Message).Presence(); err == nil && sub.client.service.on {
		sub.notified(presence)
	}
	if strings.EqualFold(ua.Base(in.Get("Subscription-State")), "terminated") {
		sub.end(ua.OK)
		sub.client.checkSoon()
	}
}
