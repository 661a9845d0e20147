package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// Line is the floats in a cache line.
const Line = 16

// Move pairs the positions of a destination row and a source row.
type Move struct{ Dst, Src int }

// Transfer applies Moves, in order, to rows of Cols values.
type Transfer struct {
	Dst, Src []float32
	Moves    []Move
	Cols     int
	// Bits is for the kernels that read codes. They may also write the padding of
	// a destination row, and read 16 bytes past a record.
	Bits int
}

// Difference builds the records of backend.Encode for consecutive cached rows.
type Difference struct {
	// Row Rows[i] of Matrix is compared with row i of Cache.
	Matrix, Cache []float32
	Rows          []uint32
	// Stride is that of Cache and Records.
	Cols, Stride, MatrixStride int
	Epsilon                    float32
	Bits                       int

	// Sent[i] says whether the row is due, and if so row i of Records starts
	// with its record. The rest of Records is junk.
	Sent    []bool
	Records []float32
}

func copyPlain(op *Transfer) {
	for _, move := range op.Moves {
		copy(op.Dst[move.Dst:][:op.Cols], op.Src[move.Src:][:op.Cols])
	}
}

func addPlain(op *Transfer) {
	for _, move := range op.Moves {
		addTo(op.Dst[move.Dst:][:op.Cols], op.Src[move.Src:])
	}
}

func logAddPlain(op *Transfer) {
	for _, move := range op.Moves {
		row := op.Dst[move.Dst:][:op.Cols]
		for j, x := range op.Src[move.Src:][:op.Cols] {
			low, high := min(x, row[j]), max(x, row[j])
			if row[j] = high; low >= -math.MaxFloat32 {
				row[j] += float32(math.Log1p(math.Exp(float64(low - high))))
			}
		}
	}
}

func dequantizePlain(op *Transfer) {
	top := uint32(1)<<op.Bits - 1
	for _, move := range op.Moves {
		row, record := op.Dst[move.Dst:][:op.Cols], op.Src[move.Src:]
		low, step, codes := record[0], record[1], record[2:]
		for j := range row {
			bit := uint(j * op.Bits)
			code := math.Float32bits(codes[bit/32]) >> (bit % 32) & top
			// The conversion forbids a fused multiply-add.
			row[j] += float32(float32(code)*step) + low
		}
	}
}

func differencePlain(op *Difference) {
	for i, at := range op.Rows {
		row, cached := op.Matrix[int(at)*op.MatrixStride:][:op.Cols], op.Cache[i*op.Stride:][:op.Cols]
		low, high, size := float32(math.Inf(1)), float32(math.Inf(-1)), float32(0)
		for j, x := range row {
			low, high, size = min(low, x-cached[j]), max(high, x-cached[j]), max(size, cached[j], -cached[j])
		}
		change := max(high, -low)
		finite := change <= math.MaxFloat32
		op.Sent[i] = op.Epsilon < 0 || !finite || change > op.Epsilon*size
		if !op.Sent[i] {
			continue
		}
		record := op.Records[i*op.Stride:][:backend.RecordBytes(op.Cols, op.Bits)/4]
		if op.Bits == 32 {
			for j, x := range row {
				record[j] = x - cached[j]
			}
			continue
		}
		if !finite {
			low = float32(math.NaN())
		}
		// Adding zero turns −0 into 0, whichever of them was the least.
		quantize(record, row, cached, low+0, high+0, op.Bits)
	}
}

func quantize(record, row, cached []float32, low, high float32, bits int) {
	top := float32(int(1)<<bits - 1)
	step := (high - low) / top
	record[0], record[1] = low, step
	codes := record[2:]
	clear(codes)
	if usable := step > 0 && step <= math.MaxFloat32; !usable {
		return
	}
	for j, x := range row {
		code := uint32(math.RoundToEven(float64(min((x-cached[j]-low)/step, top))))
		bit := uint(j * bits)
		codes[bit/32] = math.Float32frombits(math.Float32bits(codes[bit/32]) | code<<(bit%32))
	}
}
