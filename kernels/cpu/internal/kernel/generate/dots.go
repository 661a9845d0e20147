package main

import (
	"math/bits"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// dots takes eight products at once, which hides their latency and shares the work
// of adding up their lanes. An empty mask counts 64 zeros, and so names Right's spare row.
func dots(set isa) {
	op := begin[kernel.Dots]("dots" + set.name)
	local := func(value reg.Register) Mem {
		m := AllocLocal(8)
		MOVQ(value, m)
		return m
	}
	// Rows are addressed from their ends, so that the loop over depth counts up to zero.
	depth := op.bytes("Depth")
	rowBytes, left, right := local(depth), op.load("Left"), op.load("Right")
	ADDQ(depth, left)
	ADDQ(depth, right)
	NEGQ(depth)
	start, rightEnd, row := local(depth), local(right), local(zero())
	ahead := [2]Mem{local(copyOf(op.prefetch(0))), local(copyOf(op.prefetch(1)))}

	group := func(mask, to reg.Register, count int) {
		rows, sums := make([]reg.GPVirtual, count), set.zeros(count)
		for j := range rows {
			rows[j] = GP64()
			TZCNTQ(mask, rows[j])
			BLSRQ(mask, mask)
			IMULQ(rowBytes, rows[j])
			ADDQ(rightEnd, rows[j])
		}
		k, top := copyOf(start), newLabel("depth")
		place(top)
		a := set.load(indexed(left, k, 1))
		for j, sum := range sums {
			VFMADD231PS(indexed(rows[j], k, 1), a, sum)
		}
		ADDQ(Imm(uint64(set.bytes())), k)
		JNZ(top)
		totals := addLanes(sums)
		CMPB(op.field("Adds"), Imm(0))
		unless(JZ, func() { VADDPS(at(to), totals, totals) })
		VMOVUPS(totals, at(to))
	}
	flushingDenormals(func() {
		top, next, done := newLabel("row"), newLabel("next"), newLabel("done")
		place(top)
		to := copyOf(row)
		CMPQ(to, op.length("Masks"))
		JGE(done)
		for i, address := range ahead {
			later := copyOf(address)
			op.prefetchStep(i, later)
			MOVQ(later, address)
		}
		line, laterEnd := copyOf(start), GP64()
		LEAQ(indexed(left, op.bytes("LeftStride"), 2), laterEnd)
		ADDQ(laterEnd, line)
		repeat(line, laterEnd, 64, func() { PREFETCHT0(at(line)) })
		mask := copyOf(indexed(op.load("Masks"), to, 8))
		IMUL3Q(U32(4*kernel.Band), to, to)
		ADDQ(op.field("Sums"), to)

		more, count := newLabel("more"), GP64()
		place(more)
		POPCNTQ(mask, count)
		JZ(next)
		CMPQ(count, Imm(4))
		unless(JLE, func() {
			group(mask, to, 8)
			ADDQ(Imm(4*8), to)
			JMP(more)
		})
		group(mask, to, 4)
		place(next)
		ADDQ(op.bytes("LeftStride"), left)
		INCQ(row)
		JMP(top)
		place(done)
	})
	end()
}

// addLanes returns the totals of eight vectors, or twice those of four.
func addLanes(vectors []vector) vector {
	sums := make([]vector, len(vectors))
	for i, v := range vectors {
		if sums[i] = v; v.Size() == 64 {
			sums[i] = YMM()
			VEXTRACTF32X8(Imm(1), v, sums[i])
			VADDPS(v.AsY(), sums[i], sums[i])
		}
	}
	fold := func(shuffle func(order Op, b, a, to Op), first, second uint64) {
		for i := 0; i < len(sums); i += 2 {
			a, b, x, y := sums[i], sums[min(i+1, len(sums)-1)], YMM(), YMM()
			shuffle(Imm(first), b, a, x)
			shuffle(Imm(second), b, a, y)
			sums[i/2] = avx2.apply(VADDPS, x, y)
		}
		sums = sums[:(len(sums)+1)/2]
	}
	const lowHalves, highHalves = 0x20, 0x31
	for range 2 {
		fold(func(order, b, a, to Op) { VSHUFPS(order, b, a, to) }, evenLanes, oddLanes)
	}
	fold(VPERM2F128, lowHalves, highHalves)
	return sums[0]
}

// placeDots goes from a row's end, so that it reads nothing that it has written.
func placeDots() {
	op := begin[kernel.Dots]("placeDotsAVX2")
	sums, masks, row, ranks := op.load("Sums"), op.load("Masks"), zero(), GP64()
	// A byte of a mask gives each lane, in four bits, the count of the bits below it.
	LEAQ(table("ranks", 256, func(mask int) (nibbles uint32) {
		for lane := range avx2.lanes {
			nibbles |= uint32(bits.OnesCount(uint(mask&(1<<lane-1)))) << (4 * lane)
		}
		return nibbles
	}), ranks)
	shifts := avx2.load(table("nibbles", avx2.lanes, func(lane int) uint32 { return uint32(4 * lane) }))
	loop(row, op.length("Masks"), 1, func() {
		before := GP64()
		POPCNTQ(indexed(masks, row, 8), before)
		for j := kernel.Band/avx2.lanes - 1; j >= 0; j-- {
			mask := GP64()
			MOVBQZX(indexed(masks, row, 8).Offset(j), mask)
			x := avx2.broadcast(indexed(ranks, mask, 4))
			POPCNTQ(mask, mask)
			SUBQ(mask, before)
			VPSRLVD(shifts, x, x)
			VPERMPS(indexed(sums, before, 4), x, x)
			VMOVUPS(x, at(sums).Offset(j*avx2.bytes()))
		}
		ADDQ(U32(4*kernel.Band), sums)
	})
	end()
}
