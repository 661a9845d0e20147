package main

import (
	"unsafe"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// normRow is the addresses of one row of a kernel.Norm.
type normRow struct {
	isa
	op                operands
	src, delta, terms Mem
}

const termsBytes = int(unsafe.Sizeof(kernel.RowTerms{}))

// eachNormRow prefetches as much of the block below as it reads of this one.
func eachNormRow(set isa, op operands, withDelta bool, from, to int, body func(r normRow, row reg.Register)) {
	type input struct {
		operand        kernel.InBF16
		stride         string
		pointer, ahead reg.GPVirtual
	}
	inputs := []input{{kernel.BF16Source, "SrcStride", op.load("Src"), op.load("SrcAhead")}}
	terms, row := op.load("Terms"), zero()
	r := normRow{isa: set, op: op, src: at(inputs[0].pointer), terms: at(terms)}
	if withDelta {
		inputs = append(inputs, input{kernel.BF16Delta, "DeltaStride", op.load("Delta"), op.load("DeltaAhead")})
		r.delta = at(inputs[1].pointer)
	}
	for _, in := range inputs {
		if from > 0 {
			either(op, in.operand, func(bf16 bool) {
				done := GP64()
				IMUL3Q(U32(4*backend.Matrix{BF16: bf16}.Floats(from)), op.field("Rows"), done)
				ADDQ(done, in.ahead)
			})
		}
	}
	loop(row, op.field("Rows"), 1, func() {
		for _, in := range inputs {
			either(op, in.operand, func(bf16 bool) {
				floats := backend.Matrix{BF16: bf16}.Floats(to - from)
				prefetchLines(at(in.ahead), floats)
				ADDQ(U32(4*floats), in.ahead)
			})
		}
		body(r, row)
		for _, in := range inputs {
			ADDQ(op.bytes(in.stride), in.pointer)
		}
		ADDQ(Imm(uint64(termsBytes)), terms)
	})
}

func (r normRow) term(offset uintptr) vector { return r.broadcast(r.terms.Offset(int(offset))) }

// form returns y for a range of columns.
func (r normRow) form(from, to int) (y []vector) {
	mean, scale := r.term(unsafe.Offsetof(kernel.RowTerms{}.Mean)), r.term(unsafe.Offsetof(kernel.RowTerms{}.Scale))
	center, factor := at(r.op.load("Center")), at(r.op.load("Factor"))
	y = r.loadEither(r.op, kernel.BF16Source, r.src, from, to)
	for j, x := range y {
		column := from + j*r.lanes
		VSUBPS(mean, x, x)
		VSUBPS(center.Offset(4*column), x, x)
		VMULPS(scale, x, x)
		VMULPS(factor.Offset(4*column), x, x)
	}
	return y
}

func normOutput(set isa, name string, backward bool) {
	steps := kernel.AddBias
	if !backward {
		steps |= kernel.ReLU | kernel.Drop | kernel.KeepBitMask
	}
	op := begin[kernel.Norm](name + set.name)
	product(set, op, func(width int) {
		eachNormRow(set, op, backward, 0, width, func(r normRow, row reg.Register) {
			y := r.form(0, width)
			if backward {
				scale, shift := r.term(unsafe.Offsetof(kernel.RowTerms{}.DeltaScale)), r.term(unsafe.Offsetof(kernel.RowTerms{}.Shift))
				gain := at(op.load("Gain"))
				either(op, kernel.BF16Delta, func(bf16 bool) {
					for j, x := range y {
						VFMSUB231PS(scale, set.apply(VMULPS, set.load(gain.Offset(j*set.bytes())), set.value(r.delta, j, bf16)), x)
						VSUBPS(shift, x, x)
					}
				})
			}
			epilogueWith(set, op, steps, row, y)
		})
	})
}

// normSums sums a block in float32, a panel of columns at a time.
func normSums(set isa, name string, withDelta bool) {
	op := begin[kernel.Norm](name + set.name)
	product(set, op, func(width int) {
		for from := 0; from < width; from += 4 * set.lanes {
			to := min(from+4*set.lanes, width)
			sums := [][]vector{set.zeros((to - from) / set.lanes)}
			if withDelta {
				sums = append(sums, set.zeros(len(sums[0])))
			}
			eachNormRow(set, op, withDelta, from, to, func(r normRow, _ reg.Register) {
				y := r.form(from, to)
				others := y
				if withDelta {
					others = set.loadEither(op, kernel.BF16Delta, r.delta, from, to)
				}
				for j, other := range others {
					if withDelta {
						VADDPS(other, sums[1][j], sums[1][j])
					}
					VFMADD231PS(y[j], other, sums[0][j])
				}
			})
			for i, row := range sums {
				totals := at(copyOf(op.field("Sums").Offset(i * int(unsafe.Sizeof([]float64{})))))
				for j, sum := range row {
					set.addDoubles(sum, totals.Offset(8*(from+j*set.lanes)))
				}
			}
		}
	})
}

func moments(set isa) {
	op := begin[kernel.Moments]("moments" + set.name)
	last, inRow := set.lastVector(op.bytes("Cols"))
	count, terms, i := set.broadcast(op.field("Cols")), op.load("Terms"), zero()
	VCVTDQ2PS(count, count)
	mean := func(value func(offset reg.Register) vector) vector {
		sum := set.zeros(1)[0]
		set.eachVector(last, func(offset reg.Register, isLast bool) {
			x := value(offset)
			if isLast {
				VANDPS(inRow, x, x)
			}
			VADDPS(x, sum, sum)
		})
		set.reduce(VADDPS, sum)
		return set.apply(VDIVPS, sum, count)
	}
	store := func(offset uintptr, v vector) { VMOVSS(v.AsX(), at(terms).Offset(int(offset))) }
	// reader prefetches a later row as it goes.
	reader := func(operand kernel.InBF16, matrix string) func(offset reg.Register) vector {
		row, later := op.row(matrix, matrix+"Stride", i), GP64()
		LEAQ(indexed(row, op.bytes(matrix+"Stride"), 8), later)
		return func(offset reg.Register) vector {
			x := set.vector()
			either(op, operand, func(bf16 bool) {
				if !bf16 {
					PREFETCHT1(indexed(later, offset, 1))
					VMOVUPS(indexed(row, offset, 1), x)
					return
				}
				halved := copyOf(offset)
				SHRQ(Imm(1), halved)
				PREFETCHT1(indexed(later, halved, 1))
				set.widen(indexed(row, halved, 1), x)
			})
			return x
		}
	}
	flushingDenormals(func() {
		loop(i, op.length("Terms"), 1, func() {
			src := reader(kernel.BF16Source, "Src")
			center := mean(src)
			centered := func(offset reg.Register) vector { return set.apply(VSUBPS, src(offset), center) }
			scale := mean(func(offset reg.Register) vector { x := centered(offset); return set.apply(VMULPS, x, x) })
			VSQRTPS(set.apply(VADDPS, scale, set.constant(backend.NormEpsilon)), scale)
			VDIVPS(scale, set.constant(1), scale)
			store(unsafe.Offsetof(kernel.RowTerms{}.Mean), center)
			store(unsafe.Offsetof(kernel.RowTerms{}.Scale), scale)
			CMPQ(op.field("Delta"), Imm(0))
			unless(JEQ, func() {
				delta, gain := reader(kernel.BF16Delta, "Delta"), op.load("Gain")
				g := func(offset reg.Register) vector { return set.apply(VMULPS, delta(offset), indexed(gain, offset, 1)) }
				product := mean(func(offset reg.Register) vector { return set.apply(VMULPS, g(offset), centered(offset)) })
				for range 3 {
					VMULPS(scale, product, product)
				}
				store(unsafe.Offsetof(kernel.RowTerms{}.Scale), product)
				store(unsafe.Offsetof(kernel.RowTerms{}.DeltaScale), scale)
				store(unsafe.Offsetof(kernel.RowTerms{}.Shift), set.apply(VMULPS, mean(g), scale))
			})
			ADDQ(Imm(uint64(termsBytes)), terms)
		})
	})
	end()
}
