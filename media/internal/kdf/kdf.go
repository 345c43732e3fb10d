// Package kdf has the key derivations of TS 33.180 annex F.
package kdf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"

	"mcpttd/media/keys"
)

const (
	fcUserSalt = 0x50
	fcDataKey  = 0x53
)

// derive is the function of TS 33.220 B.2 with one parameter.
func derive(k keys.Key, fc byte, p0 []byte) []byte {
	mac := hmac.New(sha256.New, k.Secret.Reveal())
	mac.Write(binary.BigEndian.AppendUint16(append([]byte{fc}, p0...), uint16(len(p0))))
	return mac.Sum(nil)
}

// UserSalt returns what a GMK's ID is XORed with to give a user's GUK-ID, and the other way.
func UserSalt(gmk keys.Key, user string) keys.ID {
	return keys.ID(binary.BigEndian.Uint32(derive(gmk, fcUserSalt, []byte(user))[sha256.Size-4:]) & (1<<28 - 1))
}

// DataKey returns the DPCK.
func DataKey(k keys.Key) []byte {
	return derive(k, fcDataKey, binary.BigEndian.AppendUint32(nil, uint32(k.ID)))[16:]
}
