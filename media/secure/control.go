package secure

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/srtp/v3"

	"mcpttd/media/keys"
)

// A nonce is an SSRC and an SRTCP index, and one CSK covers both directions of every call. So
// each end has one counter for all its SSRCs, in a range of its own (D162). The indexes below
// these ranges are left to peers that count from 0 for each SSRC, as RFC 3711 3.4 has it.
const (
	indexRange  = 1 << 29
	clientIndex = 2 * indexRange
	serverIndex = 3 * indexRange
)

// maxControlSSRCs bounds the SSRCs that a Control keeps state for.
const maxControlSSRCs = 64

// Control protects floor control between a client and its server with their CSK
// (TS 33.180 9.4). It reads no clock and no randomness, and is for one goroutine.
//
// Each method appends its result to dst, which may overlap the packet: pass packet[:0] to
// work in place. On error it returns nil and leaves both as they were.
type Control struct {
	csk          keys.Key
	first, index uint32 // the start of this end's range, and the last index sent

	peer    window       // of a peer that counts as this end does
	streams []ssrcWindow // of any other, the longest silent first

	cipher   *srtp.Context
	lastSSRC uint32
	changes  int // of SSRC, since cipher was made

	// Scratch space, so that a packet costs no allocation.
	buffer []byte
	header rtcp.Header
}

type ssrcWindow struct {
	ssrc uint32
	window
}

// NewControl returns the server's or the client's end of a CSK, which it takes ownership of.
// Make each end only once from a CSK, or see [Control.Skip].
func NewControl(csk keys.Key, server bool) (*Control, error) {
	if err := csk.Validate(keys.PurposeClientServer); err != nil {
		return nil, err
	}
	if server {
		return &Control{csk: csk, first: serverIndex, index: serverIndex}, nil
	}
	return &Control{csk: csk, first: clientIndex, index: clientIndex}, nil
}

// Skip moves the counter on by a random amount. A server calls it once, before it sends: it
// cannot know whether a client gave the same CSK to an earlier run of it.
func (c *Control) Skip(random uint32) { c.index = max(c.index, c.first+random%(indexRange/2)) }

// Protect turns an RTCP packet into SRTCP.
// Protect a message anew each time it is repeated, or the repeats are dropped as replays.
func (c *Control) Protect(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtcpHeaderSize {
		return nil, errShort
	}
	if c.index == c.first+indexRange-1 {
		return nil, ErrNonce
	}
	ssrc := binary.BigEndian.Uint32(packet[4:])
	if err := c.prepare(ssrc, packet); err != nil {
		return nil, err
	}
	c.cipher.SetIndex(ssrc, c.index) // it sends the next
	c.index++
	out, err := c.cipher.EncryptRTCP(c.buffer, packet, &c.header)
	if err != nil {
		return nil, fmt.Errorf("protect RTCP: %w", err)
	}
	return append(dst, out...), nil
}

// Unprotect turns an SRTCP packet into RTCP. Its error is [ErrClear], [ErrUnknownKey],
// [ErrAltered], [ErrReplayed], or [ErrOwn] for a packet that was sent back to its sender.
func (c *Control) Unprotect(dst, packet []byte) ([]byte, error) {
	e, ok := scheme{}.readRTCP(packet)
	encrypted := e.counter&encryptedFlag != 0
	switch {
	case ok && e.key == c.csk.ID:
	case ok && encrypted && e.key.Purpose() == keys.PurposeClientServer:
		return nil, ErrUnknownKey
	default:
		return nil, ErrClear
	}
	if err := c.prepare(e.ssrc, packet); err != nil {
		return nil, err
	}
	out, err := c.cipher.DecryptRTCP(c.buffer, packet, &c.header)
	index := e.counter &^ encryptedFlag
	switch {
	case err != nil, !encrypted:
		return nil, ErrAltered
	case index/indexRange == c.first/indexRange:
		return nil, ErrOwn
	case !c.windowFor(e.ssrc, index).admit(uint64(index)):
		return nil, ErrReplayed
	}
	return append(dst, out...), nil
}

// prepare readies the cipher and the buffer for a packet. A cipher never forgets an SSRC,
// so it is replaced before it can have seen too many.
func (c *Control) prepare(ssrc uint32, packet []byte) (err error) {
	if len(c.csk.Secret.Reveal()) == 0 {
		return ErrNoKey
	}
	c.buffer = slices.Grow(c.buffer[:0], len(packet)+Overhead)
	if ssrc != c.lastSSRC {
		c.lastSSRC = ssrc
		c.changes++
	}
	if c.cipher == nil || c.changes >= maxControlSSRCs {
		c.changes = 0
		c.cipher, err = scheme{}.context(c.csk, csControl, c.csk.ID)
	}
	return err
}

// windowFor returns the replay window for a packet that has authenticated.
func (c *Control) windowFor(ssrc, index uint32) *window {
	if index >= clientIndex {
		return &c.peer
	}
	s := ssrcWindow{ssrc: ssrc}
	if i := slices.IndexFunc(c.streams, func(s ssrcWindow) bool { return s.ssrc == ssrc }); i >= 0 {
		s = c.streams[i]
		c.streams = slices.Delete(c.streams, i, i+1)
	} else if len(c.streams) == maxControlSSRCs {
		c.streams = slices.Delete(c.streams, 0, 1)
	}
	c.streams = append(c.streams, s)
	return &c.streams[len(c.streams)-1].window
}
