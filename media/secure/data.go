package secure

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"

	"mcpttd/media/keys"
)

// The protected payload of TS 33.180 8.5.4: type(1), time(5), payload ID(4), sequence(1),
// algorithm(1), IV(16) and key ID(4), which are authenticated, then IEI(1), length(2) and
// the ciphertext with its tag.
const (
	offsetTime      = 1
	offsetPayloadID = 6
	offsetAlgorithm = 11
	offsetIV        = 12
	offsetKeyID     = 28
	offsetIEI       = 32
	offsetLength    = 33
	offsetData      = 35

	protectedFlag   = 0x40
	typeShortData   = 0x07 // SDS OFF-NETWORK MESSAGE
	algorithmAESGCM = 1
	ieiPayload      = 0x78
)

// SealOverhead is the octets that [Keyring.Seal] adds.
const SealOverhead = offsetData + tagSize

// Seal returns data as a protected payload under the group's key, with a random IV.
func (r *Keyring) Seal(data []byte) ([]byte, error) {
	if len(data) > math.MaxUint16-SealOverhead {
		return nil, fmt.Errorf("%d octets are too many for a protected payload", len(data))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	k, err := r.sendKey()
	if err != nil {
		return nil, err
	}
	aead, err := dataCipher(k.Key)
	if err != nil {
		return nil, err
	}
	var head [offsetData]byte
	head[0] = protectedFlag | typeShortData
	copy(head[offsetTime:], binary.BigEndian.AppendUint64(nil, uint64(max(r.now().Unix(), 0)))[3:])
	_, _ = rand.Read(head[offsetPayloadID : offsetPayloadID+4]) // never fails
	head[offsetAlgorithm] = algorithmAESGCM
	_, _ = rand.Read(head[offsetIV:offsetKeyID])
	binary.BigEndian.PutUint32(head[offsetKeyID:], uint32(k.ID))
	head[offsetIEI] = ieiPayload
	binary.BigEndian.PutUint16(head[offsetLength:], uint16(len(data)+tagSize))
	out := append(make([]byte, 0, len(data)+SealOverhead), head[:]...)
	return aead.Seal(out, head[offsetIV:offsetKeyID], data, head[:offsetIEI]), nil
}

// Open returns the data in a protected payload, ignoring whatever follows the payload.
// It fails with [ErrClear], [ErrUnknownKey] or [ErrAltered]. It does not detect replays, and
// shows only that some holder of the key made the payload.
func (r *Keyring) Open(payload []byte) ([]byte, error) {
	if len(payload) < SealOverhead || payload[0]&protectedFlag == 0 {
		return nil, ErrClear
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	k := r.receiveKey(keys.ID(binary.BigEndian.Uint32(payload[offsetKeyID:])))
	if k == nil {
		return nil, ErrUnknownKey
	}
	end := offsetData + int(binary.BigEndian.Uint16(payload[offsetLength:]))
	if payload[offsetAlgorithm] != algorithmAESGCM || end > len(payload) {
		return nil, ErrAltered
	}
	aead, err := dataCipher(k.Key)
	if err != nil {
		return nil, err
	}
	data, err := aead.Open(nil, payload[offsetIV:offsetKeyID], payload[offsetData:end], payload[:offsetIEI])
	if err != nil {
		return nil, ErrAltered
	}
	return data, nil
}

func dataCipher(k keys.Key) (cipher.AEAD, error) {
	dpck := dataKey(k)
	defer clear(dpck)
	block, err := aes.NewCipher(dpck)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, offsetKeyID-offsetIV)
}
