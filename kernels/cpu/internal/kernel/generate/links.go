package main

import (
	"math"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// termShift turns a row of terms into bytes.
const termShift = 5

// arcLookahead is how many entries ahead Arcs prefetches.
const arcLookahead = 32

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

// arcScorer takes a row's entries eight at a time. Their dot products use the set's vectors,
// and the rest those of AVX2. Past a row's end, the row's own column stands in, which counts for nothing.
type arcScorer struct {
	isa
	op operands
	k  reg.GPVirtual
	// These are on the stack, since the dot products take most registers. columns has a step's eight.
	row, stop, vertex, rowBytes, last, columns Mem
	// inRow masks a row's last vector.
	inRow vector
}

func arcs(set isa) {
	op := begin[kernel.Arcs]("arcs" + set.name)
	last, inRow := set.lastVector(op.bytes("Cols"))
	a := arcScorer{
		isa: set, op: op, k: GP64(), inRow: inRow, last: spilled(last), rowBytes: spilled(op.bytes("Stride")),
		row: spilled(zero()), vertex: spilled(op.load("FirstRow")), stop: AllocLocal(8), columns: AllocLocal(4 * kernel.ArcSlack),
	}
	losses := avx2.zeros(1)[0]
	flushingDenormals(func() {
		top := newLabel("row")
		place(top)
		offsets, slopes := indexed(op.load("Offsets"), copyOf(a.row), 8), avx2.zeros(1)[0]
		MOVQ(offsets, a.k)
		MOVQ(copyOf(offsets.Offset(8)), a.stop)
		loop(a.k, a.stop, kernel.ArcSlack, func() {
			a.prefetch()
			a.chooseColumns()
			a.score(a.dots(), losses, slopes)
		})
		avx2.reduce(VADDPS, slopes)
		row := copyOf(a.row)
		VMULSS(op.field("Scale"), slopes.AsX(), slopes.AsX())
		VMOVSS(slopes.AsX(), indexed(op.load("Totals"), row, 4))
		INCQ(a.vertex)
		INCQ(row)
		MOVQ(row, a.row)
		CMPQ(row, op.field("Rows"))
		JLT(top)
		avx2.addToDouble(losses, op.field("Loss"))
	})
	end()
}

func columnAt(columns Mem, i int) reg.GPVirtual {
	r := GP64()
	MOVL(columns.Offset(4*i), r.As32())
	return r
}

// vectorOf turns a vertex's number into the address of its row.
func (a arcScorer) vectorOf(vertex reg.GPVirtual) reg.GPVirtual {
	IMULQ(a.rowBytes, vertex)
	ADDQ(a.op.field("Vectors"), vertex)
	return vertex
}

func (a arcScorer) prefetch() {
	later := GP64()
	LEAQ(at(a.k).Offset(arcLookahead+kernel.ArcSlack), later)
	CMPQ(later, a.op.length("Columns"))
	unless(JGT, func() {
		columns, rows := indexed(a.op.load("Columns"), a.k, 4), make([]reg.GPVirtual, kernel.ArcSlack)
		for i := range rows {
			rows[i] = columnAt(columns, arcLookahead+i)
			PREFETCHT0(a.op.terms("Terms", rows[i]))
			a.vectorOf(rows[i])
		}
		line := zero()
		repeat(line, a.rowBytes, 4*kernel.Line, func() {
			for _, row := range rows {
				PREFETCHT0(indexed(row, line, 1))
			}
		})
	})
}

func (a arcScorer) chooseColumns() {
	left, count := copyOf(a.stop), XMM()
	SUBQ(a.k, left)
	VMOVD(left.As32(), count)
	inRow, columns := avx2.broadcast(count), YMM()
	VPCMPGTD(laneNumbers(), inRow, inRow)
	VMASKMOVPS(indexed(a.op.load("Columns"), a.k, 4), inRow, columns)
	VMOVUPS(avx2.choose(inRow, columns, avx2.broadcast(a.vertex)), a.columns)
}

// dots returns the products of the row's vector with those of the columns.
func (a arcScorer) dots() vector {
	own, rows, sums := a.vectorOf(copyOf(a.vertex)), make([]reg.GPVirtual, kernel.ArcSlack), a.zeros(kernel.ArcSlack)
	for i := range rows {
		rows[i] = a.vectorOf(columnAt(a.columns, i))
	}
	offset := zero()
	loop(offset, a.last, a.bytes(), func() {
		x := a.load(indexed(own, offset, 1))
		for i, sum := range sums {
			VFMADD231PS(indexed(rows[i], offset, 1), x, sum)
		}
	})
	x := a.apply(VANDPS, a.inRow, indexed(own, offset, 1))
	for i, sum := range sums {
		VFMADD231PS(a.apply(VANDPS, a.inRow, indexed(rows[i], offset, 1)), x, sum)
	}
	return addLanes(sums)
}

// farTerms returns the crowds and the priors of the columns.
func (a arcScorer) farTerms() (crowds, priors vector) {
	pair := func(i int) vector {
		x := XMM()
		VMOVSD(a.op.terms("Terms", columnAt(a.columns, i)), x)
		VMOVHPS(a.op.terms("Terms", columnAt(a.columns, i+1)), x, x)
		return x
	}
	pairs := []vector{YMM(), YMM()}
	for i, both := range pairs {
		VINSERTF128(Imm(1), pair(4+2*i), pair(2*i).AsY(), both)
	}
	crowds, priors = YMM(), YMM()
	VSHUFPS(Imm(evenLanes), pairs[1], pairs[0], crowds)
	VSHUFPS(Imm(oddLanes), pairs[1], pairs[0], priors)
	return crowds, priors
}

// score stores the entries' values, and adds the losses and slopes of the arcs that leave the row.
func (a arcScorer) score(products, losses, slopes vector) {
	s, own := avx2, a.op.terms("Terms", a.vertex)
	crowds, priors := a.farTerms()
	// At −∞ an arc has no loss and no slope.
	ignored, lowest := s.apply(VPCMPEQD, s.broadcast(a.vertex), a.columns), s.constant(math.Inf(-1))
	xs := []vector{s.apply(VSUBPS, s.broadcast(own), priors), s.apply(VSUBPS, crowds, s.broadcast(own.Offset(4)))}
	for i, x := range xs {
		xs[i] = s.choose(ignored, lowest, s.apply(VSUBPS, x, products))
	}
	odds := s.exps([]vector{s.minusSize(xs[0]), s.minusSize(xs[1])})
	VADDPS(s.apply(VADDPS, s.apply(VMAXPS, xs[0], s.zeros(1)[0]), s.log1p(odds[0])), losses, losses)
	out, in := s.sigmoid(xs[0], odds[0]), s.sigmoid(xs[1], odds[1])
	VADDPS(out, slopes, slopes)
	values := s.zeros(1)[0]
	VFNMADD231PS(s.apply(VADDPS, out, in), s.broadcast(a.op.field("Scale")), values)
	VMOVUPS(values, indexed(a.op.load("Values"), a.k, 4))
}
