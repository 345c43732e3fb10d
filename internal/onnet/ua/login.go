package ua

import (
	"strings"

	"github.com/icholy/digest"
)

// maxChallenges is how many of one kind a request answers. After the first, each must say that the nonce was only stale.
const maxChallenges = 3

// The server's challenge and a proxy's, which a request may meet in turn (RFC 3261 22.2, 22.3).
var challengeKinds = [...]struct {
	status           Status
	question, answer string
}{
	{Unauthorized, "WWW-Authenticate", "Authorization"},
	{ProxyUnauthorized, "Proxy-Authenticate", "Proxy-Authorization"},
}

type challengesMet [len(challengeKinds)]int

// Login is a client's Digest account (RFC 8760). It keeps the latest
// challenges, and answers them in later requests to save a round trip.
type Login struct {
	User, Password string

	latest [len(challengeKinds)]*digest.Challenge
	uses   [len(challengeKinds)]int
}

// challenged takes the challenge in a response, and reports whether to send the request again.
func (l *Login) challenged(response *Message, met *challengesMet) bool {
	for i, kind := range challengeKinds {
		if response.Status != kind.status {
			continue
		}
		c := strongest(response.All(kind.question))
		if c == nil || met[i] > 0 && !c.Stale || met[i] == maxChallenges {
			l.latest[i] = nil
			return false
		}
		met[i]++
		l.latest[i], l.uses[i] = c, 0
		return true
	}
	return false
}

func strongest(offered []string) (best *digest.Challenge) {
	for _, text := range offered {
		c, err := digest.ParseChallenge(text)
		if err != nil || !digest.CanDigest(c) || len(c.QOP) > 0 && !c.SupportsQOP("auth") {
			continue
		}
		if best == nil || !strings.HasPrefix(strings.ToUpper(best.Algorithm), "SHA") {
			best = c
		}
	}
	return best
}

func (l *Login) authorize(request *Message, cnonce func() string) {
	for i, c := range l.latest {
		if c == nil {
			continue
		}
		l.uses[i]++
		credentials, err := digest.Digest(c, digest.Options{
			Method: string(request.Method), URI: request.URI, Count: l.uses[i], Username: l.User, Password: l.Password, Cnonce: cnonce(),
		})
		if err == nil { // strongest has ruled out what it cannot answer
			request.Add(challengeKinds[i].answer, credentials.String())
		}
	}
}
