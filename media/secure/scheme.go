package secure

import (
	"encoding/binary"

	"github.com/pion/srtp/v3"

	"mcpttd/media/keys"
)

const (
	rtpHeaderSize  = 12
	rtcpHeaderSize = 8
	tagSize        = 16
	counterSize    = 4       // the ROC after a group's SRTP packet, or the SRTCP index
	encryptedFlag  = 1 << 31 // E, in the SRTCP index
)

// Crypto session IDs of MCPTT.
const (
	csCaller  = 0
	csCallee  = 1
	csGroup   = 4
	csControl = 6 // floor control between a client and its server
)

// scheme is what differs between a group and the two ends of a private call.
type scheme struct {
	group             bool // the MKI also names the sender, and SRTP packets end with their ROC
	sendCS, receiveCS byte
}

// context returns the cipher for what one sender protects with k. Counters and replay
// windows are kept outside it, so it can be dropped and made again at any time.
func (s scheme) context(k keys.Key, csID byte, sender keys.ID) (*srtp.Context, error) {
	key, salt := masterKey(k, csID, sender)
	defer clear(key)
	mki := binary.BigEndian.AppendUint32(make([]byte, 0, 8), uint32(k.ID))
	rcc := srtp.RCCModeNone
	if s.group {
		mki, rcc = binary.BigEndian.AppendUint32(mki, uint32(sender)), srtp.RCCMode3
	}
	return srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm,
		srtp.MasterKeyIndicator(mki), srtp.RolloverCounterCarryingTransform(rcc, 1))
}

// envelope is what a protected packet says about itself in the clear.
type envelope struct {
	control     bool // SRTCP
	key, sender keys.ID
	ssrc        uint32
	counter     uint32 // the ROC if it is sent, or E and the SRTCP index
	seq         uint16
}

func (s scheme) mkiSize() int {
	if s.group {
		return 8
	}
	return 4
}

// readMKI takes the MKI from the end of b. With a PCK, the key's ID stands for the sender too.
func (s scheme) readMKI(b []byte) (key, sender keys.ID) {
	return keys.ID(binary.BigEndian.Uint32(b[len(b)-s.mkiSize():])), keys.ID(binary.BigEndian.Uint32(b[len(b)-4:]))
}

func (s scheme) readRTP(packet []byte) (e envelope, ok bool) {
	if s.group && len(packet) >= counterSize {
		end := len(packet) - counterSize
		packet, e.counter = packet[:end], binary.BigEndian.Uint32(packet[end:])
	}
	if len(packet) < rtpHeaderSize+tagSize+s.mkiSize() {
		return e, false
	}
	e.key, e.sender = s.readMKI(packet)
	e.seq, e.ssrc = binary.BigEndian.Uint16(packet[2:]), binary.BigEndian.Uint32(packet[8:])
	return e, true
}

func (s scheme) readRTCP(packet []byte) (e envelope, ok bool) {
	if len(packet) < rtcpHeaderSize+tagSize+counterSize+s.mkiSize() {
		return e, false
	}
	e.control = true
	e.key, e.sender = s.readMKI(packet)
	e.ssrc = binary.BigEndian.Uint32(packet[4:])
	e.counter = binary.BigEndian.Uint32(packet[len(packet)-s.mkiSize()-counterSize:])
	return e, true
}

// unknownKeyError tells why a packet that names no key held here is refused. Clear packets end in
// arbitrary octets, so it asks whether these could be the trailer of a protected one.
func (s scheme) unknownKeyError(e envelope) error {
	plausible := e.key.Purpose() == keys.PurposePrivate
	if s.group {
		plausible = e.key.Purpose() == keys.PurposeGroup && e.sender.Purpose() == keys.PurposeGroup && e.key != e.sender
	}
	if !plausible || e.control && e.counter&encryptedFlag == 0 {
		return ErrClear
	}
	return ErrUnknownKey
}
