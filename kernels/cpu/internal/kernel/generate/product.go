package main

import (
	"slices"
	"unsafe"

	"cdfgnn/internal/backend"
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

// dense computes a tile of rows into the stack, then finishes it row by row,
// so that all tile heights share one epilogue. The commonest tile skips that
// detour where it fits in registers.
func dense(set isa, name string, multiplyAdd func(...Op)) {
	op := begin[kernel.Dense](name + set.name)
	t := tiler{isa: set, op: op, multiplyAdd: multiplyAdd, tile: GP64(), row: zero()}
	LEAQ(AllocLocal(4*kernel.TileRows*kernel.Band+64).Offset(63), t.tile)
	ANDQ(I8(-64), t.tile)
	for i := range t.ahead {
		t.ahead[i], t.aheadStep[i] = copyOf(op.prefetch(i)), AllocLocal(8)
	}
	product(set, op, func(width int) {
		t.width = width
		t.splitPrefetchSteps()
		t.eachTile()
	})
}

type tiler struct {
	isa
	op          operands
	multiplyAdd func(...Op)
	width       int
	tile, row   reg.GPVirtual
	ahead       [2]reg.GPVirtual
	aheadStep   [2]Mem
}

// panel is how many of a tile's columns fit in registers at once.
func (t *tiler) panel() int {
	if t.lanes == 8 {
		return min(t.width, 16)
	}
	return t.width
}

func (o operands) prefetch(i int) Mem {
	return o.field("Ahead").Offset(i * int(unsafe.Sizeof(kernel.Prefetch{})))
}

// splitPrefetchSteps shares each step among the panels, rounding up.
func (t *tiler) splitPrefetchSteps() {
	for i, local := range t.aheadStep {
		step := copyOf(t.op.prefetch(i).Offset(int(unsafe.Offsetof(kernel.Prefetch{}.Step))))
		if panels := t.width / t.panel(); panels > 1 {
			IMUL3Q(U32(256/panels), step, step)
			ADDQ(U32(255), step)
			SHRQ(Imm(8), step)
		}
		MOVQ(step, local)
	}
}

func (t *tiler) eachTile() {
	top, finishing, done, stop := newLabel("tile"), newLabel("finish"), newLabel("done"), GP64()
	place(top)
	for _, height := range []int{kernel.TileRows, 2, 1} {
		LEAQ(at(t.row).Offset(height), stop)
		CMPQ(stop, t.op.field("Rows"))
		unless(JGT, func() {
			if t.panel() < t.width {
				column := zero()
				repeat(column, U32(4*t.width), 4*t.panel(), func() {
					t.spill(t.multiply(height, column), indexed(t.tile, column, 1))
				})
				JMP(finishing)
				return
			}
			rows := t.multiply(height, nil)
			if height == kernel.TileRows && t.lanes == 16 {
				detour := newLabel("detour")
				TESTB(U8(kernel.Drop), t.op.field("Steps"))
				JNZ(detour)
				CMPB(t.op.field("Halves"), Imm(0))
				JNZ(detour)
				finish(t.isa, t.op, t.row, rows...)
				MOVQ(stop, t.row)
				JMP(top)
				place(detour)
			}
			t.spill(rows, at(t.tile))
			JMP(finishing)
		})
	}
	JMP(done)
	place(finishing)
	source := copyOf(t.tile)
	repeat(t.row, stop, 1, func() {
		sums := make([]vector, t.width/t.lanes)
		for j := range sums {
			sums[j] = t.load(at(source).Offset(j * t.bytes()))
		}
		ADDQ(U32(4*t.width), source)
		finish(t.isa, t.op, t.row, sums)
	})
	JMP(top)
	place(done)
}

func (t *tiler) spill(rows [][]vector, to Mem) {
	for i, sums := range rows {
		for j, sum := range sums {
			VMOVAPS(sum, to.Offset(4*t.width*i+j*t.bytes()))
		}
	}
}

// multiply returns one panel of a tile, which starts at the given byte of a row.
func (t *tiler) multiply(height int, column reg.Register) [][]vector {
	op, count := t.op, t.panel()/t.lanes
	sums := t.zeros(height * count)
	rowStep, depthStep, rightStride := op.bytes("RowStep"), op.bytes("DepthStep"), op.bytes("RightStride")
	// One pointer reaches three rows.
	left := []reg.GPVirtual{op.row("Left", "RowStep", t.row)}
	if height > 3 {
		left = append(left, GP64())
		LEAQ(indexed(left[0], rowStep, 2), left[1])
		ADDQ(rowStep, left[1])
	}
	right := op.load("Right")
	if column != nil {
		ADDQ(column, right)
	}

	depth, top := op.load("Depth"), newLabel("depth")
	TESTQ(depth, depth)
	unless(JZ, func() {
		place(top)
		factors := make([]vector, count)
		for j := range factors {
			factors[j] = t.load(at(right).Offset(j * t.bytes()))
		}
		for i := range height {
			element := at(left[i/3])
			if i%3 > 0 {
				element = indexed(left[i/3], rowStep, uint8(i%3))
			}
			a := t.broadcast(element)
			for j, b := range factors {
				t.multiplyAdd(b, a, sums[i*count+j])
			}
		}
		for i, address := range t.ahead {
			PREFETCHT0(at(address))
			ADDQ(t.aheadStep[i], address)
		}
		for _, pointer := range left {
			ADDQ(depthStep, pointer)
		}
		ADDQ(rightStride, right)
		DECQ(depth)
		JNZ(top)
	})
	return slices.Collect(slices.Chunk(sums, count))
}

func scaled(set isa) {
	op := begin[kernel.Scaled]("scaled" + set.name)
	src, stride, row := op.load("Src"), op.bytes("SrcStride"), zero()
	product(set, op, func(width int) {
		loop(row, op.field("Rows"), 1, func() {
			sums, factor := set.loadEither(op, kernel.HalfSource, at(src), 0, width), set.broadcast(op.field("Factor"))
			for _, sum := range sums {
				VMULPS(factor, sum, sum)
			}
			ADDQ(stride, src)
			finish(set, op, row, sums)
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

// sum returns a row of a sparse product. Halves are cheapest to widen as the
// even and the odd columns of two vectors, which are put in order at the end.
func (w edgeWalk) sum(row, values reg.Register, width int) []vector {
	set := w.set
	sums := set.zeros(width / set.lanes)
	either(w.op, kernel.HalfSource, func(half bool) {
		var upper vector
		paired := 0
		if half && len(sums) > 1 {
			upper, paired = set.broadcast(word(0xffff0000)), len(sums)&^1
		}
		w.each(row, backend.Matrix{Half: half}.Floats(width), func(right Mem) {
			a := set.broadcast(indexed(values, w.k, 4))
			for j := 0; j < paired; j += 2 {
				x := set.load(right.Offset(j * set.bytes() / 2))
				VFMADD231PS(set.apply(VANDPS, x, upper), a, sums[j+1])
				VPSLLD(Imm(16), x, x)
				VFMADD231PS(x, a, sums[j])
			}
			for j := paired; j < len(sums); j++ {
				VFMADD231PS(set.value(right, j, half), a, sums[j])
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
		loop(row, op.field("Rows"), 1, func() { finish(set, op, row, edges.sum(row, values, width)) })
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
