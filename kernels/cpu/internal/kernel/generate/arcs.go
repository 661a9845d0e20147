package main

import (
	"math"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// arcStep is how many entries have their dot products taken together.
	arcStep = 8
	// arcLookahead is how many entries ahead their rows are prefetched.
	arcLookahead = 32
)

// arcScorer makes three passes over the entries. Done in one, they would be a chain of
// dependent instructions too long for the processor to overlap with the next.
type arcScorer struct {
	isa
	op operands
	// k is the entry.
	k reg.GPVirtual
	// These are on the stack, since the dot products take most registers. columns has those of a step.
	row, stop, vertex, rowBytes, columns Mem
}

func arcs(set isa) {
	op := begin[kernel.Arcs]("arcs" + set.name)
	a := arcScorer{
		isa: set, op: op, k: GP64(), rowBytes: spilled(op.bytes("Stride")), vertex: spilled(op.load("FirstRow")),
		row: AllocLocal(8), stop: AllocLocal(8), columns: AllocLocal(4 * arcStep),
	}
	flushingDenormals(func() {
		a.findArguments()
		a.findSlopes()
		a.addSlopes()
	})
	end()
}

// eachRow sets k and stop to each row's entries.
func (a arcScorer) eachRow(body func()) {
	top := newLabel("row")
	MOVQ(U32(0), a.row)
	place(top)
	offsets := indexed(a.op.load("Offsets"), copyOf(a.row), 8)
	MOVQ(offsets, a.k)
	MOVQ(copyOf(offsets.Offset(8)), a.stop)
	body()
	INCQ(a.row)
	CMPQ(copyOf(a.row), a.op.field("Rows"))
	JLT(top)
}

func (a arcScorer) entry(list string) Mem { return indexed(a.op.load(list), a.k, 4) }

// inRow masks those of eight entries that the row still has.
func (a arcScorer) inRow() vector {
	left, count := copyOf(a.stop), XMM()
	SUBQ(a.k, left)
	VMOVD(left.As32(), count)
	return avx2.apply(VPCMPGTD, avx2.broadcast(count), laneNumbers())
}

// findArguments puts the x of each entry's leaving arc in Slopes, and that of its entering arc in Values.
// An entry that does not count gets −∞, which has no loss and no slope. Past a row's end, the row's own
// column stands in. Only the dot products use the set's vectors; the rest takes AVX2's eight lanes.
func (a arcScorer) findArguments() {
	last, inVector := a.lastVector(a.op.bytes("Cols"))
	s, lastVector, lowest := avx2, spilled(last), avx2.constant(math.Inf(-1))
	a.eachRow(func() {
		loop(a.k, a.stop, arcStep, func() {
			a.prefetch()
			inRow, columns, vertex := a.inRow(), YMM(), s.broadcast(a.vertex)
			VMASKMOVPS(a.entry("Columns"), inRow, columns)
			columns = s.choose(inRow, columns, vertex)
			VMOVUPS(columns, a.columns)
			ignored, products := s.apply(VPCMPEQD, vertex, columns), a.dots(lastVector, inVector)
			crowds, priors := a.farTerms()
			store := func(list string, crowd, prior vector) {
				VMOVUPS(s.choose(ignored, lowest, s.apply(VSUBPS, s.apply(VSUBPS, crowd, prior), products)), a.entry(list))
			}
			own := a.op.terms("Terms", a.vertex)
			store("Slopes", s.broadcast(own), priors)
			store("Values", crowds, s.broadcast(own.Offset(4)))
		})
		INCQ(a.vertex)
	})
	MOVQ(a.stop, a.k)
	for _, list := range []string{"Slopes", "Values"} {
		VMOVUPS(a.constant(math.Inf(-1)), a.entry(list))
	}
}

func columnAt(columns Mem, i int) reg.GPVirtual {
	r := GP64()
	MOVL(columns.Offset(4*i), r.As32())
	return r
}

// vectorsOf returns the addresses of a step's rows.
func (a arcScorer) vectorsOf(columns Mem) []reg.GPVirtual {
	rows := make([]reg.GPVirtual, arcStep)
	for i := range rows {
		rows[i] = columnAt(columns, i)
		IMULQ(a.rowBytes, rows[i])
		ADDQ(a.op.field("Vectors"), rows[i])
	}
	return rows
}

func termsAt(terms reg.Register, columns Mem, i int) Mem {
	offset := columnAt(columns, i)
	SHLQ(Imm(termShift), offset)
	return indexed(terms, offset, 1)
}

func (a arcScorer) prefetch() {
	later := GP64()
	LEAQ(at(a.k).Offset(arcLookahead+arcStep), later)
	CMPQ(later, a.op.length("Columns"))
	unless(JGT, func() {
		columns, terms := a.entry("Columns").Offset(4*arcLookahead), a.op.load("Terms")
		for i := range arcStep {
			PREFETCHT0(termsAt(terms, columns, i))
		}
		rows, line := a.vectorsOf(columns), zero()
		repeat(line, a.rowBytes, 4*kernel.Line, func() {
			for _, row := range rows {
				PREFETCHT0(indexed(row, line, 1))
			}
		})
	})
}

// dots returns the products of the row's vector with those of the step's columns.
func (a arcScorer) dots(last Mem, inVector vector) vector {
	own, rows, sums, offset := a.op.row("Vectors", "Stride", a.vertex), a.vectorsOf(a.columns), a.zeros(arcStep), zero()
	loop(offset, last, a.bytes(), func() {
		x := a.load(indexed(own, offset, 1))
		for i, sum := range sums {
			VFMADD231PS(indexed(rows[i], offset, 1), x, sum)
		}
	})
	x := a.apply(VANDPS, inVector, indexed(own, offset, 1))
	for i, sum := range sums {
		VFMADD231PS(a.apply(VANDPS, inVector, indexed(rows[i], offset, 1)), x, sum)
	}
	return addLanes(sums)
}

// farTerms returns the crowds and the priors of the step's columns.
func (a arcScorer) farTerms() (crowds, priors vector) {
	terms := a.op.load("Terms")
	pair := func(i int) vector {
		x := XMM()
		VMOVSD(termsAt(terms, a.columns, i), x)
		VMOVHPS(termsAt(terms, a.columns, i+1), x, x)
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

// findSlopes goes through all the entries, whatever their rows. It adds up the losses and sets Values and Slopes.
func (a arcScorer) findSlopes() {
	losses := a.zeros(1)[0]
	MOVQ(U32(0), a.k)
	loop(a.k, a.stop, a.lanes, func() {
		slopes, values := a.entry("Slopes"), a.entry("Values")
		leaving, entering := a.load(slopes), a.load(values)
		odds := a.exps([]vector{a.minusSize(leaving), a.minusSize(entering)})
		VADDPS(a.apply(VADDPS, a.apply(VMAXPS, leaving, a.zeros(1)[0]), a.log1p(odds[0])), losses, losses)
		slope, value := a.sigmoid(leaving, odds[0]), a.zeros(1)[0]
		VMOVUPS(slope, slopes)
		VFNMADD231PS(a.apply(VADDPS, slope, a.sigmoid(entering, odds[1])), a.broadcast(a.op.field("Scale")), value)
		VMOVUPS(value, values)
	})
	a.addToDouble(losses, a.op.field("Loss"))
}

func (a arcScorer) addSlopes() {
	a.eachRow(func() {
		sum := avx2.zeros(1)[0]
		loop(a.k, a.stop, arcStep, func() { VADDPS(avx2.apply(VANDPS, a.inRow(), a.entry("Slopes")), sum, sum) })
		avx2.reduce(VADDPS, sum)
		VMULSS(a.op.field("Scale"), sum.AsX(), sum.AsX())
		VMOVSS(sum.AsX(), indexed(a.op.load("Totals"), copyOf(a.row), 4))
	})
}
