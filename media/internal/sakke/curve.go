package sakke

import (
	"crypto/subtle"
	"errors"
	"slices"

	"filippo.io/bigmod"
)

var errPoint = errors.New("a SAKKE point is not on the curve")

// point is (x/z, y/z) in projective coordinates. The point at infinity is (0, 1, 0).
type point struct{ x, y, z element }

func (f *field) infinity() point { return point{f.zero(), f.one(), f.zero()} }

// decode reads 04 ‖ x ‖ y and returns it with z = 1.
func (f *field) decode(b []byte) (point, error) {
	if len(b) != PointSize || b[0] != 4 {
		return point{}, errPoint
	}
	x, xErr := bigmod.NewNat().SetBytes(b[1:1+ScalarSize], f.p)
	y, yErr := bigmod.NewNat().SetBytes(b[1+ScalarSize:], f.p)
	if xErr != nil || yErr != nil {
		return point{}, errPoint
	}
	left, right := f.t[0], f.t[1] // y² + 3x and x³
	f.thrice(set(right, x))
	f.mul(left, y, y)
	f.add(left, left, right)
	f.mul(right, x, x)
	f.mul(right, right, x)
	if left.Equal(right) != 1 {
		return point{}, errPoint
	}
	return point{x, y, f.one()}, nil
}

// affine returns a with z = 1. Infinity becomes (0, 0), which is in no key or message that checks out.
func (f *field) affine(a point) point {
	scale, out := inverse(a.z, f.p), point{f.zero(), f.zero(), f.one()}
	f.mul(out.x, a.x, scale)
	f.mul(out.y, a.y, scale)
	return out
}

func (f *field) encode(a point) []byte {
	a = f.affine(a)
	return slices.Concat([]byte{4}, a.x.Bytes(f.p), a.y.Bytes(f.p))
}

// addPoints sets out = a + b by the complete law of Renes, Costello and Batina (2016), with
// the curve's coefficients −3 and 0 put in. It has no special case among points of odd order.
func (f *field) addPoints(out, a, b point) {
	xx, yy, zz, xy, yz, xz := f.t[0], f.t[1], f.t[2], f.t[3], f.t[4], f.t[5]
	f.mul(xx, a.x, b.x)
	f.mul(yy, a.y, b.y)
	f.mul(zz, a.z, b.z)
	f.cross(xy, a.x, a.y, b.x, b.y, xx, yy)
	f.cross(yz, a.y, a.z, b.y, b.z, yy, zz)
	f.cross(xz, a.x, a.z, b.x, b.z, xx, zz)

	plus, minus, u, v, t := f.t[6], yy, f.t[7], xx, f.t[8]
	f.thrice(xz)
	f.add(plus, yy, xz)
	f.sub(minus, yy, xz)
	f.sub(u, xx, zz)
	f.thrice(u) // 3(xx − zz)
	f.thrice(zz)
	f.add(v, xx, zz)
	f.thrice(v) // 3(xx + 3zz)

	f.mul(out.x, xy, plus)
	f.mul(t, yz, v)
	f.add(out.x, out.x, t)
	f.mul(out.y, plus, minus)
	f.mul(t, u, v)
	f.sub(out.y, out.y, t)
	f.mul(out.z, yz, minus)
	f.mul(t, xy, u)
	f.add(out.z, out.z, t)
}

// cross sets z = a1·b2 + a2·b1 with one multiplication, given p1 = a1·b1 and p2 = a2·b2.
func (f *field) cross(z, a1, a2, b1, b2, p1, p2 element) {
	sum := f.t[8]
	f.add(z, a1, a2)
	f.add(sum, b1, b2)
	z.Mul(sum, f.p).Sub(p1, f.p).Sub(p2, f.p)
}

// times returns [k]a. Its steps and memory accesses depend only on the length of k.
func (f *field) times(a point, k []byte) point {
	var multiples [16]point
	for i := range multiples {
		multiples[i] = f.infinity()
		if i > 0 {
			f.addPoints(multiples[i], multiples[i-1], a)
		}
	}
	sum, term := f.infinity(), f.infinity()
	for _, octet := range k {
		for _, digit := range [2]byte{octet >> 4, octet & 15} {
			for range 4 {
				f.addPoints(sum, sum, sum)
			}
			for i, m := range multiples {
				on := subtle.ConstantTimeByteEq(byte(i), digit)
				setIf(term.x, m.x, on)
				setIf(term.y, m.y, on)
				setIf(term.z, m.z, on)
			}
			f.addPoints(sum, sum, term)
		}
	}
	return sum
}
