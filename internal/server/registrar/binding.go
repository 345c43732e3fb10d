package registrar

import (
	"net/netip"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/roster"
	"mcpttd/monp"
)

// maxRegistration is the longest that a binding lasts without a refresh.
const maxRegistration = time.Hour

// The reasons for which a binding ends.
const (
	ReasonLoggedOff       api.Reason = "logged-off"
	ReasonExpired         api.Reason = "expired"
	ReasonDisconnected    api.Reason = "disconnected"
	ReasonReplaced        api.Reason = "replaced" // by a newer login, or by the same radio after a restart
	ReasonRemoved         api.Reason = "removed"
	ReasonPasswordChanged api.Reason = "password-changed"
	ReasonProxyChanged    api.Reason = "proxy-changed"
	ReasonKeySpent        api.Reason = "key-spent" // its CSK can protect no more
)

// Binding is the way to a user's one client. Only the registrar changes it.
type Binding struct {
	User    monp.UserID
	Flow    onnet.Flow
	Address netip.Addr // the client's own, even behind a proxy
	Target  string     // the Request-URI that reaches it
	Path    []string   // the proxies on the way (RFC 3327)
	Proxied bool       // by a trusted proxy, whose flow others share

	published bool // a proxy is the registrar, and a PUBLISH made this binding
	callID    string
	expiry    *onnet.Timer
}

// Register answers a REGISTER (RFC 3261 10.3), which is also the service authorisation of TS 24.379 7.3.2.
func (r *Registrar) Register(in *ua.Incoming, from Sender) {
	if !registers(in, from.User) {
		in.Reply(ua.Forbidden)
		return
	}
	a, contacts := r.account(from.User.ID), in.List("Contact")
	if len(contacts) == 0 { // it only asks
		response := in.Response(ua.OK)
		if a.binding != nil {
			response.Add("Contact", "<"+a.binding.Target+">")
		}
		in.Respond(response)
		return
	}
	contact, life := wanted(in, contacts)
	if life == 0 {
		in.Reply(ua.OK)
		// The late goodbye of a client that has been replaced must not unbind the new one.
		if b := a.binding; b != nil && (contact == "*" || b.callID == in.Get("Call-ID") || b.Flow == in.Flow && b.Target == ua.URIOf(contact)) {
			r.unbind(a, ReasonLoggedOff)
		}
		return
	}
	if _, host := ua.UserAndHost(ua.URIOf(contact)); host == "" || contact == "*" {
		in.Reply(ua.BadRequest)
		return
	}
	if a.binding != nil && a.binding.callID != in.Get("Call-ID") {
		r.unbind(a, ReasonReplaced)
	}
	if a.stream != in.Flow {
		r.closeStream(a)
		if in.Flow.Transport.Stream() && !from.Proxied {
			r.logIn(a, in.Flow)
		}
	}
	b := r.bind(a, in, from, life)
	b.Target, b.Path = ua.URIOf(contact), nil
	if from.Proxied {
		b.Path = in.List("Path")
	}
	in.Respond(b.confirm(in.Response(ua.OK), contact, life))
}

// registers reports whether a REGISTER is for a user's own address.
func registers(in *ua.Incoming, user *roster.User) bool {
	name, _ := ua.UserAndHost(ua.URIOf(in.Get("To")))
	own, _ := ua.UserAndHost(string(user.ID))
	return name != "" && (name == user.Name || name == own)
}

// wanted returns the first contact that is not being removed, and how long it is to last.
func wanted(in *ua.Incoming, contacts []string) (contact string, life time.Duration) {
	for _, contact = range contacts {
		text, ok := ua.Param(contact, "expires")
		if !ok {
			text = in.Get("Expires")
		}
		if life, ok = ua.Seconds(text); !ok {
			life = maxRegistration
		}
		if life > 0 {
			break
		}
	}
	return contact, min(life, maxRegistration)
}

func (b *Binding) confirm(response *ua.Message, contact string, life time.Duration) *ua.Message {
	granted := "<" + b.Target + ">;expires=" + ua.FormatSeconds(life)
	if instance, ok := ua.Param(contact, "+sip.instance"); ok {
		granted += `;+sip.instance="` + instance + `"`
	}
	for _, hop := range b.Path {
		response.Add("Path", hop)
	}
	return response.Add("Contact", granted).Add("Expires", ua.FormatSeconds(life))
}

// Authorise takes a PUBLISH of service settings that asks to last for life, and
// returns how long it may. Behind a proxy that is the registrar, that request
// makes and refreshes the user's binding (TS 24.379 7.3.3).
func (r *Registrar) Authorise(in *ua.Incoming, from Sender, life time.Duration) time.Duration {
	a, initial := r.account(from.User.ID), in.Get("SIP-If-Match") == ""
	if b := a.binding; !from.Proxied || life == 0 || b == nil && !initial || b != nil && b.Proxied && !b.published {
		return life
	}
	if initial && a.binding != nil && a.binding.callID != in.Get("Call-ID") {
		r.unbind(a, ReasonReplaced)
	}
	if a.binding != nil && !a.binding.published {
		return life
	}
	r.closeStream(a)
	life = min(life, maxRegistration)
	b := r.bind(a, in, from, life)
	b.published, b.Target = true, "sip:"+from.User.Name+"@"+r.roster.Server.Domain
	return life
}

// Unbind ends a user's binding, as at a log-off (TS 24.379 7.3.5).
func (r *Registrar) Unbind(user monp.UserID, reason api.Reason) { r.unbind(r.account(user), reason) }

// Follow returns the binding of a request's sender, or nil if the sender is not
// the bound client. A NAT may map a UDP client anew, and a proxy may use another
// flow: the binding then moves to where the request came from.
func (r *Registrar) Follow(in *ua.Incoming, from Sender) *Binding {
	b := r.account(from.User.ID).binding
	switch {
	case b == nil || b.Proxied != from.Proxied:
		return nil
	case b.Proxied || !b.Flow.Transport.Stream() && !in.Flow.Transport.Stream():
		r.move(b, in.Flow, from.Address.Addr())
	case b.Address != from.Address.Addr(): // a client may use a second transport for a long request, but not a second address
		return nil
	}
	return b
}

func (r *Registrar) bind(a *account, in *ua.Incoming, from Sender, life time.Duration) *Binding {
	if a.binding == nil {
		a.binding = &Binding{User: a.user, callID: in.Get("Call-ID")}
		r.cfg.Counters.Logins++
		r.cfg.Report(api.Event{Kind: api.EventRegistered, User: a.user})
	}
	b := a.binding
	b.Proxied, b.published = from.Proxied, false
	r.move(b, in.Flow, from.Address.Addr())
	b.expiry.Stop()
	b.expiry = r.cfg.Timers.After(life, func() { r.unbind(a, ReasonExpired) })
	return b
}

func (r *Registrar) move(b *Binding, flow onnet.Flow, address netip.Addr) {
	if b.Flow != flow || b.Address != address {
		b.Flow, b.Address = flow, address
		r.cfg.Bound(b)
	}
}

func (r *Registrar) unbind(a *account, reason api.Reason) {
	b := a.binding
	if b == nil {
		return
	}
	a.binding = nil
	b.expiry.Stop()
	r.cfg.Unbound(b, reason)
	r.cfg.Report(api.Event{Kind: api.EventUnregistered, User: a.user, Reason: reason})
}
