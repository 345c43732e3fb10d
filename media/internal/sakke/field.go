package sakke

import "filippo.io/bigmod"

// An element is a number modulo p.
type element = *bigmod.Nat

// field does arithmetic modulo p in constant time. Each operation writes to its first
// argument, which may be one of the others. It owns the scratch space of the formulas, so
// that their loops allocate nothing, and serves one goroutine.
type field struct {
	*parameters
	spare element    // for the operations in this file
	t     [9]element // for one formula at a time
}

func newField() *field {
	f := &field{parameters: params()}
	f.spare = f.zero()
	for i := range f.t {
		f.t[i] = f.zero()
	}
	return f
}

func (f *field) zero() element { return bigmod.NewNat().ExpandFor(f.p) }

func (f *field) one() element { return bigmod.NewNat().SetUint(1).ExpandFor(f.p) }

func set(z, x element) element {
	copy(z.Bits(), x.Bits())
	return z
}

// setIf sets z to x if on is 1 and leaves it if on is 0, without branching.
func setIf(z, x element, on int) {
	mask, to := -uint(on), z.Bits()
	for i, limb := range x.Bits() {
		to[i] ^= mask & (to[i] ^ limb)
	}
}

func (f *field) add(z, x, y element) { set(z, set(f.spare, x).Add(y, f.p)) }

func (f *field) sub(z, x, y element) { set(z, set(f.spare, x).Sub(y, f.p)) }

func (f *field) mul(z, x, y element) { set(z, set(f.spare, x).Mul(y, f.p)) }

func (f *field) twice(z element) { z.Add(z, f.p) }

func (f *field) thrice(z element) { z.Add(set(f.spare, z).Add(z, f.p), f.p) }

// inverse returns 1/x modulo the prime m by Fermat's theorem, or 0 for 0.
func inverse(x *bigmod.Nat, m *bigmod.Modulus) *bigmod.Nat {
	mMinus2 := bigmod.NewNat().ExpandFor(m).SubOne(m).SubOne(m)
	return bigmod.NewNat().Exp(x, mMinus2.Bytes(m), m)
}

// reduce returns a big-endian number of any length modulo m.
func reduce(b []byte, m *bigmod.Modulus) *bigmod.Nat {
	bound := make([]byte, len(b)+2)
	bound[0] = 1
	wide := must(bigmod.NewNat().SetBytes(b, must(bigmod.NewModulus(bound))))
	return bigmod.NewNat().Mod(wide, m)
}
