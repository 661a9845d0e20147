package main

import (
	"math"
	"unsafe"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func softmax(set isa) {
	op := begin[kernel.Softmax]("softmax" + set.name)
	last, inRow := set.lastVector(op.bytes("Cols"))
	size, labels, score, i := op.bytes("Cols"), op.load("Labels"), op.load("Scores"), zero()
	eachVector := func(row reg.Register, body func(Mem)) {
		offset := zero()
		repeat(offset, size, set.bytes(), func() { body(indexed(row, offset, 1)) })
	}
	withGradient := func(body func()) {
		TESTL(U32(math.MaxInt32), op.field("Scale"))
		unless(JZ, body)
	}
	scoreField := func(offset uintptr) Mem { return at(score).Offset(int(offset)) }

	scoreRow := func(row, label reg.Register) {
		Comment("Padding becomes -Inf, which is never largest and adds nothing.")
		largest := set.choose(inRow, indexed(row, last, 1), set.constant(math.Inf(-1)))
		VMOVUPS(largest, indexed(row, last, 1))
		eachVector(row, func(x Mem) { VMAXPS(x, largest, largest) })
		set.reduce(VMAXPS, largest)
		margin := XMM()
		VSUBSS(indexed(row, label, 4), largest.AsX(), margin)
		VMOVSS(margin, scoreField(unsafe.Offsetof(kernel.Score{}.Margin)))

		sum, column, class := set.zeros(1)[0], set.load(laneNumbers()), set.broadcast(op.field("Cols"))
		VPSUBD(set.broadcast(word(1)), class, class)
		eachVector(row, func(logits Mem) {
			x := set.load(logits)
			VPMINUD(set.choose(set.where(x, equal, largest), column, class), class, class)
			VPADDD(set.broadcast(word(uint32(set.lanes))), column, column)
			VSUBPS(largest, x, x)
			e := set.exp(x)
			VADDPS(e, sum, sum)
			withGradient(func() { VMOVUPS(e, logits) })
		})
		set.reduce(VPMINUD, class)
		set.reduce(VADDPS, sum)
		VMOVSS(class.AsX(), scoreField(unsafe.Offsetof(kernel.Score{}.Class)))
		VMOVSS(sum.AsX(), scoreField(unsafe.Offsetof(kernel.Score{}.Sum)))

		withGradient(func() {
			scale, factor, x := set.broadcast(op.field("Scale")), set.vector(), set.vector()
			weights := op.load("Weights")
			TESTQ(weights, weights)
			unless(JZ, func() { VMULPS(set.broadcast(indexed(weights, label, 4)), scale, scale) })
			VDIVPS(sum, scale, factor)
			eachVector(row, func(e Mem) {
				VMULPS(e, factor, x)
				VMOVUPS(x, e)
			})
			VMOVSS(indexed(row, label, 4), x.AsX())
			VSUBSS(scale.AsX(), x.AsX(), x.AsX())
			VMOVSS(x.AsX(), indexed(row, label, 4))
		})
	}

	flushingDenormals(func() {
		loop(i, op.length("Labels"), 1, func() {
			row, label, next := op.row("Logits", "Stride", i), GP64(), newLabel("next")
			MOVL(indexed(labels, i, 4), label.As32())
			CMPL(label.As32(), I8(-1))
			unless(JEQ, func() {
				scoreRow(row, label)
				JMP(next)
			})
			withGradient(func() {
				nothing := set.zeros(1)[0]
				eachVector(row, func(x Mem) { VMOVUPS(nothing, x) })
			})
			place(next)
			ADDQ(Imm(uint64(unsafe.Sizeof(kernel.Score{}))), score)
		})
	})
	end()
}
