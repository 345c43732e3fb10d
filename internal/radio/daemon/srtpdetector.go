package daemon

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"mcpttd/media/keys"
	"mcpttd/media/secure"
)

const (
	rtpHeader     = 12
	rtcpHeader    = 8
	maxClearSSRCs = 16
)

// srtpDetector recognises protected packets in a group for which this radio has no
// key. Nothing in the SDP or the RTP header says so, and some codecs would play
// the cipher text as loud noise.
type srtpDetector struct {
	mu    sync.Mutex
	clear []uint32               // SSRCs that have sent something which cannot be protected
	held  atomic.Pointer[[]byte] // by screen
}

func looksLikeRTP(packet []byte) bool { return len(packet) > rtpHeader && packet[0]>>6 == 2 }

// groupMKI reports whether eight octets could be a GMK-ID and a GUK-ID. One clear packet in 256 ends so by chance.
func groupMKI(b []byte) bool {
	key, sender := keys.ID(binary.BigEndian.Uint32(b)), keys.ID(binary.BigEndian.Uint32(b[4:]))
	return key.Purpose() == keys.PurposeGroup && sender.Purpose() == keys.PurposeGroup && key != sender
}

func (d *srtpDetector) protected(kind packetKind, packet []byte) bool {
	size := len(packet)
	if kind != voicePacket {
		// SRTCP ends with the tag, the index and the MKI, which its length field leaves out.
		if size < rtcpHeader {
			return false
		}
		first := 4 * (int(binary.BigEndian.Uint16(packet[2:])) + 1)
		fits := first+secure.Overhead == size || kind == reportPacket && first+secure.Overhead < size
		if fits && packet[size-12]&0x80 != 0 && groupMKI(packet[size-8:]) {
			return true
		}
		d.sawClear(binary.BigEndian.Uint32(packet[4:]))
		return false
	}
	if !looksLikeRTP(packet) {
		return false
	}
	// SRTP ends with the tag, the MKI and the rollover counter.
	ssrc := ssrcOf(packet)
	if size < rtpHeader+secure.Overhead || !groupMKI(packet[size-12:]) {
		d.sawClear(ssrc)
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return !slices.Contains(d.clear, ssrc)
}

// screen is for voice whose talker no floor message vouches for, as on the network. It holds a
// packet that seems protected until the next decides: SRTP repeats its MKI under a new tag,
// speech repeats neither, and a steady tone both. It returns the packets that are clear.
func (d *srtpDetector) screen(packet []byte) (earlier, present []byte, protected bool) {
	held := d.held.Swap(nil)
	if held != nil && looksLikeRTP(packet) && bytes.Equal((*held)[8:rtpHeader], packet[8:rtpHeader]) {
		earlier = *held
	}
	switch {
	case !d.protected(voicePacket, packet):
		return earlier, packet, false
	case earlier != nil && bytes.Equal(tail(earlier, secure.Overhead), tail(packet, secure.Overhead)) && !bytes.Equal(earlier, packet):
		d.sawClear(ssrcOf(packet))
		return earlier, packet, false
	}
	d.held.Store(new(bytes.Clone(packet)))
	return nil, nil, earlier != nil && bytes.Equal(tail(earlier, 12)[:8], tail(packet, 12)[:8])
}

func tail(b []byte, n int) []byte { return b[len(b)-n:] }

func (d *srtpDetector) sawClear(ssrc uint32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if slices.Contains(d.clear, ssrc) {
		return
	}
	if len(d.clear) == maxClearSSRCs {
		d.clear = slices.Delete(d.clear, 0, 1)
	}
	d.clear = append(d.clear, ssrc)
}
