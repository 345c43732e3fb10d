package daemon

import (
	"encoding/binary"
	"slices"
	"sync"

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
	clear []uint32 // SSRCs that have sent something which cannot be protected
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
	ssrc := binary.BigEndian.Uint32(packet[8:])
	if size < rtpHeader+secure.Overhead || !groupMKI(packet[size-12:]) {
		d.sawClear(ssrc)
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return !slices.Contains(d.clear, ssrc)
}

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
