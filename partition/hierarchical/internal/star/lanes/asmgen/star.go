package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These kernels work on the edges of one star, eight lanes at a time.

func lift() {
	function("liftAVX2", "func(costTable *uint16, own []uint8, lifted, surcharge []uint16, row, lanes []uint8)")
	costTable := operand.Mem{Base: build.Load(build.Param("costTable"), build.GP64())}
	own, lifted, surcharge, row, lanes := base("own"), base("lifted"), base("surcharge"), base("row"), base("lanes")
	edges := length("lanes")
	zero, eight, fifteen, stuck := bytesOf(0), bytesOf(narrow), bytesOf(15), bytesOf(0xff)
	build.VPMOVZXBW(stuck, stuck)

	build.Comment("Each word has its lane's number in both bytes.")
	first, numbers := build.GP64(), build.XMM()
	build.MOVQ(operand.U64(0x0706050403020100), first)
	build.VMOVQ(first, numbers)
	build.VPUNPCKLBW(numbers, numbers, numbers)
	loop("eight", length("row"), narrow, func(lane reg.GPVirtual) {
		tally, count, other := build.XMM(), build.XMM(), build.XMM()
		build.VMOVDQA(zero, tally)
		loop("edge", edges, 1, func(i reg.GPVirtual) {
			build.VPBROADCASTB(at(lanes, i, 1), other)
			build.VPCMPEQW(numbers, other, other)
			build.VPSUBW(other, tally, tally)
		})
		build.VMOVDQU(tally, at(lifted, lane, 2))
		build.VPADDB(eight, numbers, numbers)

		build.VPMOVZXBW(at(row, lane, 1), count)
		build.VPCMPEQW(stuck, count, other)
		build.VPANDN(tally, other, tally)
		build.VPSUBUSW(tally, count, count)
		build.VPACKUSWB(count, count, other)
		build.VMOVQ(other, at(own, lane, 1))

		build.VPMINUB(fifteen, other, other)
		build.VMOVDQU(costTable.Offset(held), tally)
		build.VPSHUFB(other, tally, other)
		build.VPMOVZXBW(other, other)
		build.VPCMPEQW(zero, count, count)
		build.VPOR(count, other, other)
		build.VMOVDQU(other, at(surcharge, lane, 2))
	})
	done()
}

func choose() {
	function("chooseAVX2", "func(choices []uint32, costs, surcharge []uint16) int")
	choices, costs, surcharge, width := base("choices"), base("costs"), base("surcharge"), length("surcharge")
	rows, total := length("choices"), build.GP64()
	build.XORL(total.As32(), total.As32())
	cheapest := func(costs, surcharge operand.Op) reg.GPVirtual {
		sum, choice := build.XMM(), build.GP32()
		build.VMOVDQU(costs, sum)
		build.VPADDUSW(surcharge, sum, sum)
		build.VPHMINPOSUW(sum, sum)
		build.VMOVD(sum, choice)
		build.ROLL(operand.U8(16), choice)
		return choice
	}
	eachRow := func(name string, choose func() reg.GPVirtual) {
		loop(name, rows, 1, func(i reg.GPVirtual) {
			best := choose()
			build.MOVL(best, at(choices, i, 4))
			build.SHRL(operand.U8(16), best)
			build.ADDL(best, total.As32())
			build.LEAQ(at(costs, width, 2), costs)
		})
		build.Store(total, build.ReturnIndex(0))
		done()
	}

	build.CMPQ(width, operand.U8(narrow))
	build.JNE(operand.LabelRef("wide"))
	eachRow("narrow_row", func() reg.GPVirtual { return cheapest(operand.Mem{Base: costs}, operand.Mem{Base: surcharge}) })
	build.Label("wide")
	eachRow("row", func() reg.GPVirtual {
		best := build.GP32()
		build.MOVL(operand.U32(0xffff0000), best)
		loop("eight", width, narrow, func(lane reg.GPVirtual) {
			choice := cheapest(at(costs, lane, 2), at(surcharge, lane, 2))
			build.ADDL(lane.As32(), choice)
			build.CMPL(choice, best)
			build.CMOVLCS(choice, best)
		})
		return best
	})
}

func save() {
	function("saveAVX2", "func(savings []uint32, costs []uint16, choices []uint32, own []uint8) uint32")
	savings, costs, choices, own := base("savings"), base("costs"), base("choices"), base("own")
	width, rows := length("savings"), length("choices")
	zero, most, other := build.YMM(), build.YMM(), build.YMM()
	build.VPXOR(zero, zero, zero)
	build.VMOVDQA(zero, most)
	loop("eight", width, narrow, func(lane reg.GPVirtual) {
		row, sum := build.GP64(), build.YMM()
		build.LEAQ(at(costs, lane, 2), row)
		build.VMOVDQA(zero, sum)
		loop("row", rows, 1, func(i reg.GPVirtual) {
			build.VPBROADCASTW(at(choices, i, 4).Offset(2), other.AsX())
			build.VPSUBUSW(operand.Mem{Base: row}, other.AsX(), other.AsX())
			build.VPMOVZXWD(other.AsX(), other)
			build.VPADDD(other, sum, sum)
			build.LEAQ(at(row, width, 2), row)
		})
		build.VPMOVZXBD(at(own, lane, 1), other)
		build.VPCMPEQD(zero, other, other)
		build.VPAND(other, sum, sum)
		build.VMOVDQU(sum, at(savings, lane, 4))
		build.VPMAXUD(sum, most, most)
	})
	build.VEXTRACTI128(operand.U8(1), most, other.AsX())
	build.VPMAXUD(other.AsX(), most.AsX(), most.AsX())
	for _, bytes := range []uint8{8, 4} {
		build.VPSRLDQ(operand.U8(bytes), most.AsX(), other.AsX())
		build.VPMAXUD(other.AsX(), most.AsX(), most.AsX())
	}
	result := build.GP32()
	build.VMOVD(most.AsX(), result)
	build.Store(result, build.ReturnIndex(0))
	done()
}
