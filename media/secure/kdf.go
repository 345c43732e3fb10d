package secure

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"mcpttd/media/internal/kdf"
	"mcpttd/media/keys"
)

// Constants of the MIKEY key derivation (RFC 3830 4.1.3).
const (
	labelMasterKey  = 0x2AD01C64
	labelMasterSalt = 0x39A2C14B
)

// gukID returns the ID under which a user sends with a GMK.
func gukID(gmk keys.Key, user string) keys.ID { return gmk.ID ^ kdf.UserSalt(gmk, user) }

// masterKey returns the SRTP master key and salt of one crypto session.
func masterKey(k keys.Key, csID byte, csbID keys.ID) (key, salt []byte) {
	label := make([]byte, 4, 9+len(k.RAND))
	label = append(binary.BigEndian.AppendUint32(append(label, csID), uint32(csbID)), k.RAND...)
	mac := hmac.New(sha256.New, k.Secret.Reveal())
	return prf(mac, labelMasterKey, label)[:16], prf(mac, labelMasterSalt, label)[:12]
}

// prf returns the first block of the function of RFC 3830 4.1.2, with SHA-256 (RFC 6043 6.1).
// It writes the constant over the start of label.
func prf(mac hash.Hash, constant uint32, label []byte) []byte {
	binary.BigEndian.PutUint32(label, constant)
	mac.Reset()
	mac.Write(label)
	inner := mac.Sum(nil)
	mac.Reset()
	mac.Write(inner)
	mac.Write(label)
	return mac.Sum(inner[:0])
}
