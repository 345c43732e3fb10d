package registrar

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/icholy/digest"

	"mcpttd/internal/onnet/ua"
	"mcpttd/internal/roster"
)

// This file is the server's side of Digest (RFC 3261 22.4, RFC 8760).

const (
	// nonceLife is how long a challenge may wait for its first answer.
	nonceLife = 5 * time.Minute
	// provenNonceLife is how long a nonce stays good after each right answer.
	provenNonceLife = 2 * maxRegistration
	// maxNonces is how many of them a user may have in use.
	maxNonces = 16
	// countWindow is how far behind the highest a nonce count may arrive.
	countWindow = 64
)

// algorithms is the order of the challenges. RFC 8760 2.3 would have the
// strongest first, but a client that knows only MD5 reads only the first.
var algorithms = [...]roster.Algorithm{roster.MD5, roster.SHA256}

// A nonce carries its own proof, so that a challenge costs no memory.
type nonce struct {
	serial uint64
	issued time.Duration
}

// text seals a nonce for the address that it is sent to.
func (r *Registrar) text(n nonce, client netip.Addr) string {
	plain := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, n.serial), uint64(n.issued))
	mac := hmac.New(sha256.New, r.key)
	mac.Write(plain)
	mac.Write(client.AsSlice())
	return hex.EncodeToString(mac.Sum(plain)[:32])
}

// open returns the nonce in a text that this server gave to an address.
func (r *Registrar) open(text string, client netip.Addr) (nonce, bool) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != 32 {
		return nonce{}, false
	}
	n := nonce{binary.BigEndian.Uint64(raw), time.Duration(binary.BigEndian.Uint64(raw[8:]))}
	return n, hmac.Equal([]byte(text), []byte(r.text(n, client)))
}

func (r *Registrar) challenge(in *ua.Incoming, client netip.Addr, stale bool) {
	r.serial++
	text := r.text(nonce{r.serial, r.cfg.Timers.Now()}, client)
	response := in.Response(ua.Unauthorized)
	for _, algorithm := range algorithms {
		c := digest.Challenge{Realm: r.roster.Server.Domain, Nonce: text, Stale: stale, Algorithm: string(algorithm), QOP: []string{"auth"}}
		response.Add("WWW-Authenticate", c.String())
	}
	in.RespondStateless(response)
}

// authenticate returns the user whose credentials a request has. Otherwise it refuses the request.
func (r *Registrar) authenticate(in *ua.Incoming, from Sender) *roster.User {
	now, client := r.cfg.Timers.Now(), from.Address.Addr()
	c := r.credentials(in)
	if c == nil {
		r.challenge(in, client, false)
		return nil
	}
	if !r.namesRequest(c.URI, in, from.Proxied) { // RFC 7616 3.4.6
		in.RespondStateless(in.Response(ua.BadRequest))
		return nil
	}
	user := r.roster.UserNamed(c.Username)
	n, genuine := r.open(c.Nonce, client)
	proven := r.provenNonce(user, n)
	// The password is not looked at yet, so "stale" tells a guesser nothing.
	if !genuine || proven == nil && now-n.issued > nonceLife {
		r.challenge(in, client, true)
		return nil
	}
	if wait := r.guesses.wait(now, from.Address, c.Username); wait > 0 && proven == nil {
		in.RespondStateless(in.Response(ua.ServiceUnavailable).Add("Retry-After", ua.FormatSeconds(wait+time.Second-1)))
		return nil
	}
	if !answers(c, user, in.Method) {
		r.guesses.fail(now, from.Address, c.Username)
		r.reportRefusal(user, from.Address)
		r.challenge(in, client, false)
		return nil
	}
	if !r.account(user.ID).nonces.use(now, n, c.Nc) {
		r.challenge(in, client, true)
		return nil
	}
	return user
}

// credentials returns those for this realm.
func (r *Registrar) credentials(in *ua.Incoming) *digest.Credentials {
	for _, text := range in.All("Authorization") {
		if c, err := digest.ParseCredentials(text); err == nil && c.Realm == r.roster.Server.Domain {
			return c
		}
	}
	return nil
}

// namesRequest checks the URI that a digest covers. Some clients give the address
// that they sent to, and a proxy may have changed the Request-URI (RFC 3261 22.4).
func (r *Registrar) namesRequest(uri string, in *ua.Incoming, proxied bool) bool {
	user, host := ua.UserAndHost(uri)
	wantUser, wantHost := ua.UserAndHost(in.URI)
	if uri == in.URI || host != "" && user == wantUser && host == wantHost {
		return true
	}
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	if err != nil {
		return proxied && strings.EqualFold(host, r.roster.Server.Domain)
	}
	return user == "" && (address == in.Flow.Local.Addr() || address == r.roster.Server.AdvertiseAddress || r.trusts(address))
}

// answers reports whether credentials are right. An unknown user takes the same steps as a known one.
func answers(c *digest.Credentials, user *roster.User, method ua.Method) bool {
	secret, known := cmp.Or(user, &roster.User{Password: "-"}).HA1(cmp.Or(roster.Algorithm(c.Algorithm), roster.MD5))
	want, err := digest.Digest(
		&digest.Challenge{Nonce: c.Nonce, Algorithm: c.Algorithm, QOP: []string{"auth"}},
		digest.Options{Method: string(method), URI: c.URI, A1: cmp.Or(secret, "-"), Count: c.Nc, Cnonce: cmp.Or(c.Cnonce, "-")})
	return err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(strings.ToLower(c.Response))) == 1 &&
		user != nil && known && c.QOP == "auth" && c.Nc > 0
}

func (r *Registrar) provenNonce(user *roster.User, n nonce) *provenNonce {
	if user == nil || r.accounts[user.ID] == nil {
		return nil
	}
	return r.accounts[user.ID].nonces.find(r.cfg.Timers.Now(), n)
}

// nonces are those that one user has answered rightly. They are kept to refuse a replay.
type nonces struct {
	proven    []provenNonce
	forgotten uint64 // the highest serial that has been pushed out
}

type provenNonce struct {
	serial  uint64
	used    time.Duration
	highest int
	seen    uint64 // bit i is the count highest-i
}

func (s *nonces) find(now time.Duration, n nonce) *provenNonce {
	for i := range s.proven {
		if p := &s.proven[i]; p.serial == n.serial && now-p.used <= provenNonceLife {
			return p
		}
	}
	return nil
}

// use records a nonce count, and reports whether it is new.
func (s *nonces) use(now time.Duration, n nonce, count int) bool {
	p := s.find(now, n)
	if p == nil {
		if n.serial <= s.forgotten {
			return false
		}
		if len(s.proven) == maxNonces {
			s.forgotten = max(s.forgotten, s.proven[0].serial)
			s.proven = slices.Delete(s.proven, 0, 1)
		}
		s.proven = append(s.proven, provenNonce{serial: n.serial})
		p = &s.proven[len(s.proven)-1]
	}
	if count > p.highest {
		p.seen, p.highest = p.seen<<(count-p.highest), count
	}
	behind := p.highest - count
	if behind >= countWindow || p.seen&(1<<behind) != 0 {
		return false
	}
	p.seen, p.used = p.seen|1<<behind, now
	return true
}
