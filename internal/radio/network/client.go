package network

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/body"
	"mcpttd/internal/onnet/header"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/radio/core"
	"mcpttd/monp"
)

const (
	sessionExpires = 30 * time.Minute
	// maxTransactions is how many of the server's requests a radio answers in 32 s.
	maxTransactions = 512
)

// client is the SIP of one connection, and is thrown away with it.
type client struct {
	service *Service
	timers  onnet.Timers
	agent   *ua.Agent
	flow    onnet.Flow

	user    monp.UserID
	id      string // the client ID
	domain  string
	contact string

	registration
	affiliation
	csk
	textSender
	locationReporter
	aliasExchange aliasExchange
}

func (s *Service) newClient(flow onnet.Flow, contact netip.AddrPort) *client {
	c := &client{service: s, flow: flow, user: s.cfg.User.ID, id: clientID(s.cfg.User.ID), domain: s.cfg.Network.Domain}
	name, _ := ua.UserAndHost(string(c.user))
	contact = netip.AddrPortFrom(contact.Addr().WithZone(""), contact.Port())
	c.contact = fmt.Sprintf("<sip:%s@%v;transport=%s>%s", name, contact, flow.Transport, header.ContactTags)
	c.agent = ua.New(ua.Config{
		Timers: &c.timers, Random: s.random, Handle: c.handle, MaxTransactions: maxTransactions,
		Login: &ua.Login{User: name, Password: s.setup.Password}, SessionExpires: sessionExpires, Refreshes: true,
		Send: func(flow onnet.Flow, data []byte) {
			if s.client == c {
				s.host.Emit(core.SendSIP{Flow: flow, Data: data})
			}
		},
	})
	return c
}

// clientID makes a UUID (RFC 9562 5.8) from the user's ID, so that it lasts without being stored.
func clientID(user monp.UserID) string {
	b := sha256.Sum256([]byte(user))
	b[6], b[8] = b[6]&0x0f|0x80, b[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}

func (c *client) receive(flow onnet.Flow, data []byte) error {
	switch err := c.agent.Receive(flow, data); {
	case errors.Is(err, ua.ErrStray): // a repeat, or the end of something that the radio has forgotten
		return core.ErrNeedless
	case errors.Is(err, ua.ErrOverload):
		return core.ErrOverload
	default:
		return err
	}
}

func (c *client) handle(in *ua.Incoming) {
	switch {
	case !c.isServer(in.Flow):
		in.RespondStateless(in.Response(ua.Forbidden))
	case in.Method == ua.Invite:
		c.service.invited(in)
	case in.Method == ua.Instant:
		c.receiveMessage(in)
	case in.Method == ua.Options:
		in.Respond(in.Response(ua.OK).Add("Allow", ua.Allow))
	default:
		in.Respond(in.Response(ua.MethodNotAllowed).Add("Allow", ua.Allow))
	}
}

// isServer reports whether a flow comes from where the radio has logged in. Under TLS, only the verified connection does.
func (c *client) isServer(flow onnet.Flow) bool {
	return flow == c.flow || c.flow.Transport != onnet.TLS && flow.Remote.Addr() == c.flow.Remote.Addr()
}

// serviceID returns the server's public service identity.
func (c *client) serviceID() string { return "sip:mcptt@" + c.domain }

func (c *client) dialog(target string) *ua.Dialog {
	d := c.agent.NewDialog(c.flow, string(c.user), target, target, c.contact)
	d.Route = c.serviceRoute
	return d
}

// request starts an initial request of the MCPTT service.
func request(method ua.Method, parts ...body.Part) *ua.Message {
	m := ua.Request(method).Add("P-Preferred-Service", header.Service)
	if len(parts) > 0 {
		m.SetBody(body.Join(parts...))
	}
	return m
}

// ownInfo says whom a request about the user's own state concerns.
func (c *client) ownInfo() body.Part {
	return body.Info{RequestURI: string(c.user), ClientID: c.id}.Part()
}

// partsOf takes a body apart. One that cannot be read counts as empty.
func partsOf(m *ua.Message) body.Parts {
	parts, _ := body.Split(m.Get("Content-Type"), m.Body)
	return parts
}
