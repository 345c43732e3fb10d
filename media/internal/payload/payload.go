// Package payload is the protected payload of TS 33.180 8.5.4, which carries short data and
// the parameters of a key.
package payload

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"mcpttd/media/internal/kdf"
	"mcpttd/media/keys"
)

// The fields are type(1), time(5), payload ID(4), sequence(1), algorithm(1), IV(16) and key
// ID(4), which are authenticated, then IEI(1), length(2) and the ciphertext with its tag.
const (
	offsetTime      = 1
	offsetPayloadID = 6
	offsetAlgorithm = 11
	offsetIV        = 12
	offsetKeyID     = 28
	offsetIEI       = 32
	offsetLength    = 33
	offsetData      = 35

	tagSize         = 16
	protectedFlag   = 0x40
	algorithmAESGCM = 1
	ieiPayload      = 0x78
)

// Overhead is the octets that [Seal] adds.
const Overhead = offsetData + tagSize

// Seal returns data as a protected payload of a message type, with a random IV.
func Seal(k keys.Key, messageType byte, now time.Time, data []byte) ([]byte, error) {
	if len(data) > math.MaxUint16-Overhead {
		return nil, fmt.Errorf("%d octets are too many for a protected payload", len(data))
	}
	aead, err := newCipher(k)
	if err != nil {
		return nil, err
	}
	var head [offsetData]byte
	head[0] = protectedFlag | messageType
	copy(head[offsetTime:], binary.BigEndian.AppendUint64(nil, uint64(max(now.Unix(), 0)))[3:])
	_, _ = rand.Read(head[offsetPayloadID : offsetPayloadID+4]) // never fails
	head[offsetAlgorithm] = algorithmAESGCM
	_, _ = rand.Read(head[offsetIV:offsetKeyID])
	binary.BigEndian.PutUint32(head[offsetKeyID:], uint32(k.ID))
	head[offsetIEI] = ieiPayload
	binary.BigEndian.PutUint16(head[offsetLength:], uint16(len(data)+tagSize))
	out := append(make([]byte, 0, len(data)+Overhead), head[:]...)
	return aead.Seal(out, head[offsetIV:offsetKeyID], data, head[:offsetIEI]), nil
}

// KeyID returns the key that b names, if b is a protected payload.
func KeyID(b []byte) (id keys.ID, protected bool) {
	if len(b) < Overhead || b[0]&protectedFlag == 0 {
		return 0, false
	}
	return keys.ID(binary.BigEndian.Uint32(b[offsetKeyID:])), true
}

// Open returns the data in a protected payload, if it is genuine. It ignores whatever follows.
func Open(k keys.Key, b []byte) (data []byte, ok bool) {
	if _, protected := KeyID(b); !protected {
		return nil, false
	}
	end := offsetData + int(binary.BigEndian.Uint16(b[offsetLength:]))
	aead, err := newCipher(k)
	if err != nil || b[offsetAlgorithm] != algorithmAESGCM || end > len(b) {
		return nil, false
	}
	data, err = aead.Open(nil, b[offsetIV:offsetKeyID], b[offsetData:end], b[:offsetIEI])
	return data, err == nil
}

func newCipher(k keys.Key) (cipher.AEAD, error) {
	dpck := kdf.DataKey(k)
	defer clear(dpck)
	block, err := aes.NewCipher(dpck)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, offsetKeyID-offsetIV)
}
