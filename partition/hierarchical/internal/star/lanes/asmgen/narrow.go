package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// priceNarrow is price for rows of half a block, four to a vector.
func priceNarrow() {
	function("priceNarrowAVX2", "func(costTable *uint16, costs []uint16, counts []uint8, vertices []uint32, lifted []uint8)")
	costTable := operand.Mem{Base: build.Load(build.Param("costTable"), build.GP64())}
	costs, counts, vertices, lifted := base("costs"), base("counts"), base("vertices"), base("lifted")
	left, last := length("lifted"), length("vertices")
	build.LEAQ(at(vertices, last, 4).Offset(-4*(ahead+4)), last)

	build.Comment("Both halves of a vector need the tables, and registers are too few for them.")
	table := map[int]operand.Mem{}
	for _, offset := range []int{
		edge, replica, newHost, minority, held, heldOnHost,
		shuffles, shuffles + block, shuffles + 2*block, shuffles + 4*block, firstLane,
	} {
		both := build.YMM()
		table[offset] = build.AllocLocal(2 * block)
		build.VBROADCASTI128(costTable.Offset(offset), both)
		build.VMOVDQU(both, table[offset])
	}
	zero, one, fifteen, lowOne := bytesOf(0).AsY(), bytesOf(1).AsY(), bytesOf(15).AsY(), build.YMM()
	build.VPSRLQ(operand.U8(56), one, lowOne)

	// priced returns the costs of the first two rows and of the last two.
	priced := func(count, lanes reg.VecVirtual) (costs [2]reg.VecVirtual) {
		build.VPSLLQ(operand.U8(3), lanes, lanes)
		build.VPSLLVQ(lanes, lowOne, lanes)
		build.VPSUBUSB(lanes, count, count)
		build.VPERMQ(operand.U8(0xd8), count, count) // unpacking undoes this

		onHost, present, most, other := build.YMM(), build.YMM(), build.YMM(), build.YMM()
		build.VMOVDQA(count, onHost)
		build.VPMINUB(one, count, present)
		for _, sums := range []reg.VecVirtual{onHost, present} {
			for step := range 3 {
				build.VPSHUFB(table[shuffles+step*block], sums, other)
				build.VPADDUSB(other, sums, sums)
			}
			build.VPSHUFB(table[shuffles+4*block], sums, sums)
		}
		build.VMOVDQA(present, most)
		for _, bits := range []uint8{32, 16, 8} {
			build.VPSRLQ(operand.U8(bits), most, other)
			build.VPMAXUB(other, most, most)
		}
		build.VPSHUFB(table[firstLane], most, most)

		isMinor, isNewHost, isNew := build.YMM(), build.YMM(), build.YMM()
		build.VPCMPGTB(present, most, isMinor)
		build.VPCMPEQB(zero, onHost, isNewHost)
		build.VPCMPEQB(zero, count, isNew)
		lookUp := func(offset int, index reg.VecVirtual) {
			build.VPMINUB(fifteen, index, index)
			build.VMOVDQU(table[offset], other)
			build.VPSHUFB(index, other, index)
		}
		lookUp(held, count)
		lookUp(heldOnHost, onHost)

		for half, unpack := range []func(...operand.Op){build.VPUNPCKLBW, build.VPUNPCKHBW} {
			cost := build.YMM()
			unpack(isMinor, isMinor, cost)
			build.VPAND(table[minority], cost, cost)
			unpack(isNewHost, isNewHost, other)
			build.VPAND(table[newHost], other, other)
			build.VPADDUSW(other, cost, cost)
			build.VPADDUSW(table[replica], cost, cost)
			unpack(isNew, isNew, other)
			build.VPAND(other, cost, cost)
			for _, term := range []reg.VecVirtual{count, onHost} {
				unpack(zero, term, other)
				build.VPADDUSW(other, cost, cost)
			}
			build.VPADDUSW(table[edge], cost, cost)
			costs[half] = cost
		}
		return costs
	}
	row := func(nth int) reg.VecVirtual {
		vertex, everywhere := build.GP64(), build.YMM()
		build.MOVL(operand.Mem{Base: vertices, Disp: 4 * nth}, vertex.As32())
		build.VPBROADCASTQ(at(counts, vertex, narrow), everywhere)
		return everywhere
	}
	steps := func(name string, rows int, body func()) {
		build.Label(name)
		build.CMPQ(left, operand.U8(rows))
		build.JB(operand.LabelRef(name + "_end"))
		body()
		build.ADDQ(operand.U8(2*narrow*rows), costs)
		build.ADDQ(operand.U8(4*rows), vertices)
		build.ADDQ(operand.U8(rows), lifted)
		build.SUBQ(operand.U8(rows), left)
		build.JMP(operand.LabelRef(name))
		build.Label(name + "_end")
	}

	steps("four", 4, func() {
		build.CMPQ(vertices, last)
		build.JA(operand.LabelRef("fetched"))
		for nth := range 4 {
			vertex := build.GP64()
			build.MOVL(operand.Mem{Base: vertices, Disp: 4 * (ahead + nth)}, vertex.As32())
			build.PREFETCHT0(at(counts, vertex, narrow))
		}
		build.Label("fetched")
		count, lanes := row(0), build.YMM()
		for nth := 1; nth < 4; nth++ {
			build.VPBLENDD(operand.U8(3<<(2*nth)), row(nth), count, count)
		}
		build.VPMOVZXBQ(operand.Mem{Base: lifted}, lanes)
		for half, cost := range priced(count, lanes) {
			build.VMOVDQU(cost, operand.Mem{Base: costs, Disp: 2 * block * half})
		}
	})
	steps("one", 1, func() {
		lane, lanes := build.GP64(), build.YMM()
		build.MOVBQZX(operand.Mem{Base: lifted}, lane)
		build.VMOVQ(lane, lanes.AsX())
		build.VMOVDQU(priced(row(0), lanes)[0].AsX(), operand.Mem{Base: costs})
	})
	done()
}
