// Command asmgen writes the AVX2 kernels of package lanes.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Offsets in lanes.CostTable.
const (
	laneCosts  = 2 * 128
	edge       = 0 * laneCosts
	replica    = 1 * laneCosts
	newHost    = 2 * laneCosts
	minority   = 3 * laneCosts
	held       = 4 * laneCosts
	heldOnHost = held + 16
	shuffles   = heldOnHost + 16
	firstLane  = shuffles + 5*block
	oneHot     = firstLane + block
)

const (
	block   = 16
	narrow  = block / 2
	nowhere = 0xff

	// ahead is how many vertices loading runs ahead of pricing.
	ahead = 64
)

func main() {
	build.ConstraintExpr("!purego")
	price()
	priceNarrow()
	lift()
	choose()
	save()
	prefetch()
	build.Generate()
}

func function(name, signature string) {
	build.TEXT(name, build.NOSPLIT, signature)
	build.Pragma("noescape")
}

func done() {
	build.VZEROUPPER()
	build.RET()
}

func base(slice string) reg.Register   { return build.Load(build.Param(slice).Base(), build.GP64()) }
func length(slice string) reg.Register { return build.Load(build.Param(slice).Len(), build.GP64()) }

func at(base, index reg.Register, scale uint8) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: scale}
}

// loop emits: for i := 0; i < end; i += step { body(i) }.
func loop(name string, end reg.Register, step uint8, body func(i reg.GPVirtual)) {
	i := build.GP64()
	build.XORL(i.As32(), i.As32())
	build.TESTQ(end, end)
	build.JZ(operand.LabelRef(name + "_end"))
	build.Label(name)
	body(i)
	build.ADDQ(operand.U8(step), i)
	build.CMPQ(i, end)
	build.JB(operand.LabelRef(name))
	build.Label(name + "_end")
}

func bytesOf(value uint8) reg.VecVirtual {
	scalar, v := build.GP32(), build.XMM()
	build.MOVL(operand.U32(value), scalar)
	build.VMOVD(scalar, v)
	build.VPBROADCASTB(v, v.AsY())
	return v
}

func price() {
	// avo cannot name types of the package it writes for, so the CostTable comes as its first field.
	function("priceAVX2", "func(costTable *uint16, costs []uint16, counts []uint8, vertices []uint32, lifted []uint8, width int)")
	costTable := operand.Mem{Base: build.Load(build.Param("costTable"), build.GP64())}
	costs, counts, vertices, lifted := base("costs"), base("counts"), base("vertices"), base("lifted")
	width := build.Load(build.Param("width"), build.GP64())
	zero, one, fifteen := bytesOf(0), bytesOf(1), bytesOf(15)
	var shuffle [5]reg.VecVirtual
	for i := range shuffle {
		shuffle[i] = build.YMM()
		build.VBROADCASTI128(costTable.Offset(shuffles+block*i), shuffle[i])
	}

	fetchable := length("vertices")
	build.SUBQ(operand.U8(ahead), fetchable)
	loop("vertex", length("lifted"), 1, func(i reg.GPVirtual) {
		build.CMPQ(i, fetchable)
		build.JGE(operand.LabelRef("fetched"))
		fetchRow(counts, at(vertices, i, 4).Offset(4*ahead), width)
		build.Label("fetched")

		row, most := build.GP64(), build.XMM()
		build.MOVL(at(vertices, i, 4), row.As32())
		build.IMULQ(width, row)
		build.ADDQ(counts, row)
		build.VMOVDQA(zero, most)
		window := build.GP64()
		build.MOVBQZX(at(lifted, i, 1), window)
		build.NEGQ(window)
		build.LEAQ(costTable.Offset(oneHot+nowhere).Idx(window, 1), window)
		loadCounts := func(lane, to reg.Register) {
			build.VMOVDQU(at(row, lane, 1), to)
			build.VPSUBUSB(at(window, lane, 1), to, to)
		}

		build.Comment("Total each host's edges (low half) and replicas (high half), and park them in the output.")
		loop("totals", width, block, func(lane reg.GPVirtual) {
			sums, other := build.YMM(), build.YMM()
			loadCounts(lane, sums.AsX())
			build.VPMINUB(one, sums.AsX(), other.AsX())
			build.VINSERTI128(operand.U8(1), other.AsX(), sums, sums)
			for _, step := range shuffle[:4] {
				build.VPSHUFB(step, sums, other)
				build.VPADDUSB(other, sums, sums)
			}
			build.VPSHUFB(shuffle[4], sums, sums)
			build.VMOVDQU(sums, at(costs, lane, 2))
			build.VEXTRACTI128(operand.U8(1), sums, other.AsX())
			build.VPMAXUB(other.AsX(), most, most)
		})
		build.Comment("Spread the largest replica count over all bytes.")
		for _, bytes := range []uint8{8, 4, 2, 1} {
			rotated := build.XMM()
			build.VPALIGNR(operand.U8(bytes), most, most, rotated)
			build.VPMAXUB(rotated, most, most)
		}

		loop("costs", width, block, func(lane reg.GPVirtual) {
			byLane := func(table int) operand.Mem { return costTable.Offset(table).Idx(lane, 2) }
			count, onHost, cost, term := build.XMM(), build.XMM(), build.YMM(), build.YMM()
			loadCounts(lane, count)
			build.VMOVDQU(at(costs, lane, 2), onHost)

			build.VPCMPGTB(at(costs, lane, 2).Offset(block), most, cost.AsX())
			build.VPMOVSXBW(cost.AsX(), cost)
			build.VPAND(byLane(minority), cost, cost)
			build.VPCMPEQB(zero, onHost, term.AsX())
			build.VPMOVSXBW(term.AsX(), term)
			build.VPAND(byLane(newHost), term, term)
			build.VPADDUSW(term, cost, cost)
			build.VPADDUSW(byLane(replica), cost, cost)
			build.VPCMPEQB(zero, count, term.AsX())
			build.VPMOVSXBW(term.AsX(), term)
			build.VPAND(term, cost, cost)

			lookUp := func(table int, index reg.VecVirtual) {
				build.VPMINUB(fifteen, index, index)
				build.VMOVDQU(costTable.Offset(table), term.AsX())
				build.VPSHUFB(index, term.AsX(), term.AsX())
				build.VPMOVZXBW(term.AsX(), term)
				build.VPADDUSW(term, cost, cost)
			}
			lookUp(held, count)
			lookUp(heldOnHost, onHost)
			build.VPADDUSW(byLane(edge), cost, cost)
			build.VMOVDQU(cost, at(costs, lane, 2))
		})
		build.LEAQ(at(costs, width, 2), costs)
	})
	done()
}

func prefetch() {
	function("prefetchAVX2", "func(counts []uint8, vertices []uint32, width int)")
	counts, vertices := base("counts"), base("vertices")
	width := build.Load(build.Param("width"), build.GP64())
	loop("vertex", length("vertices"), 1, func(i reg.GPVirtual) { fetchRow(counts, at(vertices, i, 4), width) })
	build.RET()
}

func fetchRow(counts reg.Register, vertex operand.Mem, width reg.Register) {
	row := build.GP64()
	build.MOVL(vertex, row.As32())
	build.IMULQ(width, row)
	build.ADDQ(counts, row)
	build.PREFETCHT0(operand.Mem{Base: row})
	build.PREFETCHT0(at(row, width, 1).Offset(-1))
}
