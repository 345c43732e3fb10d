// Package keys holds the key material of TS 33.180 and the files it is kept in:
// group keys, a user's identity keys, and an offline key management server (KMS).
//
// No value or error of this package prints a secret.
package keys

import (
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"io"
)

const (
	keySize  = 16 // of a GMK, PCK or CSK
	randSize = 16 // of a RAND made here; RFC 3830 6.11 allows up to 255
	maxRand  = 255
)

// ID names a key: a purpose tag in the top 4 bits, then 28 random bits.
type ID uint32

// Purpose is the tag of an ID.
type Purpose uint8

// The purposes that occur here.
const (
	PurposeGroup        Purpose = 0 // GMK
	PurposePrivate      Purpose = 1 // PCK
	PurposeClientServer Purpose = 2 // CSK
)

// Purpose returns what the key is for.
func (id ID) Purpose() Purpose { return Purpose(id >> 28) }

// String returns the ID as eight hexadecimal digits.
func (id ID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

// Secret is key material that fmt, slog and encoding/json cannot show.
// Copies share their octets. The zero Secret is empty.
type Secret struct {
	// A closure, because fmt reads unexported fields, and follows pointers, by reflection.
	cell func() *[]byte
}

// NewSecret takes ownership of b.
func NewSecret(b []byte) Secret { return Secret{func() *[]byte { return &b }} }

// Reveal returns the octets, which the caller must not change or keep.
func (s Secret) Reveal() []byte {
	if s.cell == nil {
		return nil
	}
	return *s.cell()
}

// Equal compares in constant time.
func (s Secret) Equal(o Secret) bool { return subtle.ConstantTimeCompare(s.Reveal(), o.Reveal()) == 1 }

// Wipe overwrites the octets and leaves every copy empty, so that a wiped key
// cannot be taken for a key of zeros. It must not run while the secret is in use.
func (s Secret) Wipe() {
	if s.cell != nil {
		clear(s.Reveal())
		*s.cell() = nil
	}
}

const redacted = "[secret]"

// Format prints a placeholder for every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// Key is a GMK, PCK or CSK with the values that SRTP keys are derived from.
type Key struct {
	ID     ID
	Secret Secret // 16 octets
	RAND   []byte // of the MIKEY message that delivered the key, 16 to 255 octets
}

// Generate makes a key from random, which is crypto/rand.Reader outside tests.
func Generate(purpose Purpose, random io.Reader) (Key, error) {
	id, secret, rand := make([]byte, 4), make([]byte, keySize), make([]byte, randSize)
	for _, b := range [][]byte{id, secret, rand} {
		if _, err := io.ReadFull(random, b); err != nil {
			return Key{}, fmt.Errorf("generate a key: %w", err)
		}
	}
	return Key{ID(purpose)<<28 | ID(binary.BigEndian.Uint32(id))&(1<<28-1), NewSecret(secret), rand}, nil
}

// Validate checks the key's sizes, and that its ID is tagged with the purpose.
func (k Key) Validate(purpose Purpose) error {
	switch {
	case k.ID.Purpose() != purpose:
		return fmt.Errorf("key %v: the ID must begin with %x, the tag of its purpose", k.ID, purpose)
	case len(k.Secret.Reveal()) != keySize:
		return fmt.Errorf("key %v: the secret has %d octets, want %d", k.ID, len(k.Secret.Reveal()), keySize)
	case len(k.RAND) < randSize || len(k.RAND) > maxRand:
		return fmt.Errorf("key %v: RAND has %d octets, want %d to %d", k.ID, len(k.RAND), randSize, maxRand)
	}
	return nil
}

// Equal reports whether both keys yield the same SRTP keys.
func (k Key) Equal(o Key) bool {
	return k.ID == o.ID && k.Secret.Equal(o.Secret) && string(k.RAND) == string(o.RAND)
}
