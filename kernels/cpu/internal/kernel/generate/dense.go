package main

import (
	"slices"
	"unsafe"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unrolled is how many steps of depth share a turn of the loop, and a prefetch.
const unrolled = 4

// dense computes a tile of rows into the stack, then takes its rows one by one through
// an epilogue that all tile heights share. The commonest tile skips that
// detour where it fits in registers.
func dense(set isa, name string, multiplyAdd func(...Op)) {
	op := begin[kernel.Dense](name + set.name)
	t := tiler{isa: set, op: op, multiplyAdd: multiplyAdd, tile: GP64(), row: zero()}
	LEAQ(AllocLocal(4*kernel.TileRows*kernel.Band+64).Offset(63), t.tile)
	ANDQ(I8(-64), t.tile)
	for i := range t.ahead {
		t.ahead[i], t.aheadStep[i], t.unrolledStep[i] = copyOf(op.prefetch(i)), AllocLocal(8), AllocLocal(8)
	}
	product(set, op, func(width int) {
		t.width = width
		t.splitPrefetchSteps()
		t.eachTile()
	})
}

type tiler struct {
	isa
	op                      operands
	multiplyAdd             func(...Op)
	width                   int
	tile, row               reg.GPVirtual
	ahead                   [2]reg.GPVirtual
	aheadStep, unrolledStep [2]Mem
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
		IMUL3Q(U32(unrolled), step, step)
		MOVQ(step, t.unrolledStep[i])
	}
}

func (t *tiler) eachTile() {
	top, rowByRow, done, stop := newLabel("tile"), newLabel("epilogue"), newLabel("done"), GP64()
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
				JMP(rowByRow)
				return
			}
			rows := t.multiply(height, nil)
			if height == kernel.TileRows && t.lanes == 16 {
				detour := newLabel("detour")
				TESTB(U8(kernel.Drop), t.op.field("Steps"))
				JNZ(detour)
				CMPB(t.op.field("InBF16"), Imm(0))
				JNZ(detour)
				epilogue(t.isa, t.op, t.row, rows...)
				MOVQ(stop, t.row)
				JMP(top)
				place(detour)
			}
			t.spill(rows, at(t.tile))
			JMP(rowByRow)
		})
	}
	JMP(done)
	place(rowByRow)
	source := copyOf(t.tile)
	repeat(t.row, stop, 1, func() {
		sums := make([]vector, t.width/t.lanes)
		for j := range sums {
			sums[j] = t.load(at(source).Offset(j * t.bytes()))
		}
		ADDQ(U32(4*t.width), source)
		epilogue(t.isa, t.op, t.row, sums)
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
	p := panel{tiler: t, sums: slices.Collect(slices.Chunk(t.zeros(height*count), count)), depth: op.load("Depth"), right: op.load("Right")}
	p.rowStep, p.depthStep, p.rightStride = op.bytes("RowStep"), op.bytes("DepthStep"), op.bytes("RightStride")
	if column != nil {
		ADDQ(column, p.right)
	}
	p.left = []reg.GPVirtual{op.row("Left", "RowStep", t.row)}
	if height > 3 {
		p.left = append(p.left, GP64())
		p.pointAtFourthRow()
	}
	if height == kernel.TileRows && t.lanes == 8 && count > 1 {
		p.unrolledSteps()
	}
	p.singleSteps()
	return p.sums
}

// panel is the sums in registers, and what is left of their factors.
type panel struct {
	*tiler
	sums [][]vector
	// One pointer in left reaches three rows.
	left                                          []reg.GPVirtual
	right, depth, rowStep, depthStep, rightStride reg.GPVirtual
}

func (p panel) pointAtFourthRow() {
	LEAQ(indexed(p.left[0], p.rowStep, 2), p.left[1])
	ADDQ(p.rowStep, p.left[1])
}

func (p panel) element(row int) Mem {
	if row%3 == 0 {
		return at(p.left[row/3])
	}
	return indexed(p.left[row/3], p.rowStep, uint8(row%3))
}

func (p panel) step(right Mem, element func(row int) Mem) {
	factors := make([]vector, len(p.sums[0]))
	for j := range factors {
		factors[j] = p.load(right.Offset(j * p.bytes()))
	}
	for i, sums := range p.sums {
		a := p.broadcast(element(i))
		for j, b := range factors {
			p.multiplyAdd(b, a, sums[j])
		}
	}
}

func (p panel) prefetch(steps [2]Mem) {
	for i, address := range p.ahead {
		PREFETCHT0(at(address))
		ADDQ(steps[i], address)
	}
}

func (p panel) singleSteps() {
	top := newLabel("depth")
	TESTQ(p.depth, p.depth)
	unless(JZ, func() {
		place(top)
		p.step(at(p.right), p.element)
		p.prefetch(p.aheadStep)
		for _, pointer := range p.left {
			ADDQ(p.depthStep, pointer)
		}
		ADDQ(p.rightStride, p.right)
		DECQ(p.depth)
		JNZ(top)
	})
}

// unrolledSteps spares a quarter of the instructions. That counts with AVX2's small
// panels, most of all on a core whose other thread is busy.
func (p panel) unrolledSteps() {
	done := newLabel("unrolled")
	// each takes the steps in pairs, whose second lies one stride on.
	each := func(element func(k, row int) Mem, afterPair func(k int)) {
		top := newLabel("steps")
		place(top)
		for k := 0; k < unrolled; k += 2 {
			p.step(at(p.right), func(row int) Mem { return element(k, row) })
			p.step(indexed(p.right, p.rightStride, 1), func(row int) Mem { return element(k+1, row) })
			LEAQ(indexed(p.right, p.rightStride, 2), p.right)
			afterPair(k + 2)
		}
		p.prefetch(p.unrolledStep)
		SUBQ(Imm(unrolled), p.depth)
		CMPQ(p.depth, Imm(unrolled))
		JGE(top)
	}
	CMPQ(p.depth, Imm(unrolled))
	JLT(done)
	for _, step := range p.unrolledStep {
		// A longer step would pass lines by.
		CMPQ(step, Imm(64))
		JGT(done)
	}
	CMPQ(p.depthStep, Imm(4))
	unless(JNE, func() {
		each(func(k, row int) Mem { return p.element(row).Offset(4 * k) }, func(k int) {
			for i := 0; i < len(p.left) && k == unrolled; i++ {
				ADDQ(Imm(4*unrolled), p.left[i])
			}
		})
		JMP(done)
	})
	CMPQ(p.rowStep, Imm(4))
	JNE(done)
	each(func(k, row int) Mem {
		return []Mem{at(p.left[0]), indexed(p.left[0], p.depthStep, 1)}[k%2].Offset(4 * row)
	}, func(int) { LEAQ(indexed(p.left[0], p.depthStep, 2), p.left[0]) })
	p.pointAtFourthRow()
	place(done)
}
