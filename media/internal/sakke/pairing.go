package sakke

import (
	"math/bits"

	"filippo.io/bigmod"
)

// gaussian is re + im·i with i² = −1. Pairing values are taken up to a factor in the field
// of p (RFC 6508 2.1), which lets the formulas below drop every denominator.
type gaussian struct{ re, im element }

// ratio returns im/re, the one number by which RFC 6508 writes v.
func (f *field) ratio(v gaussian) element { return inverse(v.re, f.p).Mul(v.im, f.p) }

func (f *field) square(v gaussian) {
	sum, difference := f.t[0], f.t[1]
	f.add(sum, v.re, v.im)
	f.sub(difference, v.re, v.im)
	f.mul(v.im, v.im, v.re)
	f.twice(v.im)
	f.mul(v.re, sum, difference)
}

// scale sets v = v·w.
func (f *field) scale(v, w gaussian) {
	rr, ii := f.t[0], f.t[1]
	f.mul(rr, v.re, w.re)
	f.mul(ii, v.im, w.im)
	f.cross(v.im, v.re, v.im, w.re, w.im, rr, ii)
	f.sub(v.re, rr, ii)
}

// gPower returns g^k. It multiplies for every bit of k and keeps the product by masking.
func (f *field) gPower(k []byte) element {
	v, product := gaussian{f.one(), f.zero()}, gaussian{f.zero(), f.zero()}
	for _, octet := range k {
		for shift := 7; shift >= 0; shift-- {
			f.square(v)
			f.mul(product.re, v.im, f.g) // v·(1 + g·i)
			f.sub(product.re, v.re, product.re)
			f.mul(product.im, v.re, f.g)
			f.add(product.im, product.im, v.im)
			on := int(octet >> shift & 1)
			setIf(v.re, product.re, on)
			setIf(v.im, product.im, on)
		}
	}
	return f.ratio(v)
}

// jacobian is the point (x/z², y/z³).
type jacobian struct{ x, y, z element }

// pair returns the Tate-Lichtenbaum pairing ⟨r,q⟩ of two points with z = 1, by Miller's loop
// (RFC 6508 3.2). It branches only on the bits of the group's order.
func (f *field) pair(r, q point) element {
	v, line := gaussian{f.one(), f.zero()}, gaussian{f.zero(), f.zero()}
	c := jacobian{set(f.zero(), r.x), set(f.zero(), r.y), f.one()}
	steps := bigmod.NewNat().ExpandFor(f.q).SubOne(f.q).Bits()
	for i := f.q.BitLen() - 2; i >= 0; i-- {
		f.square(v)
		f.tangent(line, c, q)
		f.scale(v, line)
		if steps[i/bits.UintSize]>>(i%bits.UintSize)&1 == 1 {
			f.chord(line, c, r, q)
			f.scale(v, line)
		}
	}
	f.square(v)
	f.square(v)
	return f.ratio(v)
}

// tangent sets line to the tangent at c, evaluated at q, and doubles c.
func (f *field) tangent(line gaussian, c jacobian, q point) {
	zz, yy2, slope, s, t := f.t[0], f.t[1], f.t[2], f.t[3], f.t[4]
	f.mul(zz, c.z, c.z)
	f.mul(yy2, c.y, c.y)
	f.twice(yy2)
	f.sub(slope, c.x, zz)
	f.add(t, c.x, zz)
	f.mul(slope, slope, t)
	f.thrice(slope) // 3(x² − z⁴), over the new z
	f.mul(c.z, c.z, c.y)
	f.twice(c.z)

	f.mul(line.re, q.x, zz)
	line.re.Add(c.x, f.p).Mul(slope, f.p).Sub(yy2, f.p)
	f.mul(line.im, q.y, zz)
	f.mul(line.im, line.im, c.z)

	f.mul(s, c.x, yy2)
	f.twice(s) // 4xy²
	f.mul(c.x, slope, slope)
	c.x.Sub(s, f.p).Sub(s, f.p)
	f.mul(t, yy2, yy2)
	f.twice(t) // 8y⁴
	f.sub(c.y, s, c.x)
	c.y.Mul(slope, f.p).Sub(t, f.p)
}

// chord sets line to the line through c and r, evaluated at q, and adds r to c.
func (f *field) chord(line gaussian, c jacobian, r, q point) {
	zz, run, rise, cube, s, t := f.t[0], f.t[1], f.t[2], f.t[3], f.t[4], f.t[5]
	f.mul(zz, c.z, c.z)
	f.mul(run, r.x, zz)
	f.sub(run, run, c.x)
	f.mul(rise, r.y, zz)
	rise.Mul(c.z, f.p).Sub(c.y, f.p) // the slope, over the new z
	f.mul(c.z, c.z, run)

	f.mul(t, r.y, c.z)
	f.add(line.re, q.x, r.x)
	line.re.Mul(rise, f.p).Sub(t, f.p)
	f.mul(line.im, q.y, c.z)

	f.mul(s, run, run)
	f.mul(cube, s, run)
	f.mul(s, s, c.x)
	f.mul(c.x, rise, rise)
	c.x.Sub(cube, f.p).Sub(s, f.p).Sub(s, f.p)
	f.mul(t, c.y, cube)
	f.sub(c.y, s, c.x)
	c.y.Mul(rise, f.p).Sub(t, f.p)
}
