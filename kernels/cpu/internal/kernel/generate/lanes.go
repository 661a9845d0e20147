package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Predicates of VCMPPS. Only notEqual and notLessOrEqual hold for NaN.
const (
	equal          = U8(0x00)
	notEqual       = U8(0x04)
	less           = U8(0x11)
	notLessOrEqual = U8(0x16)
	greater        = U8(0x1e)
)

// These orders make VSHUFPS take every other lane of two vectors.
const evenLanes, oddLanes = 0x88, 0xdd

func (s isa) constant(c float64) vector { return s.broadcast(float(float32(c))) }

// apply returns "a instruction b" in a new register.
func (s isa) apply(instruction func(...Op), a, b Op) vector {
	v := s.vector()
	instruction(b, a, v)
	return v
}

// test returns the set's own kind of mask of the lanes where "a predicate b" holds.
func (s isa) test(a vector, predicate U8, b Op) Op {
	var mask Op = K()
	if s.lanes == 8 {
		mask = YMM()
	}
	VCMPPS(predicate, b, a, mask)
	return mask
}

// maskOfBits loads such a mask from a bit for each lane.
func (s isa) maskOfBits(bits Mem) Op {
	if s.lanes == 16 {
		mask := K()
		KMOVW(bits, mask)
		return mask
	}
	mask, places := YMM(), table("bitOfLane", 8, func(i int) uint32 { return 1 << i })
	VPBROADCASTB(bits, mask)
	VPAND(places, mask, mask)
	VPCMPEQD(places, mask, mask)
	return mask
}

func (s isa) bitsOfMask(mask Op) reg.GPVirtual {
	bits := GP64()
	if s.lanes == 8 {
		VMOVMSKPS(mask, bits.As32())
	} else {
		KMOVW(mask, bits.As32())
	}
	return bits
}

// where has all bits set in the lanes where "a predicate b" holds.
func (s isa) where(a vector, predicate U8, b Op) vector {
	mask := s.test(a, predicate, b)
	if s.lanes == 8 {
		return mask.(vector)
	}
	v := s.vector()
	VPMOVM2D(mask, v)
	return v
}

// choose takes the lanes of yes where the mask is set, and of no elsewhere.
func (s isa) choose(mask vector, yes Op, no vector) vector {
	if s.lanes == 8 {
		v := YMM()
		VBLENDVPS(mask, yes, no, v)
		return v
	}
	const thirdIfFirstElseSecond = 0xac
	v := s.load(mask)
	VPTERNLOGD(U8(thirdIfFirstElseSecond), yes, no, v)
	return v
}

// window is a cache line's worth of bytes, of which so many have all bits set.
func window(count reg.Register) Mem {
	start := GP64()
	LEAQ(table("window", 32, func(i int) uint32 { return uint32(i/16 - 1) }).Offset(64), start)
	SUBQ(count, start)
	return at(start)
}

// lastVector returns the offset of the last vector in a row of so many bytes, and
// the mask of its lanes that are in the row.
func (s isa) lastVector(bytes reg.Register) (offset reg.GPVirtual, mask vector) {
	offset, used := copyOf(bytes), copyOf(bytes)
	DECQ(offset)
	ANDQ(I8(-s.bytes()), offset)
	SUBQ(offset, used)
	return offset, s.load(window(used))
}

// eachVector emits the body for a row's whole vectors, and again for its last.
func (s isa) eachVector(last reg.Register, body func(offset reg.Register, isLast bool)) {
	offset := zero()
	loop(offset, last, s.bytes(), func() { body(offset, false) })
	body(last, true)
}

// quad repeats 16 bytes across a vector.
func (s isa) quad(from Mem) vector {
	v := s.vector()
	if s.lanes == 8 {
		VBROADCASTF128(from, v)
	} else {
		VBROADCASTF32X4(from, v)
	}
	return v
}

// reduce leaves the combination of a vector's lanes in each of them.
func (s isa) reduce(combine func(...Op), v vector) {
	s.reduceQuads(combine, v)
	s.reduceWithinQuads(combine, v)
}

// reduceQuads combines the lanes that have the same place in their 16 bytes.
func (s isa) reduceQuads(combine func(...Op), v vector) {
	other := s.vector()
	if s.lanes == 8 {
		VPERM2F128(Imm(1), v, v, other)
		combine(other, v, v)
		return
	}
	for _, order := range []uint64{0x4e, 0xb1} {
		VSHUFF32X4(Imm(order), v, v, other)
		combine(other, v, v)
	}
}

func (s isa) reduceWithinQuads(combine func(...Op), v vector) {
	other := s.vector()
	for _, order := range []uint64{0x4e, 0xb1} {
		VPSHUFD(Imm(order), v, other)
		combine(other, v, v)
	}
}

// addDoubles adds each lane to a float64 in memory.
func (s isa) addDoubles(v vector, to Mem) {
	halves := []reg.Register{v.AsX(), XMM()}
	if s.lanes == 8 {
		VEXTRACTF128(Imm(1), v, halves[1])
	} else {
		halves = []reg.Register{v.AsY(), YMM()}
		VEXTRACTF32X8(Imm(1), v, halves[1])
	}
	for i, half := range halves {
		doubles := s.vector()
		VCVTPS2PD(half, doubles)
		VADDPD(to.Offset(i*s.bytes()), doubles, doubles)
		VMOVUPD(doubles, to.Offset(i*s.bytes()))
	}
}

// addToDouble adds all the lanes to one float64 in memory. It overwrites v.
func (s isa) addToDouble(v vector, to Mem) {
	s.reduce(VADDPS, v)
	total := v.AsX()
	VCVTSS2SD(total, total, total)
	VADDSD(to, total, total)
	VMOVSD(total, to)
}

// exp returns eˣ for x below 88 or NaN. It overwrites x.
func (s isa) exp(x vector) vector { return s.exps([]vector{x})[0] }

// exps takes several vectors in step, since each alone waits on its own results.
// eˣ is 2ⁿ·eʳ with |r| ≤ ½ ln 2.
func (s isa) exps(xs []vector) []vector {
	// At the floor n is −127, whose exponent field spells zero.
	const floor, exponentBias = -88, 127
	// n·ln2High is exact, so r keeps its low bits.
	const ln2High = 355.0 / 512
	ns, wholes, series := make([]vector, len(xs)), make([]vector, len(xs)), make([]vector, len(xs))
	with := func(constant vector, step func(i int, constant vector)) {
		for i := range xs {
			step(i, constant)
		}
	}
	with(s.constant(floor), func(i int, c vector) { VMAXPS(xs[i], c, xs[i]) })
	with(s.constant(math.Log2E), func(i int, c vector) {
		ns[i], wholes[i] = s.apply(VMULPS, xs[i], c), s.vector()
		VCVTPS2DQ(ns[i], wholes[i])
		VCVTDQ2PS(wholes[i], ns[i])
	})
	for _, part := range []float64{ln2High, math.Ln2 - ln2High} {
		with(s.constant(part), func(i int, c vector) { VFNMADD231PS(c, ns[i], xs[i]) })
	}

	// Taylor's series to r⁷ is within 1e-8.
	for i := range series {
		series[i] = s.constant(1 / math.Gamma(8))
	}
	for power := 6; power >= 0; power-- {
		with(s.constant(1/math.Gamma(float64(power+1))), func(i int, c vector) { VFMADD213PS(c, xs[i], series[i]) })
	}
	with(s.broadcast(word(exponentBias)), func(i int, c vector) {
		VPADDD(c, wholes[i], wholes[i])
		VPSLLD(Imm(23), wholes[i], wholes[i])
		VMULPS(wholes[i], series[i], series[i])
	})
	return series
}

// log1p returns log(1 + x) for x from 0 to 1, as 2·atanh(x/(2 + x)).
func (s isa) log1p(x vector) vector {
	ratio := s.apply(VDIVPS, x, s.apply(VADDPS, x, s.constant(2)))
	square, series := s.apply(VMULPS, ratio, ratio), s.constant(2.0/15)
	for power := 13; power > 0; power -= 2 {
		VFMADD213PS(s.constant(2/float64(power)), square, series)
	}
	return s.apply(VMULPS, series, ratio)
}

// log returns log x for x of 1 or more, NaN for NaN, and a number for zero.
func (s isa) log(x vector) vector {
	const fractionBits, exponentBias = 1<<23 - 1, 127
	one, exponent := s.constant(1), s.vector()
	VPSRLD(Imm(23), x, exponent)
	VPSUBD(s.broadcast(word(exponentBias)), exponent, exponent)
	VCVTDQ2PS(exponent, exponent)
	fraction := s.apply(VORPS, s.apply(VANDPS, x, s.broadcast(word(fractionBits))), one)
	result := s.log1p(s.apply(VSUBPS, fraction, one))
	VFMADD231PS(s.constant(math.Ln2), exponent, result)
	return s.apply(VADDPS, result, s.apply(VSUBPS, x, x))
}

// minusSize returns −|x|.
func (s isa) minusSize(x vector) vector { return s.apply(VORPS, x, s.broadcast(word(1<<31))) }

// sigmoid returns 1/(1 + exp(−x)), given odds = exp(−|x|).
func (s isa) sigmoid(x, odds vector) vector {
	one := s.constant(1)
	return s.apply(VDIVPS, s.choose(s.where(x, greater, s.zeros(1)[0]), one, odds), s.apply(VADDPS, odds, one))
}

// mixer returns a function that replaces each lane by kernel.Mix of it.
func (s isa) mixer() func(x vector) {
	first, second := s.broadcast(word(firstMixer)), s.broadcast(word(secondMixer))
	return func(x vector) {
		y := s.vector()
		fold := func(shift uint64) {
			VPSRLD(Imm(shift), x, y)
			VXORPS(y, x, x)
		}
		fold(16)
		VPMULLD(first, x, x)
		fold(13)
		VPMULLD(second, x, x)
		fold(16)
	}
}
