package mikey

import (
	"encoding/binary"
	"fmt"
	"time"

	"mcpttd/media/internal/kdf"
	"mcpttd/media/internal/payload"
	"mcpttd/media/keys"
)

const (
	extensionParameters = 7 // the type of the extension payload that holds key parameters
	statusNotRevoked    = 1
	ieiGroup            = 0x7b
	lastTime            = 253402300799 // the end of the year 9999, which is all that a key file can state
)

// GroupDelivery is a GMK and what its message says of it (TS 33.180 E.6).
type GroupDelivery struct {
	Key     keys.GroupKey // activated when the message was made, unless it says otherwise
	Groups  []string      // that the key is for; a message need not say
	Revoked bool
}

// AcceptGroupKey returns the GMK in a message, if signer, a group management server, signed it
// for this endpoint's user (TS 33.180 5.7). Such a message may be old, and be read again.
func (e *Endpoint) AcceptGroupKey(b []byte, signer string) (GroupDelivery, error) {
	m, err := parse(b)
	if err != nil {
		return GroupDelivery{}, err
	}
	e.working.Lock()
	defer e.working.Unlock()
	id := e.identity.Load()
	if id == nil {
		return GroupDelivery{}, ErrNoKey
	}
	key, err := m.screen(id, keys.PurposeGroup, signer, id.User)
	if err == nil {
		err = m.verify(id.Domain, signer)
	}
	if err != nil {
		return GroupDelivery{}, err
	}
	gmk, err := m.open(id, key)
	if err != nil {
		return GroupDelivery{}, err
	}
	d, err := openParameters(gmk, m.parameters)
	if err != nil {
		gmk.Secret.Wipe()
		return GroupDelivery{}, err
	}
	gmk.ID ^= kdf.UserSalt(gmk, id.User) // the message has this user's GUK-ID
	d.Key.Key = gmk
	if d.Key.Activation.IsZero() && !d.Key.Expired(m.time) {
		d.Key.Activation = m.time // so that it takes over from the keys before it
	}
	return d, nil
}

// openParameters takes key parameters that are protected by the key that they describe, or,
// as the first releases sent them, clear. Either way the message's signature covers them.
func openParameters(k keys.Key, b []byte) (GroupDelivery, error) {
	if b == nil {
		return GroupDelivery{}, nil
	}
	if _, protected := payload.KeyID(b); protected {
		var ok bool
		if b, ok = payload.Open(k, b); !ok {
			return GroupDelivery{}, fmt.Errorf("%w: its key parameters do not open with its key", ErrMalformed)
		}
	}
	return parseParameters(b)
}

func parseParameters(b []byte) (GroupDelivery, error) {
	var d GroupDelivery
	r := reader{b: b}
	r.take(1) // the key's type, which its ID has told
	d.Revoked = r.number(4)&statusNotRevoked == 0
	d.Key.Activation = r.time()
	d.Key.Expiry = r.time()
	r.sized(2) // a text for people
	if len(r.b) > 0 {
		r.b = r.sized(2) // the list of groups; what follows it is for later releases
	}
	if len(r.b) > 0 {
		for range r.octet() {
			r.require(r.octet() == ieiGroup, "its list of groups holds something else")
			d.Groups = append(d.Groups, string(r.sized(2)))
		}
	}
	r.require(!d.Key.Expired(d.Key.Activation), "its key expires before it is activated")
	if r.err != nil {
		return GroupDelivery{}, r.err
	}
	return d, nil
}

// time reads five octets of Unix seconds, in which 0 means that no time is given.
func (r *reader) time() time.Time {
	var b [8]byte
	copy(b[3:], r.take(5))
	if seconds := binary.BigEndian.Uint64(b[:]); seconds != 0 {
		return time.Unix(int64(min(seconds, lastTime)), 0).UTC()
	}
	return time.Time{}
}
