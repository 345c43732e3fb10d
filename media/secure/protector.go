package secure

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/pion/srtp/v3"

	"mcpttd/media/keys"
)

// maxSSRCs bounds the SSRCs that one call sends with. It needs a second only after a collision.
const maxSSRCs = 64

// Protector protects the packets of one call, in both directions. Voice, floor control and
// reports must all pass through the same one.
//
// Each method appends its result to dst, which may overlap the packet: pass packet[:0] to
// work in place. On error it returns nil and leaves both as they were.
type Protector struct {
	ring  *Keyring
	ssrcs map[uint32]*sendState // guarded by ring.mu
}

// sendState is the counters of an SSRC that this radio sends with.
type sendState struct {
	started bool
	seq     uint16 // the last sent
	roc     uint32
}

// NewCall returns the protector for a call of the group.
// The call should have a new random SSRC.
func (r *Keyring) NewCall() *Protector { return &Protector{r, map[uint32]*sendState{}} }

// NewCaller returns the protector for a private call to callee. Make only one from a PCK.
func NewCaller(pck keys.Key, callee string) (*Protector, error) {
	return newPrivate(pck, callee, scheme{sendCS: csCaller, receiveCS: csCallee})
}

// NewCallee returns the protector for a private call from caller. Make only one from a PCK.
func NewCallee(pck keys.Key, caller string) (*Protector, error) {
	return newPrivate(pck, caller, scheme{sendCS: csCallee, receiveCS: csCaller})
}

func newPrivate(pck keys.Key, peer string, s scheme) (*Protector, error) {
	if err := pck.Validate(keys.PurposePrivate); err != nil {
		return nil, err
	}
	r := newKeyring(s, func() time.Time { return time.Time{} }) // a PCK lasts as long as its call
	r.peer, r.group, r.held = peer, keys.Group{{Key: pck}}, []*heldKey{{pck, pck.ID, map[uint32]*stream{}}}
	return r.NewCall(), nil
}

// Close ends the call: nothing more can be sent, and a private call's key is wiped.
func (p *Protector) Close() {
	if !p.ring.scheme.group {
		p.ring.Erase()
	}
	p.ring.mu.Lock()
	defer p.ring.mu.Unlock()
	p.ssrcs = nil
}

// ProtectRTP turns an RTP packet into SRTP. Its sequence number must be 1 to 32767 ahead of
// the last one with that SSRC in this call.
func (p *Protector) ProtectRTP(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtpHeaderSize {
		return nil, errShort
	}
	r := p.ring
	r.mu.Lock()
	defer r.mu.Unlock()
	ssrc := binary.BigEndian.Uint32(packet[8:])
	state, cipher, err := p.sender(ssrc)
	if err != nil {
		return nil, err
	}
	if err := r.advance(state, binary.BigEndian.Uint16(packet[2:])); err != nil {
		return nil, err
	}
	cipher.SetROC(ssrc, state.roc)
	out, err := cipher.EncryptRTP(r.scratch(packet), packet, &r.rtpHeader)
	if err != nil {
		return nil, fmt.Errorf("protect RTP: %w", err)
	}
	return append(dst, out...), nil
}

// advance moves state on to seq.
func (r *Keyring) advance(state *sendState, seq uint16) error {
	if state.started && int16(seq-state.seq) <= 0 {
		return ErrNonce
	}
	wrapped := state.started && seq < state.seq
	switch {
	case r.scheme.group && (wrapped || !state.started):
		if r.roc == math.MaxUint32 {
			return ErrNonce
		}
		r.roc++
		state.roc = r.roc
	case wrapped: // the peer infers a private call's ROC, so it counts from 0
		if state.roc == math.MaxUint32 {
			return ErrNonce
		}
		state.roc++
	}
	state.started, state.seq = true, seq
	return nil
}

// ProtectRTCP turns a floor control message or a report into SRTCP.
// Protect a message anew each time it is repeated, or the repeats are dropped as replays.
func (p *Protector) ProtectRTCP(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtcpHeaderSize {
		return nil, errShort
	}
	r := p.ring
	r.mu.Lock()
	defer r.mu.Unlock()
	ssrc := binary.BigEndian.Uint32(packet[4:])
	_, cipher, err := p.sender(ssrc)
	if err != nil {
		return nil, err
	}
	if r.rtcpIndex == math.MaxInt32 {
		return nil, ErrNonce
	}
	cipher.SetIndex(ssrc, r.rtcpIndex) // it sends the next
	r.rtcpIndex++
	out, err := cipher.EncryptRTCP(r.scratch(packet), packet, &r.rtcpHeader)
	if err != nil {
		return nil, fmt.Errorf("protect RTCP: %w", err)
	}
	return append(dst, out...), nil
}

// sender returns the counters of an SSRC, and its cipher under the key now in use.
func (p *Protector) sender(ssrc uint32) (*sendState, *srtp.Context, error) {
	r := p.ring
	k, err := r.sendKey()
	if err != nil || p.ssrcs == nil {
		return nil, nil, ErrNoKey
	}
	state := p.ssrcs[ssrc]
	if state == nil {
		if len(p.ssrcs) == maxSSRCs {
			return nil, nil, ErrNonce
		}
		state = new(sendState)
		p.ssrcs[ssrc] = state
	}
	s := k.streams[ssrc]
	if s == nil || !s.own || s.sender != k.self {
		s = &stream{sender: k.self, own: true}
	}
	if s.cipher == nil {
		cipher, err := r.scheme.context(k.Key, r.scheme.sendCS, k.self)
		if err != nil {
			return nil, nil, err
		}
		r.keepCipher(s, cipher)
	}
	r.remember(k, ssrc, s)
	return state, s.cipher, nil
}
