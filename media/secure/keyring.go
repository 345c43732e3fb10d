package secure

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"mcpttd/media/keys"
)

const (
	// expiryGrace is how long an expired key is still heard, for senders whose clock is behind.
	expiryGrace = 10 * time.Minute
	// maxStreams bounds the SSRCs remembered under one key. Each takes about 100 octets.
	maxStreams = 1024
	// maxCiphers bounds the streams that have a cipher ready. Each takes about 3 KiB.
	maxCiphers = 32
)

// Keyring holds the keys of one group, with the counters and replay windows that must outlive
// a call. Keep it across reloads and use [Keyring.Replace] or [Keyring.Adopt].
type Keyring struct {
	scheme     scheme
	user, peer string
	now        func() time.Time

	mu    sync.Mutex
	group keys.Group
	held  []*heldKey // one for each key of group

	// The last values sent, in any call under any key. As neither goes back, no nonce repeats
	// in this keyring's life. They start at random to keep it apart from those of earlier runs.
	roc, rtcpIndex uint32

	packets    uint64 // authenticated or sent so far; orders streams by their last use
	ciphers    [maxCiphers]*stream
	nextCipher int

	// Scratch space, so that a packet costs no allocation.
	buffer     []byte
	rtpHeader  rtp.Header
	rtcpHeader rtcp.Header
}

// heldKey is a key and what has been heard under it.
type heldKey struct {
	keys.Key
	self    keys.ID // the CSB-ID that this radio sends with
	streams map[uint32]*stream
}

// NewKeyring returns the keyring of the user with this MCPTT ID. It takes ownership of the
// keys. The clock, time.Now outside tests, decides which of them are valid.
func NewKeyring(user string, group keys.Group, now func() time.Time) (*Keyring, error) {
	r := newKeyring(scheme{true, csGroup, csGroup}, now)
	r.user = user
	if err := r.Replace(group); err != nil {
		return nil, err
	}
	return r, nil
}

func newKeyring(s scheme, now func() time.Time) *Keyring {
	var seed [8]byte
	_, _ = rand.Read(seed[:]) // never fails
	return &Keyring{
		scheme: s, now: now,
		// The lower half of each range, so that the upper half remains to be used.
		roc: binary.BigEndian.Uint32(seed[:]) >> 1, rtcpIndex: binary.BigEndian.Uint32(seed[4:]) >> 2,
	}
}

// Replace swaps the keys, between two packets of any running call. Keys that stay keep their
// replay windows. On error nothing changes.
func (r *Keyring) Replace(group keys.Group) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := group.Validate(); err != nil {
		return err
	}
	r.setKeys(group)
	return nil
}

// Adopt is [Keyring.Replace] with the keys and the user of a new keyring, which must not be
// used afterwards. It cannot fail, so several keyrings can be changed all or none.
func (r *Keyring) Adopt(next *Keyring) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.user = next.user
	r.setKeys(next.group)
}

func (r *Keyring) setKeys(group keys.Group) {
	held := make([]*heldKey, len(group))
	for i, k := range group {
		if j := slices.IndexFunc(r.held, func(h *heldKey) bool { return h.Equal(k.Key) }); j >= 0 {
			held[i] = r.held[j]
		} else {
			held[i] = &heldKey{Key: k.Key, streams: map[uint32]*stream{}}
		}
		held[i].self = gukID(k.Key, r.user)
	}
	r.group, r.held = slices.Clone(group), held
}

// Erase wipes the keys. Until the next Replace, nothing can be sent or received.
func (r *Keyring) Erase() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, k := range r.held {
		k.Secret.Wipe()
		r.group[i].Secret.Wipe() // another copy, if the key has lived through a Replace
	}
	for _, s := range r.ciphers {
		if s != nil {
			s.cipher = nil
		}
	}
	clear(r.buffer[:cap(r.buffer)])
	r.group, r.held = nil, nil
}

// Sending returns the ID of the key that a packet would be sent with now, or [ErrNoKey].
func (r *Keyring) Sending() (keys.ID, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	k, err := r.sendKey()
	if err != nil {
		return 0, err
	}
	return k.ID, nil
}

func (r *Keyring) sendKey() (*heldKey, error) {
	i := r.group.Sending(r.now())
	if i < 0 || r.held[i].wiped() {
		return nil, ErrNoKey
	}
	return r.held[i], nil
}

// receiveKey returns the key with this ID, or nil. A key is heard before its activation:
// only a holder can have used it, and that holder's clock may be ahead, or unset.
func (r *Keyring) receiveKey(id keys.ID) *heldKey {
	for i, k := range r.held {
		if k.ID == id && !k.wiped() && !r.group[i].Expired(r.now().Add(-expiryGrace)) {
			return k
		}
	}
	return nil
}

// wiped is true if another keyring was given the same keys and has erased them.
func (k *heldKey) wiped() bool { return len(k.Secret.Reveal()) == 0 }

// scratch returns an empty buffer with room for a packet and its protection.
func (r *Keyring) scratch(packet []byte) []byte {
	r.buffer = slices.Grow(r.buffer[:0], len(packet)+Overhead)
	return r.buffer
}
