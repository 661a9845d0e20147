package main

import (
	"slices"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The constants of backend.Dropout's hash.
const (
	columnFactor = 0x9e3779b9
	firstMixer   = 0x85ebca6b
	secondMixer  = 0xc2b2ae35
)

func when(op operands, steps kernel.Steps, body func()) {
	TESTB(U8(steps), op.field("Steps"))
	unless(JZ, body)
}

// epilogue takes rows of a product through kernel.Steps and stores them. Only a
// single row can take the Drop step or bf16 operands, since their code is long.
func epilogue(set isa, op operands, first reg.Register, rows ...[]vector) {
	epilogueWith(set, op, kernel.Stream-1, first, rows...)
}

// epilogueWith is epilogue for a kernel that takes only some of the steps.
func epilogueWith(set isa, op operands, steps kernel.Steps, first reg.Register, rows ...[]vector) {
	step := func(step kernel.Steps, body func()) {
		if steps&step != 0 {
			when(op, step, body)
		}
	}
	formats := func(operand kernel.InBF16, body func(bf16 bool)) {
		if len(rows) == 1 {
			either(op, operand, body)
		} else {
			body(false)
		}
	}
	// each pairs every sum with its value in a matrix.
	each := func(operand kernel.InBF16, matrix, stride string, body func(sum vector, value Op)) {
		eachRow(op, matrix, stride, first, rows, func(sums []vector, place Mem) {
			formats(operand, func(bf16 bool) {
				for j, sum := range sums {
					body(sum, set.value(place, j, bf16))
				}
			})
		})
	}
	store := newLabel("store")
	TESTB(U8(kernel.Stream-1), op.field("Steps"))
	JZ(store)
	step(kernel.Accumulate, func() {
		each(kernel.BF16Addend, "Addend", "AddendStride", func(sum vector, addend Op) { VADDPS(addend, sum, sum) })
	})
	step(kernel.AddBias, func() {
		biases := at(op.load("Bias"))
		for j := range rows[0] {
			bias := set.load(biases.Offset(j * set.bytes()))
			for _, sums := range rows {
				VADDPS(bias, sums[j], sums[j])
			}
		}
	})
	step(kernel.ReLU, func() {
		floor := set.zeros(1)[0]
		for _, sum := range slices.Concat(rows...) {
			// Given a NaN, VMAXPS returns its first operand.
			VMAXPS(sum, floor, sum)
		}
	})
	if len(rows) == 1 {
		step(kernel.Drop, func() { drop(set, op, first, rows[0]) })
	}
	step(kernel.ApplyMask, func() {
		floor, scale := set.zeros(1)[0], set.broadcast(op.field("Scale"))
		each(kernel.BF16Mask, "Mask", "MaskStride", func(sum vector, output Op) { keep(set, set.test(floor, less, output), scale, sum) })
	})
	// eachBit pairs every sum with the place of its bits.
	eachBit := func(matrix string, body func(sum vector, bits Mem)) {
		words := indexed(op.load(matrix), first, 8)
		for i, sums := range rows {
			for j, sum := range sums {
				body(sum, words.Offset(8*i+j*set.lanes/8))
			}
		}
	}
	step(kernel.ApplyBitMask, func() {
		scale := set.broadcast(op.field("Scale"))
		eachBit("Mask", func(sum vector, bits Mem) { keep(set, set.maskOfBits(bits), scale, sum) })
	})
	step(kernel.KeepBitMask, func() {
		floor := set.zeros(1)[0]
		eachBit("BitMask", func(sum vector, bits Mem) {
			if mask := set.test(floor, less, sum); set.lanes == 8 {
				MOVB(set.bitsOfMask(mask).As8(), bits)
			} else {
				KMOVW(mask, bits)
			}
		})
	})

	place(store)
	formats(kernel.BF16Dst, func(bf16 bool) {
		if bf16 {
			storeRows(op, first, set.narrow(rows[0]))
		} else {
			storeRows(op, first, rows...)
		}
	})
}

// eachRow pairs rows with their places in a matrix, from the first on.
func eachRow[Row any](op operands, matrix, stride string, first reg.Register, rows []Row, body func(row Row, place Mem)) {
	address := op.row(matrix, stride, first)
	var pitch reg.Register
	for i, row := range rows {
		if i == 1 {
			pitch = op.bytes(stride)
		}
		if i > 0 {
			ADDQ(pitch, address)
		}
		body(row, at(address))
	}
}

func storeRows[Piece reg.Register](op operands, first reg.Register, rows ...[]Piece) {
	with := func(store func(from, to Op)) {
		eachRow(op, "Dst", "Stride", first, rows, func(row []Piece, place Mem) {
			for j, piece := range row {
				store(piece, place.Offset(j*int(piece.Size())))
			}
		})
	}
	stored := newLabel("stored")
	when(op, kernel.Stream, func() {
		with(VMOVNTPS)
		JMP(stored)
	})
	with(func(from, to Op) { VMOVUPS(from, to) })
	place(stored)
}

func drop(set isa, op operands, row reg.Register, sums []vector) {
	scalar, seed := GP32(), XMM()
	MOVL(op.field("Column"), scalar)
	IMULL(word(columnFactor), scalar)
	ADDL(indexed(op.load("Hashes"), row, 4), scalar)
	VMOVD(scalar, seed)
	hash, threshold, scale := set.broadcast(seed), set.broadcast(op.field("Threshold")), set.broadcast(op.field("Scale"))
	mix := set.mixer()
	columns := table("columnHashes", kernel.Band, func(i int) uint32 { return uint32(i) * columnFactor })

	for j, sum := range sums {
		x, y := set.vector(), set.vector()
		VPADDD(columns.Offset(j*set.bytes()), hash, x)
		mix(x)
		if set.lanes == 8 {
			VPMAXUD(threshold, x, y)
			VPCMPEQD(y, x, x)
			keep(set, x, scale, sum)
		} else {
			const notLess = 5
			mask := K()
			VPCMPUD(Imm(notLess), threshold, x, mask)
			keep(set, mask, scale, sum)
		}
	}
}

// keep scales the lanes that the mask selects, and zeroes the others.
func keep(set isa, mask Op, scale, v vector) {
	if set.lanes == 8 {
		VMULPS(scale, v, v)
		VANDPS(mask, v, v)
	} else {
		VMULPS_Z(scale, v, mask, v)
	}
}
