// Package registrar knows who sent a request, and where each user can be
// reached. It believes a password, a stream on which one was given, and the
// proxies that the roster trusts, and nothing that a request says of itself.
package registrar

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/onnet"
	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/ratelimit"
	"mcpttd/internal/roster"
	"mcpttd/monp"
)

var (
	// requestRate limits one user's requests.
	requestRate = ratelimit.Rate{Every: 20 * time.Millisecond, Burst: 200}
	// refusalReports keeps strangers from flooding the log. Every refusal is still counted.
	refusalReports = ratelimit.Rate{Every: time.Second, Burst: 20}
)

// Config is a registrar's surroundings.
type Config struct {
	Timers   *onnet.Timers
	Random   *rand.Rand
	Counters *api.ServerCounters
	Report   func(api.Event)

	// LoggedIn and Close are for streams that are not a proxy's.
	LoggedIn, Close func(onnet.Flow)
	// Bound follows a new binding, and each change of its flow or address.
	Bound func(*Binding)
	// Unbound follows the end of a binding, and comes before its flow is closed.
	Unbound func(*Binding, api.Reason)
}

// Registrar holds the logins and bindings of one server.
type Registrar struct {
	cfg      Config
	roster   *roster.Roster
	accounts map[monp.UserID]*account
	logins   map[onnet.Flow]*account

	key      []byte // seals nonces
	serial   uint64 // of the latest nonce
	guesses  guesses
	refusals ratelimit.Bucket
}

// An account is what is kept of a user who has been authenticated.
type account struct {
	user     monp.UserID
	nonces   nonces
	requests ratelimit.Bucket
	stream   onnet.Flow // the one that it is logged in on, if any
	binding  *Binding
}

// Sender is where a request came from.
type Sender struct {
	User    *roster.User
	Address netip.AddrPort // the client's own, even behind a proxy
	Proxied bool           // by a trusted proxy
}

// New returns a registrar at which nobody is logged in.
func New(cfg Config, fleet *roster.Roster) *Registrar {
	r := &Registrar{cfg: cfg, roster: fleet, accounts: map[monp.UserID]*account{}, logins: map[onnet.Flow]*account{}}
	for range 4 {
		r.key = binary.BigEndian.AppendUint64(r.key, cfg.Random.Uint64())
	}
	return r
}

func (r *Registrar) account(id monp.UserID) *account {
	if r.accounts[id] == nil {
		r.accounts[id] = &account{user: id}
	}
	return r.accounts[id]
}

// Identify returns the sender of a request outside a dialog. If it cannot, or
// the user is over the rate, it refuses the request and keeps nothing of it.
func (r *Registrar) Identify(in *ua.Incoming) (Sender, bool) {
	from := Sender{Address: in.Flow.Remote, Proxied: r.trusts(in.Flow.Remote.Addr())}
	if from.Proxied {
		from.Address = r.clientOfProxy(in)
	}
	switch login := r.logins[in.Flow]; {
	case from.Proxied && r.roster.Server.ProxyAuthenticates && in.Get("P-Asserted-Identity") != "":
		if from.User = r.asserted(in); from.User == nil {
			in.RespondStateless(in.Response(ua.Forbidden))
		}
	case login != nil && (in.Method != ua.Register || registers(in, r.roster.User(login.user))):
		from.User = r.roster.User(login.user)
	default:
		from.User = r.authenticate(in, from)
	}
	return from, from.User != nil && r.Admit(in, from.User.ID)
}

// Admit counts a request against its user's rate. Over that, it refuses the request.
func (r *Registrar) Admit(in *ua.Incoming, user monp.UserID) bool {
	if r.account(user).requests.Take(r.cfg.Timers.Now(), requestRate) {
		return true
	}
	in.RespondStateless(in.Response(ua.ServiceUnavailable).Add("Retry-After", "1"))
	return false
}

func (r *Registrar) trusts(address netip.Addr) bool {
	return onnet.Trusted(r.roster.Server.TrustedProxies, address)
}

// clientOfProxy returns the first hop in the Via list that is not a trusted
// proxy. Whatever lies below that one, the client could have written.
func (r *Registrar) clientOfProxy(in *ua.Incoming) netip.AddrPort {
	hop := in.Flow.Remote
	for i, via := range in.List("Via") {
		if i > 0 && r.trusts(hop.Addr()) {
			hop = sourceOf(via)
		}
	}
	return hop
}

// sourceOf returns where the next hop got a request from (RFC 3261 18.2.1, RFC 3581 4). It is not valid if the Via has only a name.
func sourceOf(via string) netip.AddrPort {
	base := ua.Base(via)
	sentBy, _ := onnet.ParseEndpoint("udp://" + base[strings.LastIndexAny(base, " \t")+1:])
	if received, ok := ua.Param(via, "received"); ok {
		sentBy.Host = strings.Trim(received, "[]")
	}
	if rport, _ := ua.Param(via, "rport"); rport != "" {
		_, _ = fmt.Sscan(rport, &sentBy.Port) // the port only tells guessers apart
	}
	address, _ := netip.ParseAddr(sentBy.Host)
	return netip.AddrPortFrom(address.Unmap(), sentBy.Port)
}

// asserted returns the user that a proxy vouches for (RFC 3325 9.1).
func (r *Registrar) asserted(in *ua.Incoming) *roster.User {
	for _, identity := range in.List("P-Asserted-Identity") {
		uri := ua.URIOf(identity)
		if user := r.roster.User(monp.UserID(uri)); user != nil {
			return user
		}
		if name, host := ua.UserAndHost(uri); strings.EqualFold(host, r.roster.Server.Domain) {
			return r.roster.UserNamed(name)
		}
	}
	return nil
}

// reportRefusal does not repeat an unknown name, which may be a password typed in the wrong place.
func (r *Registrar) reportRefusal(user *roster.User, from netip.AddrPort) {
	r.cfg.Counters.LoginsRefused++
	if !r.refusals.Take(r.cfg.Timers.Now(), refusalReports) {
		return
	}
	text := fmt.Sprintf("an unknown user, from %v", from)
	if user != nil {
		text = fmt.Sprintf("a wrong password for %s, from %v", user.ID, from)
	}
	r.cfg.Report(api.Event{Kind: api.EventLoginRefused, Text: text})
}

// logIn has a stream stand for a user's password. A user has one such stream, and a stream one user.
func (r *Registrar) logIn(a *account, flow onnet.Flow) {
	if other := r.logins[flow]; other != nil {
		r.unbind(other, ReasonReplaced)
		other.stream = onnet.Flow{}
	}
	r.logins[flow], a.stream = a, flow
	r.cfg.LoggedIn(flow)
}

func (r *Registrar) closeStream(a *account) {
	if r.logins[a.stream] == a {
		delete(r.logins, a.stream)
		r.cfg.Close(a.stream)
		a.stream = onnet.Flow{}
	}
}

// FlowClosed ends the login on a stream, and its binding. A proxy's stream has no
// login: the users behind it are still there, and it is dialled again to reach them.
func (r *Registrar) FlowClosed(flow onnet.Flow) {
	if a := r.logins[flow]; a != nil {
		a.stream = onnet.Flow{}
		delete(r.logins, flow)
		r.unbind(a, ReasonDisconnected)
	}
}

// Reload takes another roster, and cuts off whoever it would not have let in.
func (r *Registrar) Reload(fleet *roster.Roster) {
	old := r.roster
	r.roster = fleet
	for _, id := range slices.Sorted(maps.Keys(r.accounts)) {
		a, user := r.accounts[id], fleet.User(id)
		switch b := a.binding; {
		case user == nil:
			r.unbind(a, ReasonRemoved)
		case !samePassword(old.User(id), user):
			r.unbind(a, ReasonPasswordChanged)
		case b != nil && b.Proxied != r.trusts(b.Flow.Remote.Addr()), r.trusts(a.stream.Remote.Addr()),
			b != nil && b.Proxied && old.Server.ProxyAuthenticates && !fleet.Server.ProxyAuthenticates:
			r.unbind(a, ReasonProxyChanged)
		default:
			continue
		}
		r.closeStream(a)
		if user == nil {
			delete(r.accounts, id)
		} else {
			a.nonces = nonces{forgotten: r.serial}
		}
	}
}

func samePassword(a, b *roster.User) bool {
	return a != nil && !slices.ContainsFunc(algorithms[:], func(algorithm roster.Algorithm) bool {
		before, _ := a.HA1(algorithm)
		after, _ := b.HA1(algorithm)
		return before != after
	})
}
