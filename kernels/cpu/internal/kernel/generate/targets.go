package main

import (
	"math"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func targets() {
	set, op := avx2, begin[kernel.Targets]("targetsAVX2")
	last, inRow := set.lastVector(op.bytes("Cols"))
	each := func(score func(z, target vector) (loss, slope vector)) {
		row := zero()
		loop(row, op.field("Rows"), 1, func() {
			outputs, targets, sum := op.row("Outputs", "Stride", row), op.row("Targets", "Stride", row), set.zeros(1)[0]
			set.eachVector(last, func(offset reg.Register, isLast bool) {
				target := set.load(indexed(targets, offset, 1))
				counts := set.where(target, equal, target)
				if isLast {
					VANDPS(inRow, counts, counts)
				}
				loss, slope := score(set.load(indexed(outputs, offset, 1)), target)
				VADDPS(set.apply(VANDPS, loss, counts), sum, sum)
				TESTL(U32(math.MaxInt32), op.field("Scale"))
				unless(JZ, func() {
					VMULPS(set.broadcast(op.field("Scale")), slope, slope)
					VMOVUPS(set.apply(VANDPS, slope, counts), indexed(outputs, offset, 1))
				})
			})
			set.addToDouble(sum, op.field("Sum"))
		})
	}
	flushingDenormals(func() {
		CMPB(op.field("Logistic"), Imm(0))
		unless(JNE, func() {
			each(func(z, target vector) (loss, slope vector) {
				miss := set.apply(VSUBPS, z, target)
				return set.apply(VMULPS, miss, miss), set.apply(VADDPS, miss, miss)
			})
		})
		CMPB(op.field("Logistic"), Imm(0))
		unless(JEQ, func() {
			each(func(z, target vector) (loss, slope vector) {
				odds := set.exp(set.minusSize(z))
				loss = set.apply(VMAXPS, z, set.zeros(1)[0])
				VFNMADD231PS(z, target, loss)
				VADDPS(set.log1p(odds), loss, loss)
				return loss, set.apply(VSUBPS, set.sigmoid(z, odds), target)
			})
		})
	})
	end()
}
