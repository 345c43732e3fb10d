// Package eccsi implements the identity-based signatures of RFC 6507 on P-256 with SHA-256.
//
// Points are 04 ‖ x ‖ y and scalars are 32 octets. All arithmetic is that of nistec and
// bigmod, which is constant-time.
package eccsi

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// Sizes in octets.
const (
	ScalarSize    = 32
	PointSize     = 1 + 2*ScalarSize
	SignatureSize = 2*ScalarSize + PointSize // r ‖ s ‖ PVT
)

var (
	errKey       = errors.New("the signing key was not issued to this user by this KMS")
	errSignature = errors.New("the signature does not verify")
)

var order = sync.OnceValue(func() *bigmod.Modulus {
	n, err := bigmod.NewModulus([]byte("\xff\xff\xff\xff\x00\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff" +
		"\xbc\xe6\xfa\xad\xa7\x17\x9e\x84\xf3\xb9\xca\xc2\xfc\x63\x25\x51"))
	if err != nil {
		panic(err)
	}
	return n
})

// NewMaster makes the KMS secret KSAK and its public key KPAK (RFC 6507 4.2).
func NewMaster(random io.Reader) (ksak, kpak []byte, err error) {
	k, point, err := ephemeral(random)
	if err != nil {
		return nil, nil, err
	}
	return k.Bytes(order()), point, nil
}

// Issue makes the secret signing key and public validation token for id (RFC 6507 5.1.1).
func Issue(ksak, id []byte, random io.Reader) (ssk, pvt []byte, err error) {
	if len(ksak) != ScalarSize {
		return nil, nil, errKey
	}
	v, pvt, err := ephemeral(random)
	if err != nil {
		return nil, nil, err
	}
	n := order()
	hs := identityHash(baseTimes(ksak).Bytes(), id, pvt)
	return scalar(hs).Mul(v, n).Add(scalar(ksak), n).Bytes(n), pvt, nil
}

// CheckKey verifies that the KMS with the public key kpak issued ssk and pvt for id (RFC 6507 5.1.2).
func CheckKey(kpak, id, ssk, pvt []byte) error {
	y, ok := publicKey(kpak, pvt, identityHash(kpak, id, pvt))
	if !ok || len(ssk) != ScalarSize || baseTimes(ssk).Equal(y) != 1 {
		return errKey
	}
	return nil
}

// Sign signs message (RFC 6507 5.2.1). If random ever repeats, the signatures reveal ssk.
func Sign(kpak, id, ssk, pvt, message []byte, random io.Reader) ([]byte, error) {
	if len(ssk) != ScalarSize || len(pvt) != PointSize {
		return nil, errKey
	}
	n := order()
	hs := identityHash(kpak, id, pvt)
	nMinus2 := bigmod.NewNat().ExpandFor(n).SubOne(n).SubOne(n).Bytes(n)
	for {
		j, point, err := ephemeral(random)
		if err != nil {
			return nil, err
		}
		r := point[1 : 1+ScalarSize]
		divisor := scalar(r).Mul(scalar(ssk), n).Add(scalar(hash(hs, r, message)), n)
		if divisor.IsZero() == 0 {
			s := bigmod.NewNat().Exp(divisor, nMinus2, n).Mul(j, n) // Fermat's inverse
			return slices.Concat(r, s.Bytes(n), pvt), nil
		}
	}
}

// Verify checks that id signed message with a key from the KMS of kpak (RFC 6507 5.2.2).
func Verify(kpak, id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return errSignature
	}
	r, s, pvt := signature[:ScalarSize], signature[ScalarSize:2*ScalarSize], signature[2*ScalarSize:]
	hs := identityHash(kpak, id, pvt)
	y, ok := publicKey(kpak, pvt, hs)
	if !ok || scalar(r).IsZero() == 1 {
		return errSignature
	}
	sum := baseTimes(hash(hs, r, message))
	x, err := times(sum.Add(sum, times(y, r)), s).BytesX()
	if err != nil || !bytes.Equal(x, r) {
		return errSignature
	}
	return nil
}

// publicKey returns Y = [HS]PVT + KPAK, if both are points of the curve.
func publicKey(kpak, pvt, hs []byte) (*nistec.P256Point, bool) {
	k, kErr := nistec.NewP256Point().SetBytes(kpak)
	p, pErr := nistec.NewP256Point().SetBytes(pvt)
	if kErr != nil || pErr != nil || len(kpak) != PointSize || len(pvt) != PointSize {
		return nil, false
	}
	return k.Add(k, times(p, hs)), true
}

// ephemeral draws k from [1, n) and returns it with [k]G.
func ephemeral(random io.Reader) (*bigmod.Nat, []byte, error) {
	b := make([]byte, ScalarSize)
	defer clear(b)
	for range 8 { // a good generator needs a second draw once in 2^32 times
		if _, err := io.ReadFull(random, b); err != nil {
			return nil, nil, fmt.Errorf("draw a scalar: %w", err)
		}
		if k, err := bigmod.NewNat().SetBytes(b, order()); err == nil && k.IsZero() == 0 {
			return k, baseTimes(b).Bytes(), nil
		}
	}
	return nil, nil, errors.New("draw a scalar: the generator is not random")
}

// identityHash returns HS.
func identityHash(kpak, id, pvt []byte) []byte {
	return hash(nistec.NewP256Point().SetGenerator().Bytes(), kpak, id, pvt)
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}

// The next three take exactly ScalarSize octets, and then cannot fail.

func scalar(b []byte) *bigmod.Nat {
	return must(bigmod.NewNat().SetOverflowingBytes(b, order()))
}

func baseTimes(k []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarBaseMult(k))
}

func times(p *nistec.P256Point, k []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(p, k))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
