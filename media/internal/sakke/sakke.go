// Package sakke implements the Sakai-Kasahara key encryption of RFC 6508 with parameter set 1
// of RFC 6509.
//
// Points are 04 ‖ x ‖ y. The arithmetic is bigmod's, and no branch or memory access here
// depends on a secret, other than to report that a whole operation failed.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Sizes in octets.
const (
	ScalarSize       = 128
	PointSize        = 1 + 2*ScalarSize
	SecretSize       = 16
	EncapsulatedSize = PointSize + SecretSize // R ‖ H
)

var (
	errKey  = errors.New("the receiver key was not issued to this user by this KMS")
	errOpen = errors.New("the key was not encrypted for this user")
)

// NewMaster makes the KMS secret z and its public key Z (RFC 6508 6.1).
func NewMaster(random io.Reader) (z, public []byte, err error) {
	seed := make([]byte, ScalarSize+16) // the extra octets hide the bias of reducing
	defer clear(seed)
	if _, err := io.ReadFull(random, seed); err != nil {
		return nil, nil, fmt.Errorf("draw a master secret: %w", err)
	}
	f := newField()
	z = reduce(seed, f.q).Bytes(f.q)
	return z, f.encode(f.times(f.base, z)), nil
}

// Issue returns the receiver secret key for id (RFC 6508 6.1.1).
func Issue(z, id []byte) ([]byte, error) {
	f := newField()
	sum := reduce(id, f.q).Add(reduce(z, f.q), f.q)
	if sum.IsZero() == 1 {
		return nil, errors.New("no receiver key exists for this identifier")
	}
	return f.encode(f.times(f.base, inverse(sum, f.q).Bytes(f.q))), nil
}

// CheckKey verifies that the KMS with this public key issued rsk for id (RFC 6508 6.1.2).
func CheckKey(public, id, rsk []byte) error {
	f := newField()
	receiver, publicErr := f.receiver(public, id)
	key, keyErr := f.decode(rsk)
	if publicErr != nil || keyErr != nil || f.pair(f.affine(receiver), key).Equal(f.g) != 1 {
		return errKey
	}
	return nil
}

// Encapsulate encrypts a secret of SecretSize octets for id (RFC 6508 6.2.1).
func Encapsulate(public, id, secret []byte) ([]byte, error) {
	if len(secret) != SecretSize {
		return nil, fmt.Errorf("the secret has %d octets, want %d", len(secret), SecretSize)
	}
	f := newField()
	receiver, err := f.receiver(public, id)
	if err != nil {
		return nil, err
	}
	r := f.exponent(secret, id)
	defer clear(r)
	return append(f.encode(f.times(receiver, r)), f.mask(secret, f.gPower(r))...), nil
}

// Decapsulate recovers the secret, and checks that encapsulated was made from it (RFC 6508 6.2.2).
func Decapsulate(public, id, rsk, encapsulated []byte) ([]byte, error) {
	if len(encapsulated) != EncapsulatedSize {
		return nil, errOpen
	}
	f := newField()
	sent, sentErr := f.decode(encapsulated[:PointSize])
	key, keyErr := f.decode(rsk)
	if sentErr != nil || keyErr != nil {
		return nil, errPoint
	}
	receiver, err := f.receiver(public, id)
	if err != nil {
		return nil, err
	}
	secret := f.mask(encapsulated[PointSize:], f.pair(sent, key))
	r := f.exponent(secret, id)
	defer clear(r)
	if subtle.ConstantTimeCompare(f.encode(f.times(receiver, r)), encapsulated[:PointSize]) != 1 {
		return nil, errOpen
	}
	return secret, nil
}

// receiver returns [id]P + Z.
func (f *field) receiver(public, id []byte) (point, error) {
	z, err := f.decode(public)
	if err != nil {
		return point{}, err
	}
	f.addPoints(z, z, f.times(f.base, id))
	return z, nil
}

// exponent returns r = HashToIntegerRange(secret ‖ id, q).
func (f *field) exponent(secret, id []byte) []byte {
	return reduce(expand(slices.Concat(secret, id), ScalarSize/sha256.Size), f.q).Bytes(f.q)
}

// mask returns b XOR HashToIntegerRange(w, 2^128).
func (f *field) mask(b []byte, w element) []byte {
	out := make([]byte, SecretSize)
	subtle.XORBytes(out, b, expand(w.Bytes(f.p), 1)[sha256.Size-SecretSize:])
	return out
}

// expand is HashToIntegerRange before its reduction (RFC 6508 5.1).
func expand(s []byte, blocks int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	out := make([]byte, 0, blocks*sha256.Size)
	for range blocks {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, v[:]...)
	}
	return out
}
