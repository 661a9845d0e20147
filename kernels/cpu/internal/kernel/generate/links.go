package main

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// termShift turns a row of terms into bytes.
const termShift = 5

// unitLookahead is how many bytes ahead the unit kernels prefetch.
const unitLookahead = 2048

func (o operands) terms(matrix string, row Op) Mem {
	r := copyOf(row)
	SHLQ(Imm(termShift), r)
	ADDQ(o.field(matrix), r)
	return at(r)
}

func unit(name string, gradient bool) {
	set, op := avx2, begin[kernel.Unit](name)
	last, inRow := set.lastVector(op.bytes("Cols"))
	scale, epsilon, row := set.broadcast(op.field("Scale")), set.constant(backend.UnitEpsilon), zero()
	flushingDenormals(func() {
		loop(row, op.field("Rows"), 1, func() {
			dst, delta, src := op.row("Dst", "Stride", row), op.row("Delta", "Stride", row), op.row("Src", "Stride", row)
			square, along := set.zeros(1)[0], set.zeros(1)[0]
			set.eachVector(last, func(offset reg.Register, isLast bool) {
				load := func(row reg.Register) vector {
					PREFETCHT0(indexed(row, offset, 1).Offset(unitLookahead))
					if isLast {
						return set.apply(VANDPS, inRow, indexed(row, offset, 1))
					}
					return set.load(indexed(row, offset, 1))
				}
				x := load(src)
				if VFMADD231PS(x, x, square); gradient {
					VFMADD231PS(load(delta), x, along)
				}
			})
			set.reduce(VADDPS, square)
			length := set.vector()
			VSQRTPS(square, length)
			factor := set.apply(VDIVPS, scale, set.apply(VMAXPS, epsilon, length))
			if gradient {
				set.reduce(VADDPS, along)
				along = set.apply(VANDNPS, set.where(length, less, epsilon), set.apply(VDIVPS, along, square))
			}
			set.eachVector(last, func(offset reg.Register, _ bool) {
				x := set.load(indexed(src, offset, 1))
				if gradient {
					VFNMADD213PS(indexed(delta, offset, 1), along, x)
				}
				VMOVUPS(set.apply(VMULPS, x, factor), indexed(dst, offset, 1))
			})
		})
	})
	end()
}

// eachScoredRow gives the body each row's number, and a loop over its scores, a few vectors at a time.
func eachScoredRow(set isa, op operands, body func(row reg.Register, eachStep func(step func(scores []Mem)))) {
	size, row, scores := op.bytes("Cols"), zero(), make([]Mem, set.lanes/4)
	flushingDenormals(func() {
		loop(row, op.field("Rows"), 1, func() {
			start := op.row("Scores", "Stride", row)
			body(row, func(step func([]Mem)) {
				offset := zero()
				for i := range scores {
					scores[i] = indexed(start, offset, 1).Offset(i * set.bytes())
				}
				repeat(offset, size, len(scores)*set.bytes(), func() { step(scores) })
			})
		})
	})
	end()
}

// expsBelow returns exp(score − shift) for each score.
func (s isa) expsBelow(shift vector, scores []Mem) []vector {
	gaps := make([]vector, len(scores))
	for i, score := range scores {
		gaps[i] = s.apply(VSUBPS, s.load(score), shift)
	}
	return s.exps(gaps)
}

// fold combines vectors in pairs, which keeps the chain of dependencies short.
func (s isa) fold(combine func(...Op), vectors []vector) vector {
	if len(vectors) == 1 {
		return vectors[0]
	}
	return s.apply(combine, s.fold(combine, vectors[:len(vectors)/2]), s.fold(combine, vectors[len(vectors)/2:]))
}

func sumExps(set isa) {
	op := begin[kernel.PoolScores]("sumExps" + set.name)
	eachScoredRow(set, op, func(row reg.Register, eachStep func(func([]Mem))) {
		terms := op.terms("Terms", row)
		largest, sum := set.broadcast(terms), set.zeros(1)[0]
		eachStep(func(scores []Mem) {
			loaded := make([]vector, len(scores))
			for i, score := range scores {
				loaded[i] = set.load(score)
			}
			VMAXPS(set.fold(VMAXPS, loaded), largest, largest)
		})
		set.reduce(VMAXPS, largest)
		eachStep(func(scores []Mem) { VADDPS(set.fold(VADDPS, set.expsBelow(largest, scores)), sum, sum) })
		set.reduce(VADDPS, sum)
		VFMADD231PS(set.broadcast(terms.Offset(4)), set.exp(set.apply(VSUBPS, set.broadcast(terms), largest)), sum)
		VMOVSS(largest.AsX(), terms)
		VMOVSS(sum.AsX(), terms.Offset(4))
	})
}

func poolWeights(set isa) {
	op := begin[kernel.PoolScores]("poolWeights" + set.name)
	eachScoredRow(set, op, func(row reg.Register, eachStep func(func([]Mem))) {
		crowd, factor := set.broadcast(op.terms("Terms", row)), set.broadcast(op.terms("Delta", row))
		eachStep(func(scores []Mem) {
			for i, e := range set.expsBelow(crowd, scores) {
				VMOVUPS(set.apply(VMULPS, e, factor), scores[i])
			}
		})
	})
}
