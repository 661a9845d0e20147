package main

import (
	"reflect"
	"unsafe"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// outer keeps a row of Dst in registers while it walks the set bits of that
// column's mask. Every multiply-add needs a load, so a non-zero costs a little
// more than an element of a dense tile.
func outer(set isa) {
	op := begin[kernel.Outer]("outer" + set.name)
	dst, left, right := op.load("Dst"), op.load("Left"), op.load("Right")
	bitStep, rightStride, column := op.bytes("BitStep"), op.bytes("RightStride"), zero()
	ahead := [2]reg.GPVirtual{copyOf(op.prefetch(0)), copyOf(op.prefetch(1))}
	widest := map[int]int{8: kernel.OuterWidthAVX2, 16: kernel.MaxOuterWidth}[set.lanes]

	addRows := func(mask reg.Register, width int) {
		sums, top := loadRow(set, at(dst), width), newLabel("bit")
		place(top)
		element, row := GP64(), GP64()
		TZCNTQ(mask, element)
		MOVQ(element, row)
		IMULQ(bitStep, element)
		IMULQ(rightStride, row)
		ADDQ(right, row)
		a := set.broadcast(indexed(left, element, 1))
		for j, sum := range sums {
			factor := reg.Register(a)
			if sum.Size() < a.Size() {
				factor = a.AsY()
			}
			VFMADD231PS(at(row).Offset(j*set.bytes()), factor, sum)
		}
		BLSRQ(mask, mask)
		JNZ(top)
		for j, sum := range sums {
			VMOVUPS(sum, at(dst).Offset(j*set.bytes()))
		}
	}
	flushingDenormals(func() {
		for width := widest; width >= kernel.MinOuterWidth; width -= 8 {
			CMPQ(op.field("Width"), U32(width))
			unless(JNE, func() {
				loop(column, op.length("Masks"), 1, func() {
					for i, address := range ahead {
						op.prefetchStep(i, address)
					}
					mask := copyOf(indexed(op.load("Masks"), column, 8))
					TESTQ(mask, mask)
					unless(JZ, func() { addRows(mask, width) })
					ADDQ(op.bytes("Stride"), dst)
					ADDQ(op.bytes("MaskStep"), left)
				})
			})
		}
	})
	end()
}

// prefetchStep moves an address on by a step of one of Ahead, and asks for what it passes.
func (o operands) prefetchStep(i int, address reg.Register) {
	line := copyOf(address)
	ADDQ(o.prefetch(i).Offset(int(unsafe.Offsetof(kernel.Prefetch{}.Step))), address)
	repeat(line, address, 64, func() { PREFETCHT1(at(line)) })
}

// loadRow ends with a half vector where that is enough.
func loadRow(set isa, from Mem, width int) (row []vector) {
	for lane := 0; lane < width; lane += set.lanes {
		part := set
		if width-lane < set.lanes {
			part = avx2
		}
		row = append(row, part.load(from.Offset(4*lane)))
	}
	return row
}

// marks takes the elements that pass a test in a matrix of so many bits a value.
func marks(set isa, name, tested, testedStride string, valueBits int, test func(values Mem, zero vector) Op) {
	op := begin[kernel.Marks](name + set.name)
	valueStep, testStep := op.bytes("Stride"), op.bytes(testedStride)
	nothing, column := set.zeros(1)[0], zero()
	columnOf := func(matrix string, bits int) reg.GPVirtual {
		r := GP64()
		IMUL3Q(U32(bits), column, r)
		SHRQ(Imm(3), r)
		ADDQ(op.field(matrix), r)
		return r
	}
	sweep := func(count int) {
		// The last of so many vectors must still have a column in its cache line.
		limit := op.load("Cols")
		SUBQ(Imm(uint64(count*set.lanes-kernel.Line)), limit)
		loop(column, limit, count*set.lanes, func() {
			values, tests, total, row := columnOf("Values", 32), columnOf(tested, valueBits), at(columnOf("Sums", 32)), zero()
			sums := set.zeros(count)
			for half := range 2 {
				stop := GP64()
				MOVQ(U32(32*(half+1)), stop)
				CMPQ(stop, op.field("Rows"))
				CMOVQGT(op.field("Rows"), stop)
				words, bit := set.zeros(count), set.broadcast(word(1))
				loop(row, stop, 1, func() {
					for j, bits := range words {
						found := test(at(tests).Offset(j*set.lanes*valueBits/8), nothing)
						if set.lanes == 16 {
							VADDPS(at(values).Offset(j*set.bytes()), sums[j], found, sums[j])
							VPORD(bit, bits, found, bits)
							continue
						}
						value := YMM()
						VPAND(at(values).Offset(j*set.bytes()), found, value)
						VADDPS(value, sums[j], sums[j])
						VPAND(bit, found, found)
						VPOR(found, bits, bits)
					}
					VPADDD(bit, bit, bit)
					ADDQ(valueStep, values)
					ADDQ(testStep, tests)
				})
				for j, bits := range words {
					VMOVUPS(bits, op.field("Found").Idx(column, 4).Offset(4*kernel.Band*half+j*set.bytes()))
				}
			}
			for j, sum := range sums {
				VADDPS(total.Offset(j*set.bytes()), sum, sum)
				VMOVUPS(sum, total.Offset(j*set.bytes()))
			}
		})
	}
	flushingDenormals(func() {
		sweep(4) // hides the latency of the sums
		sweep(kernel.Line / set.lanes)
	})
	end()
}

func markRows(set isa) {
	op := begin[kernel.RowMarks]("markRows" + set.name)
	values, stride, masks, row := op.load("Values"), op.bytes("Stride"), op.load("Masks"), zero()
	nothing, inRow := set.zeros(1)[0], GP64()
	MOVQ(I32(-1), inRow)
	BZHIQ(op.load("Cols"), inRow, inRow)
	loop(row, op.length("Masks"), 1, func() {
		mask, done := zero(), newLabel("done")
		for column := 0; column < kernel.OuterRows; column += set.lanes {
			if column > 0 && column%kernel.Line == 0 {
				CMPQ(op.field("Cols"), Imm(uint64(column)))
				JLE(done)
			}
			bits := set.bitsOfMask(set.test(nothing, notEqual, at(values).Offset(4*column)))
			SHLQ(Imm(uint64(column)), bits)
			ORQ(bits, mask)
		}
		place(done)
		ANDQ(inRow, mask)
		MOVQ(mask, indexed(masks, row, 8))
		ADDQ(stride, values)
	})
	end()
}

func pick(set isa) {
	op := begin[kernel.Pick]("pick" + set.name)
	const size = int(unsafe.Sizeof(kernel.Picked{}))
	dst, src, stop, row := op.load("Dst"), op.load("Src"), GP64(), zero()
	IMUL3Q(U32(size), op.length("Vectors"), stop)
	ADDQ(op.field("Vectors"), stop)
	loop(row, op.field("Rows"), 1, func() {
		picked := operands{op.load("Vectors"), reflect.TypeFor[kernel.Picked]()}
		loop(picked.base, stop, size, func() {
			x := set.load(picked.field("Lanes"))
			VPERMPS(indexed(src, picked.load("From"), 4), x, x)
			VMOVUPS(x, indexed(dst, picked.load("To"), 4))
		})
		ADDQ(op.bytes("Stride"), dst)
		ADDQ(op.bytes("SrcStride"), src)
	})
	end()
}
