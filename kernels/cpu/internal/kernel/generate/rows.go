package main

import (
	"math"
	"unsafe"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rowLookahead is how many rows ahead the message kernels prefetch.
const rowLookahead = 12

// rowPair is the addresses of a kernel.Move's rows.
type rowPair struct{ dst, src reg.GPVirtual }

// eachMove gives the body each move's rows, and a later move's to prefetch.
func eachMove(op operands, body func(now, later rowPair)) {
	const size = int(unsafe.Sizeof(kernel.Move{}))
	move, stop := op.load("Moves"), GP64()
	IMUL3Q(U32(size), op.length("Moves"), stop)
	ADDQ(move, stop)
	rows := func(move reg.Register) rowPair {
		address := func(base string, position uintptr) reg.GPVirtual {
			r := copyOf(at(move).Offset(int(position)))
			SHLQ(Imm(2), r)
			ADDQ(op.field(base), r)
			return r
		}
		return rowPair{address("Dst", unsafe.Offsetof(kernel.Move{}.Dst)), address("Src", unsafe.Offsetof(kernel.Move{}.Src))}
	}
	loop(move, stop, size, func() {
		later := GP64()
		LEAQ(at(move).Offset(rowLookahead*size), later)
		CMPQ(later, stop)
		CMOVQGE(move, later)
		body(rows(move), rows(later))
	})
}

func (p rowPair) prefetch(offset reg.Register) {
	PREFETCHT1(indexed(p.dst, offset, 1))
	PREFETCHT1(indexed(p.src, offset, 1))
}

// transfer touches nothing beyond a row: its last vector overlaps the one
// before, and is computed first so that nothing is added twice.
func transfer(name string, add bool) {
	op := begin[kernel.Transfer](name)
	size := op.bytes("Cols")
	for _, unit := range []struct {
		bytes    int
		register func() vector
	}{{32, YMM}, {16, XMM}} {
		CMPQ(size, Imm(uint64(unit.bytes)))
		unless(JLT, func() {
			last := GP64()
			LEAQ(at(size).Offset(-unit.bytes), last)
			eachMove(op, func(now, later rowPair) {
				result := func(offset reg.Register) vector {
					later.prefetch(offset)
					x := unit.register()
					VMOVUPS(indexed(now.src, offset, 1), x)
					if add {
						VADDPS(indexed(now.dst, offset, 1), x, x)
					}
					return x
				}
				tail, offset := result(last), zero()
				loop(offset, last, unit.bytes, func() { VMOVUPS(result(offset), indexed(now.dst, offset, 1)) })
				VMOVUPS(tail, indexed(now.dst, last, 1))
			})
			end()
		})
	}
	eachMove(op, func(now, _ rowPair) {
		offset, x := zero(), XMM()
		loop(offset, size, 4, func() {
			VMOVSS(indexed(now.src, offset, 1), x)
			if add {
				VADDSS(indexed(now.dst, offset, 1), x, x)
			}
			VMOVSS(x, indexed(now.dst, offset, 1))
		})
	})
	end()
}

// stream writes whole cache lines straight to memory, which spares reading them first.
func stream() {
	op := begin[kernel.Transfer]("streamAVX2")
	size := op.bytes("Cols")
	eachMove(op, func(now, later rowPair) {
		offset := zero()
		repeat(offset, size, 4*kernel.Line, func() {
			PREFETCHT1(indexed(later.src, offset, 1))
			low, high := avx2.load(indexed(now.src, offset, 1)), avx2.load(indexed(now.src, offset, 1).Offset(32))
			VMOVNTPS(low, indexed(now.dst, offset, 1))
			VMOVNTPS(high, indexed(now.dst, offset, 1).Offset(32))
		})
	})
	SFENCE()
	end()
}

// topCode returns 2^Bits − 1 in every lane.
func (s isa) topCode(bits vector) vector {
	one := s.broadcast(word(1))
	return s.apply(VPSUBD, s.apply(VPSLLVD, one, bits), one)
}

// unpacker returns a function that loads a vector of codes as floats. It serves
// every width: each lane picks its byte of the codes, then its bits of that.
func (s isa) unpacker(op operands) func(codes Mem) vector {
	bits, bytes := s.broadcast(op.field("Bits")), s.vector()
	top, shifts := s.topCode(bits), s.apply(VPMULLD, bits, laneNumbers())
	VPSRLD(Imm(3), shifts, bytes)
	VANDPS(s.broadcast(word(7)), shifts, shifts)
	return func(codes Mem) vector {
		x := s.quad(codes)
		VPSHUFB(bytes, x, x)
		VPSRLVD(shifts, x, x)
		VANDPS(top, x, x)
		VCVTDQ2PS(x, x)
		return x
	}
}

func dequantize() {
	op := begin[kernel.Transfer]("dequantizeAVX2")
	size, unpack := op.bytes("Cols"), avx2.unpacker(op)
	eachMove(op, func(now, later rowPair) {
		low, step := avx2.broadcast(at(now.src)), avx2.broadcast(at(now.src).Offset(4))
		offset := zero()
		repeat(offset, size, 32, func() {
			PREFETCHT1(indexed(later.dst, offset, 1))
			PREFETCHT1(at(later.src))
			x := unpack(at(now.src).Offset(8))
			ADDQ(op.field("Bits"), now.src)
			ADDQ(op.field("Bits"), later.src)
			VMULPS(step, x, x)
			VADDPS(low, x, x)
			VADDPS(indexed(now.dst, offset, 1), x, x)
			VMOVUPS(x, indexed(now.dst, offset, 1))
		})
	})
	end()
}

// difference leaves d in the record, where quantizing then overwrites it.
func difference() {
	const infinityBits = 0x7f800000
	op := begin[kernel.Difference]("differenceAVX2")
	last, inRow := avx2.lastVector(op.bytes("Cols"))
	magnitude, i := avx2.broadcast(word(math.MaxInt32)), zero()
	matrixRow := func(i reg.Register) reg.GPVirtual {
		r := GP64()
		MOVL(indexed(op.load("Rows"), i, 4), r.As32())
		return op.row("Matrix", "MatrixStride", r)
	}

	loop(i, op.length("Rows"), 1, func() {
		ahead := GP64()
		LEAQ(at(i).Offset(rowLookahead), ahead)
		later := rowPair{dst: op.row("Cache", "Stride", ahead)}
		CMPQ(ahead, op.length("Rows"))
		CMOVQGE(i, ahead)
		later.src = matrixRow(ahead)
		row, cached, record := matrixRow(i), op.row("Cache", "Stride", i), op.row("Records", "Stride", i)

		Comment("Sizes are compared as integers, which puts NaN above all.")
		first, change, size := avx2.broadcast(at(row)), avx2.zeros(1)[0], avx2.zeros(1)[0]
		VSUBPS(avx2.broadcast(at(cached)), first, first)
		low, high := avx2.load(first), avx2.load(first)
		measure := func(offset reg.Register, padded bool) {
			later.prefetch(offset)
			d, c := avx2.load(indexed(row, offset, 1)), avx2.load(indexed(cached, offset, 1))
			VSUBPS(c, d, d)
			if padded {
				VBLENDVPS(inRow, d, first, d)
				VPAND(inRow, c, c)
			}
			VMOVUPS(d, indexed(record, offset, 1))
			VMINPS(d, low, low)
			VMAXPS(d, high, high)
			VPAND(magnitude, d, d)
			VPAND(magnitude, c, c)
			VPMAXSD(d, change, change)
			VPMAXSD(c, size, size)
		}
		offset := zero()
		loop(offset, last, 32, func() { measure(offset, false) })
		measure(last, true)
		avx2.reduce(VPMAXSD, change)
		avx2.reduce(VPMAXSD, size)

		epsilon, notFinite, due := avx2.broadcast(op.field("Epsilon")), YMM(), YMM()
		VPCMPGTD(avx2.broadcast(word(infinityBits-1)), change, notFinite)
		VMULPS(epsilon, size, size)
		VCMPPS(greater, size, change, due)
		VCMPPS(less, avx2.zeros(1)[0], epsilon, epsilon)
		VPOR(epsilon, due, due)
		VPOR(notFinite, due, due)
		sent := op.load("Sent")
		VTESTPS(due, due)
		SETNE(indexed(sent, i, 1))
		unless(JEQ, func() {
			CMPQ(op.field("Bits"), Imm(32))
			unless(JEQ, func() {
				avx2.reduce(VMINPS, low)
				avx2.reduce(VMAXPS, high)
				VPOR(notFinite, low, low)
				x := YMM()
				Comment("Padding becomes low, whose code is zero.")
				VBLENDVPS(inRow, indexed(record, last, 1), low, x)
				VMOVUPS(x, indexed(record, last, 1))
				quantize(op, record, low, high)
			})
		})
	})
	end()
}

func quantize(op operands, record reg.Register, low, high vector) {
	bits, nothing := avx2.broadcast(op.field("Bits")), avx2.zeros(1)[0]
	top, step, usable, shifts := avx2.topCode(bits), YMM(), YMM(), YMM()
	VCVTDQ2PS(top, top)
	VADDPS(nothing, low, low)
	VADDPS(nothing, high, high)
	VSUBPS(low, high, step)
	VDIVPS(top, step, step)
	Comment("Codes are capped at zero unless the step is positive and finite.")
	VCMPPS(greater, nothing, step, usable)
	VPAND(usable, top, top)
	VCMPPS(less, avx2.broadcast(float(float32(math.Inf(1)))), step, usable)
	VPAND(usable, top, top)

	VPMULLD(table("lanesOfHalf", 8, func(i int) uint32 { return uint32(i % 4) }), bits, shifts)
	bf16Shift := XMM()
	VMOVQ(op.bytes("Bits"), bf16Shift)
	size, codes, offset := op.bytes("Cols"), copyOf(record), zero()
	repeat(offset, size, 32, func() {
		x, upper := avx2.load(indexed(record, offset, 1)), XMM()
		VSUBPS(low, x, x)
		VDIVPS(step, x, x)
		VMINPS(top, x, x)
		VCVTPS2DQ(x, x)
		Comment("Pack four codes in each half, then join the halves.")
		VPSLLVD(shifts, x, x)
		avx2.reduceWithinQuads(VORPS, x)
		VPSRLQ(Imm(32), x, x)
		VEXTRACTI128(Imm(1), x, upper)
		VPSLLQ(bf16Shift, upper, upper)
		VPOR(x.AsX(), upper, upper)
		VMOVQ(upper, at(codes).Offset(8))
		ADDQ(op.field("Bits"), codes)
	})
	VMOVSS(low.AsX(), at(record))
	VMOVSS(step.AsX(), at(record).Offset(4))
}
