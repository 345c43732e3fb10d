// Package mikey carries a key in a signed MIKEY-SAKKE I_MESSAGE (RFC 6509, TS 33.180 5.2), to
// which there is no reply. A private call's key (the PCK) goes from caller to callee in the SDP
// offer, in base64, as a=key-mgmt:mikey. A client-server key (CSK) goes from a client to its
// server, and a group's key (GMK) from a group management server to each member.
package mikey

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpttd/media/internal/eccsi"
	"mcpttd/media/internal/sakke"
	"mcpttd/media/keys"
)

// Reasons for failure. No error quotes the message.
var (
	ErrNoKey     = errors.New("no identity key for this period")
	ErrMalformed = errors.New("unusable MIKEY message")
	ErrIdentity  = errors.New("MIKEY message names another user or KMS")
	ErrStale     = errors.New("MIKEY message is too old")
	ErrReplayed  = errors.New("MIKEY message was accepted before")
	ErrForged    = errors.New("MIKEY message failed verification")
	// ErrUnopened comes with ErrForged when the signature is good, so the callee's own key may be at fault.
	ErrUnopened = errors.New("its key does not open with this identity")
)

// maxAccepted bounds the messages remembered against replay. Only genuine ones count.
const maxAccepted = 1024

// Endpoint makes and accepts the I_MESSAGEs of one user. The zero Endpoint has no identity yet.
// Keep one for as long as the radio runs, because it remembers what it has accepted.
//
// It is safe for concurrent use. Offer and Accept take tens of milliseconds on a PC and far
// longer on a small board, one at a time, so keep them off any goroutine that must stay prompt.
type Endpoint struct {
	identity atomic.Pointer[keys.Identity]

	working  sync.Mutex
	accepted []fingerprint // oldest first
}

type fingerprint [16]byte

var keyNames = [...]string{keys.PurposeGroup: "GMK", keys.PurposePrivate: "PCK", keys.PurposeClientServer: "CSK"}

// SetIdentity takes ownership of id and uses it from now on; nil means none. It does not wait
// for running work. On error nothing changes.
func (e *Endpoint) SetIdentity(id *keys.Identity) error {
	if id != nil {
		if err := id.Validate(); err != nil {
			return err
		}
	}
	e.identity.Store(id)
	return nil
}

// Erase wipes the identity's keys, after waiting for any Offer or Accept that is using them.
func (e *Endpoint) Erase() {
	id := e.identity.Swap(nil)
	if id == nil {
		return
	}
	e.working.Lock()
	defer e.working.Unlock()
	for _, k := range id.Keys {
		k.RSK.Wipe()
		k.SSK.Wipe()
	}
}

// signingKey returns the key for an offer and the time to state in it.
//
// A clock that lies before every period held is taken to be unset. The offer is then dated at
// the end of the last period, which no callee with keys for the same periods finds too old.
func signingKey(id *keys.Identity, now time.Time) (keys.UserKey, time.Time, error) {
	if id == nil {
		return keys.UserKey{}, now, ErrNoKey
	}
	if now.Before(id.Domain.Start(id.Keys[0].Period)) {
		now = id.Domain.Start(id.Keys[len(id.Keys)-1].Period + 1).Add(-time.Second)
	}
	key, ok := id.Key(id.Domain.PeriodAt(now))
	if !ok {
		return key, now, ErrNoKey
	}
	return key, now, nil
}

// Offer makes a PCK for a call to callee, a user of the same KMS, and the message that delivers
// it. Outside tests, random must be crypto/rand.Reader: a repeat reveals the signing key.
func (e *Endpoint) Offer(callee string, now time.Time, random io.Reader) (keys.Key, []byte, error) {
	return e.offer(keys.PurposePrivate, callee, now, random)
}

// OfferCSK is [Endpoint.Offer] for a CSK, and the server with this identity (TS 33.180 5.4).
func (e *Endpoint) OfferCSK(server string, now time.Time, random io.Reader) (keys.Key, []byte, error) {
	return e.offer(keys.PurposeClientServer, server, now, random)
}

func (e *Endpoint) offer(purpose keys.Purpose, callee string, now time.Time, random io.Reader) (keys.Key, []byte, error) {
	e.working.Lock()
	defer e.working.Unlock()
	id := e.identity.Load()
	key, stated, err := signingKey(id, now)
	if err != nil {
		return keys.Key{}, nil, err
	}
	if callee == "" || len(callee) > maxMessageSize/2 {
		return keys.Key{}, nil, fmt.Errorf("a callee's ID has 1 to %d octets, not %d", maxMessageSize/2, len(callee))
	}
	made, err := keys.Generate(purpose, random)
	if err != nil {
		return keys.Key{}, nil, err
	}
	kms := id.Domain
	m := message{keyID: made.ID, time: stated, rand: made.RAND}
	m.parties[roleCaller], m.parties[roleCallee] = []byte(id.User), []byte(callee)
	m.parties[roleCallerKMS], m.parties[roleCalleeKMS] = []byte(kms.URI), []byte(kms.URI)
	if m.encapsulated, err = sakke.Encapsulate(kms.PubEncKey, kms.UID(callee, key.Period), made.Secret.Reveal()); err != nil {
		return keys.Key{}, nil, err
	}
	b := m.unsigned()
	signature, err := eccsi.Sign(kms.PubAuthKey, kms.UID(id.User, key.Period), key.SSK.Reveal(), key.PVT, b, random)
	if err != nil {
		return keys.Key{}, nil, err
	}
	// The callee would refuse a damaged key's signature, and the call might then be placed in the clear.
	if err := eccsi.Verify(kms.PubAuthKey, kms.UID(id.User, key.Period), b, signature); err != nil {
		return keys.Key{}, nil, fmt.Errorf("the identity's signing key is damaged: %w", err)
	}
	return made, append(b, signature...), nil
}

// Accept returns the PCK in a message, if caller signed it for callee and callee is this
// endpoint's user. Take both IDs from the call's set-up request.
//
// A message is accepted once: the repeats of a set-up request yield [ErrReplayed]. Only one
// that the caller really signed gets as far as the costly arithmetic.
func (e *Endpoint) Accept(b []byte, caller, callee string, now time.Time) (keys.Key, error) {
	return e.accept(keys.PurposePrivate, b, caller, callee, now)
}

// AcceptCSK is [Endpoint.Accept] for the CSK that an authenticated client has sent to server.
func (e *Endpoint) AcceptCSK(b []byte, client, server string, now time.Time) (keys.Key, error) {
	return e.accept(keys.PurposeClientServer, b, client, server, now)
}

func (e *Endpoint) accept(purpose keys.Purpose, b []byte, caller, callee string, now time.Time) (keys.Key, error) {
	m, err := parse(b)
	if err != nil {
		return keys.Key{}, err
	}
	e.working.Lock()
	defer e.working.Unlock()
	id := e.identity.Load()
	key, err := m.screen(id, purpose, caller, callee)
	switch {
	case err != nil:
		return keys.Key{}, err
	// Radios off the network have poor clocks, so the limit is a whole period, and there is
	// none towards the future. A callee whose own clock is unset finds nothing too old.
	case now.Unix()-m.time.Unix() > int64(id.Domain.PeriodLength):
		return keys.Key{}, ErrStale
	case slices.Contains(e.accepted, m.fingerprint()):
		return keys.Key{}, ErrReplayed
	}
	if err := m.verify(id.Domain, caller); err != nil {
		return keys.Key{}, err
	}
	e.remember(m.fingerprint()) // before the pairing, so that no message can cost two
	return m.open(id, key)
}

// open returns the key in a message that has been verified.
func (m *message) open(id *keys.Identity, key keys.UserKey) (keys.Key, error) {
	secret, err := sakke.Decapsulate(id.Domain.PubEncKey, id.Domain.UID(id.User, key.Period), key.RSK.Reveal(), m.encapsulated)
	if err != nil {
		return keys.Key{}, fmt.Errorf("%w: %w: %w", ErrForged, ErrUnopened, err)
	}
	return keys.Key{ID: m.keyID, Secret: keys.NewSecret(secret), RAND: slices.Clone(m.rand)}, nil
}

func (e *Endpoint) remember(f fingerprint) {
	if len(e.accepted) == maxAccepted {
		e.accepted = slices.Delete(e.accepted, 0, 1)
	}
	e.accepted = append(e.accepted, f)
}

// fingerprint leaves out the signature, which anyone can turn into another valid one.
func (m *message) fingerprint() fingerprint {
	sum := sha256.Sum256(m.signed)
	return fingerprint(sum[:])
}

// screen makes the checks that need no arithmetic, and returns the key of the message's period.
func (m *message) screen(id *keys.Identity, purpose keys.Purpose, caller, callee string) (keys.UserKey, error) {
	if id == nil {
		return keys.UserKey{}, ErrNoKey
	}
	kms := id.Domain
	period := kms.PeriodAt(m.time)
	key, held := id.Key(period)
	names := func(plain, hidden, theirKMS role, user string) bool {
		return (m.parties[plain] != nil || m.parties[hidden] != nil) &&
			m.agrees(plain, []byte(user)) && m.agrees(hidden, kms.UID(user, period)) && m.agrees(theirKMS, []byte(kms.URI))
	}
	switch {
	case m.keyID.Purpose() != purpose:
		return key, fmt.Errorf("%w: its key is not a %s", ErrMalformed, keyNames[purpose])
	case callee != id.User,
		!names(roleCaller, roleCallerUID, roleCallerKMS, caller),
		!names(roleCallee, roleCalleeUID, roleCalleeKMS, callee):
		return key, ErrIdentity
	case !held:
		return key, ErrNoKey
	}
	return key, nil
}

func (m *message) agrees(r role, id []byte) bool {
	return m.parties[r] == nil || bytes.Equal(m.parties[r], id)
}

func (m *message) verify(kms keys.Domain, signer string) error {
	uid := kms.UID(signer, kms.PeriodAt(m.time))
	if eccsi.Verify(kms.PubAuthKey, uid, m.signed, m.signature) == nil {
		return nil
	}
	// Some products leave the signature's own header, which is constant, out of what they sign.
	if err := eccsi.Verify(kms.PubAuthKey, uid, m.signed[:len(m.signed)-2], m.signature); err != nil {
		return fmt.Errorf("%w: %w", ErrForged, err)
	}
	return nil
}
