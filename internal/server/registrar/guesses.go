package registrar

import (
	"crypto/sha256"
	"net/netip"
	"time"

	"mcpttd/internal/ratelimit"
)

// This file slows the guessing of passwords. Wrong answers are counted for each
// address, each name, and each pair of the two. So that a stranger cannot use
// the counts to lock a user out:
//
//   - a logged-in stream, and a nonce that the user has answered, are never held up;
//   - nor is a name from an address where it has not failed;
//   - half of each allowance is kept for ports that have not failed, which tells
//     a user from a guesser behind the same NAT.
//
// Names that are in no roster are counted like the rest, so the counts reveal none.

var (
	pairGuesses    = ratelimit.Rate{Every: 2 * time.Second, Burst: 10}
	nameGuesses    = ratelimit.Rate{Every: time.Second, Burst: 40}
	addressGuesses = ratelimit.Rate{Every: 200 * time.Millisecond, Burst: 100}
)

const (
	// A count is kept for one or two periods of guessMemory, or of maxGuessCounts new counts.
	guessMemory    = 10 * time.Minute
	maxGuessCounts = 1 << 15
)

// A guesser is whoever a count is kept for. A part that is zero stands for any.
type guesser struct {
	from netip.AddrPort
	name [sha256.Size]byte
}

type guessCount struct {
	who  guesser
	rate ratelimit.Rate
}

type guesses struct {
	recent, older map[guesser]ratelimit.Bucket
	since         time.Duration
}

// countsOf returns the counts that an attempt falls under, its pair's first.
func countsOf(from netip.AddrPort, name string) (counts [3]guessCount, port guesser) {
	address := from.Addr()
	if address.Is6() { // one host may have a whole /64
		address = netip.PrefixFrom(address, 64).Masked().Addr()
	}
	host, hash := netip.AddrPortFrom(address, 0), sha256.Sum256([]byte(name))
	return [...]guessCount{
		{guesser{host, hash}, pairGuesses},
		{guesser{name: hash}, nameGuesses},
		{guesser{from: host}, addressGuesses},
	}, guesser{from, hash}
}

// wait returns how long it is until an attempt may be checked.
func (g *guesses) wait(now time.Duration, from netip.AddrPort, name string) (wait time.Duration) {
	g.forget(now)
	counts, port := countsOf(from, name)
	if g.count(counts[0].who) == 0 {
		return 0
	}
	for _, c := range counts {
		if g.count(port) != 0 {
			c.rate.Burst /= 2
		}
		wait = max(wait, g.count(c.who).Wait(now, c.rate))
	}
	return wait
}

func (g *guesses) fail(now time.Duration, from netip.AddrPort, name string) {
	if g.recent == nil {
		g.recent = map[guesser]ratelimit.Bucket{}
	}
	counts, port := countsOf(from, name)
	first := g.count(counts[0].who) == 0
	for _, c := range append(counts[:], guessCount{port, pairGuesses}) {
		if first { // it was not held up, so it must not use up the half that is kept back
			c.rate.Burst /= 2
		}
		bucket := g.count(c.who)
		bucket.Take(now, c.rate)
		g.recent[c.who] = bucket
	}
}

func (g *guesses) count(who guesser) ratelimit.Bucket { return max(g.recent[who], g.older[who]) }

func (g *guesses) forget(now time.Duration) {
	switch age := now - g.since; {
	case age >= 2*guessMemory:
		*g = guesses{since: now}
	case age >= guessMemory, len(g.recent) >= maxGuessCounts:
		*g = guesses{older: g.recent, since: now}
	}
}
