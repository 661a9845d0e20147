package main

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A sparse product prefetches the row that is its set's lookaheadLines ahead, or at
// most so many non-zeros.
const lookaheadEntries = 64

// A band of rows that are a multiple of crowdedStride bytes apart has only a
// quarter of the cache's sets, so it looks half as far.
const crowdedStride = 1 << 10

// product emits a body for each width, and runs the one that op asks for.
func product(set isa, op operands, body func(width int)) {
	flushingDenormals(func() {
		done := newLabel("done")
		for _, width := range set.widths {
			CMPQ(op.field("Width"), U32(width))
			unless(JNE, func() {
				Commentf("Width %d.", width)
				body(width)
				JMP(done)
			})
		}
		place(done)
	})
	when(op, kernel.Stream, SFENCE)
	end()
}

func scaled(set isa) {
	op := begin[kernel.Scaled]("scaled" + set.name)
	src, stride, row := op.load("Src"), op.bytes("SrcStride"), zero()
	product(set, op, func(width int) {
		loop(row, op.field("Rows"), 1, func() {
			sums, factor := set.loadEither(op, kernel.BF16Source, at(src), 0, width), set.broadcast(op.field("Factor"))
			for _, sum := range sums {
				VMULPS(factor, sum, sum)
			}
			ADDQ(stride, src)
			epilogue(set, op, row, sums)
		})
	})
}

// edgeWalk goes through the non-zeros of consecutive rows.
type edgeWalk struct {
	set                       isa
	op                        operands
	columns, right, stride, k reg.GPVirtual
}

func newEdgeWalk(set isa, op operands) edgeWalk {
	return edgeWalk{
		set: set, op: op, columns: op.load("Columns"), right: columnBase(op, "Right", "RightStride"), stride: op.bytes("RightStride"),
		k: copyOf(at(op.load("Offsets"))),
	}
}

// each gives the body the rows of Right that a row names, and prefetches later ones.
// The fewer instructions an entry takes, the more misses of the TLB overlap.
func (w edgeWalk) each(row reg.Register, floats int, body func(right Mem)) {
	distance := min(lookaheadEntries, w.set.lookaheadLines*kernel.Line/floats)
	offset := func(columns reg.Register) reg.GPVirtual {
		r := GP64()
		MOVL(indexed(columns, w.k, 4), r.As32())
		IMULQ(w.stride, r)
		return r
	}
	stop, later := copyOf(indexed(w.op.load("Offsets"), row, 8).Offset(8)), GP64()
	LEAQ(at(w.columns).Offset(4*distance), later)
	if floats <= kernel.Band {
		TESTQ(U32(crowdedStride-1), w.stride)
		unless(JNZ, func() { SUBQ(U32(4*(distance/2)), later) })
	}
	last := GP64()
	LEAQ(at(stop).Offset(distance), last)
	CMPQ(last, w.op.length("Columns"))
	CMOVQGT(w.columns, later)
	loop(w.k, stop, 1, func() {
		ahead := indexed(w.right, offset(later), 1)
		for line := 0; line < floats; line += kernel.Line {
			PREFETCHT0(ahead.Offset(4 * line))
		}
		now := offset(w.columns)
		ADDQ(w.right, now)
		body(at(now))
	})
}

// sum returns a row of a sparse product. Values in bf16 are cheapest to widen as the
// even and the odd columns of two vectors, which are put in order at the end.
func (w edgeWalk) sum(row, values reg.Register, width int) []vector {
	set := w.set
	sums := set.zeros(width / set.lanes)
	either(w.op, kernel.BF16Source, func(bf16 bool) {
		var upper vector
		paired := 0
		if bf16 && len(sums) > 1 {
			upper, paired = set.broadcast(word(0xffff0000)), len(sums)&^1
		}
		w.each(row, backend.Matrix{BF16: bf16}.Floats(width), func(right Mem) {
			a := set.broadcast(indexed(values, w.k, 4))
			for j := 0; j < paired; j += 2 {
				x := set.load(right.Offset(j * set.bytes() / 2))
				VFMADD231PS(set.apply(VANDPS, x, upper), a, sums[j+1])
				VPSLLD(Imm(16), x, x)
				VFMADD231PS(x, a, sums[j])
			}
			for j := paired; j < len(sums); j++ {
				VFMADD231PS(set.value(right, j, bf16), a, sums[j])
			}
		})
		for j := 0; j < paired; j += 2 {
			set.zip(sums[j], sums[j+1])
		}
	})
	return sums
}

func sparse(set isa) {
	op := begin[kernel.Sparse]("sparse" + set.name)
	edges, values, row := newEdgeWalk(set, op), op.load("Values"), zero()
	product(set, op, func(width int) {
		loop(row, op.field("Rows"), 1, func() { epilogue(set, op, row, edges.sum(row, values, width)) })
	})
}

// wideSparse reads each row of Right in one piece, which memory serves faster
// than its bands at different times.
func wideSparse() {
	set, op := avx512, begin[kernel.Sparse]("wideSparseAVX512")
	set.widths = nil
	for width := kernel.MaxWideWidth; width > kernel.Band; width -= set.lanes {
		set.widths = append(set.widths, width)
	}
	edges, values, row := newEdgeWalk(set, op), op.load("Values"), zero()
	product(set, op, func(width int) {
		loop(row, op.field("Rows"), 1, func() { storeRows(op, row, edges.sum(row, values, width)) })
	})
}
