package participating

import (
	"errors"

	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/server/exchange"
	"mcpttd/monp"
)

// This file sorts a client's MESSAGEs (6.3.1.2), and carries alerts to and from the controlling function (12.1.2).

// An askedAlert is a MESSAGE that the controlling function has yet to answer.
type askedAlert struct {
	client *client
	in     *ua.Incoming
	group  monp.GroupID
	raises bool
}

// receiveMessage goes by the body alone, so that no missing header field costs a user an alert (D148).
func (c *client) receiveMessage(in *ua.Incoming, parts body.Parts, info body.Info) {
	switch data, err := parts.ShortData(); {
	case info.Alert != body.Absent, info.Emergency != body.Absent, info.Peril != body.Absent:
		c.alert(in, parts, info)
	case info.RequestType == body.RemoteCallRequest:
		c.requestCall(in, parts, info)
	case info.ResponseType == body.RemoteCallResponse:
		c.answerCallRequest(in, parts, info)
	case info.RequestType != "", info.ResponseType != "":
		c.f.refuse(in, exchange.NotAllowed("a type of request that this server lacks"))
	case err == nil:
		c.sendText(in, data)
	case !errors.Is(err, body.ErrMissing):
		c.f.refuseBody(in, err)
	default:
		c.reportLocation(in, parts)
	}
}

func (c *client) alert(in *ua.Incoming, parts body.Parts, info body.Info) {
	c.name(info.ClientID)
	info.ClientID = c.id
	m := exchange.Alert{Leg: c.f.cfg.NewLeg(), User: c.User, Group: monp.GroupID(info.RequestURI), Info: info}
	m.Position, _ = c.notePosition(parts)
	c.f.alerts[m.Leg] = askedAlert{c, in, m.Group, info.Alert == body.True}
	c.f.cfg.Send(m)
}

// answer passes on the controlling function's response. An alert affiliates its user (9.2.2.2.12), though N2 never refuses it.
func (a askedAlert) answer(r exchange.Response) {
	c := a.client
	a.in.Respond(c.f.explain(a.in.Response(r.Status), r))
	if !r.Status.Success() {
		c.reportRefusal(a.group, "", r)
	} else if a.raises {
		c.affiliateImplicitly(a.group)
	}
}

func (f *Function) passOn(n *exchange.Notice) {
	for _, user := range n.To {
		if c := f.clients[user]; c != nil {
			c.postNotice(n)
		}
	}
	for _, user := range n.IfBehind {
		if c := f.clients[user]; c != nil && c.outbox.has(n.Topic) {
			c.postNotice(n)
		}
	}
}

func (c *client) postNotice(n *exchange.Notice) {
	m := outgoing{request: func() *ua.Message { return c.noticeRequest(n) }}
	switch topic := n.Topic; {
	case topic.Subject != exchange.AboutAlert:
	case topic.User == c.User && n.Info.Alert == body.False:
		c.outbox.withdraw(func(t exchange.Topic) bool {
			return t.Subject == exchange.AboutAcknowledgement && t.Group == topic.Group
		})
	case topic.User != c.User && n.Info.Alert == body.True:
		m.done = func(delivered bool) {
			if delivered {
				c.f.cfg.Send(exchange.Acknowledged{User: c.User, Group: topic.Group, Alert: topic.User})
			}
		}
	}
	c.post(n.Topic, m)
}

func (c *client) noticeRequest(n *exchange.Notice) *ua.Message {
	var position []body.Part
	if n.Position != nil {
		position = append(position, body.PositionPart(n.Position, true))
	}
	m := c.message(n.Info, position...)
	if n.Info.Alert == body.True || n.Info.Emergency == body.True {
		m.Add("Resource-Priority", header.EmergencyPriority.String())
	}
	return m
}

// withdrawNotices drops the news of a group that the client has left, since it would never hear of their end.
func (c *client) withdrawNotices(group monp.GroupID) {
	c.outbox.withdraw(func(t exchange.Topic) bool {
		return t.Group == group && (t.Subject == exchange.AboutState || t.Subject == exchange.AboutAlert && t.User != c.User)
	})
}
