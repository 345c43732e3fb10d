// Package secure protects voice, floor control, RTCP and short data from end to end, as
// TS 33.180 does off-network: SRTP and SRTCP with AEAD_AES_128_GCM, under keys derived from a
// group's GMK or a private call's PCK.
//
// A radio keeps one [Keyring] for each protected group for as long as it runs, and takes a
// [Protector] from it for each call. A private call gets its Protector from [NewCaller] or
// [NewCallee]. These are safe for concurrent use.
//
// Through a server, voice is protected in the same way, and floor control by a [Control].
package secure

import "errors"

// Reasons for refusing what was received.
var (
	// ErrClear means that the packet does not look protected. RTP has no flag for this, so
	// about one clear voice packet in 256 (16 in a private call) yields ErrUnknownKey instead.
	ErrClear = errors.New("packet is not protected")
	// ErrUnknownKey means that the packet names a key which is not held here or has expired.
	ErrUnknownKey = errors.New("packet is protected with an unknown or expired key")
	// ErrAltered means that the packet names a key held here but fails authentication,
	// is not encrypted, or uses the SSRC of another sender.
	ErrAltered = errors.New("packet failed authentication")
	// ErrReplayed means that the packet is genuine but was seen before, or is too old to tell.
	ErrReplayed = errors.New("packet was replayed")
	// ErrOwn means that this radio sent the packet, as happens when multicast loops back.
	ErrOwn = errors.New("packet is this radio's own")
)

// Reasons for refusing to send.
var (
	// ErrNoKey means that every key has expired or been erased.
	ErrNoKey = errors.New("no valid key to send with")
	// ErrNonce means that sending would risk using a nonce twice: the sequence number did
	// not advance, or a counter or the allowance of SSRCs is used up.
	ErrNonce = errors.New("packet would reuse a nonce")

	errShort = errors.New("packet is shorter than its header")
)

// Overhead is the most octets that protection adds to an RTP or RTCP packet.
const Overhead = tagSize + 8 + 4

// Author is the sender of a packet that authenticated. The zero Author is nobody.
type Author struct {
	ring   *Keyring
	key    *heldKey
	stream *stream
}

// Is reports whether the packet was protected with the key of the user with this MCPTT ID.
// Note that every holder of a group's key can derive the key of any member.
func (a Author) Is(user string) bool {
	if a.ring == nil || user == "" {
		return false
	}
	a.ring.mu.Lock()
	defer a.ring.mu.Unlock()
	switch {
	case !a.ring.scheme.group:
		return user == a.ring.peer
	case user == a.stream.user:
		return true
	case gukID(a.key.Key, user) != a.stream.sender:
		return false
	}
	a.stream.user = user
	return true
}
