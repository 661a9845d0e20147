package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// RoundRows is the most rows that Round takes.
const RoundRows = 64

// NotFiniteRange is the range word of a row that is not finite: two NaNs.
const NotFiniteRange = 0x7fc07fc0

// Round builds the records of backend.Rounding for consecutive slots.
//
// Codes are worked out in 16-bit fixed point. The fraction that rounds one is the
// top of the product of the slot's hash and the column's odd multiplier.
type Round struct {
	Matrix []float32
	// Later has as many rows as Rows, to prefetch.
	Rows, Later  []uint32
	Cols, Stride int
	Bits         int
	// Seed is the hashed key plus the first slot.
	Seed uint32
	// Multipliers comes from RoundMultipliers.
	Multipliers []uint16
	// Row i of Records starts with a record, and has RoundSlack floats to spare.
	Records      []float32
	RecordStride int
}

// RoundSlack is how many floats Round may write past a record.
const RoundSlack = 8

// RoundMultipliers extends the list to serve rows of so many columns.
func RoundMultipliers(list []uint16, cols int) []uint16 {
	for len(list) < cols+32 {
		list = append(list, uint16(Mix(uint32(len(list)+1)))|1)
	}
	return list
}

// Mix is the hash of Round, and that of backend.Dropout.
func Mix(x uint32) uint32 {
	x = (x ^ x>>16) * 0x85ebca6b
	x = (x ^ x>>13) * 0xc2b2ae35
	return x ^ x>>16
}

func roundPlain(op *Round) {
	size := backend.Rounding{Cols: op.Cols, Bits: op.Bits}.RecordBytes() / 4
	for i, at := range op.Rows {
		row, record := op.Matrix[int(at)*op.Stride:][:op.Cols], op.Records[i*op.RecordStride:][:size]
		clear(record)
		header := rangeWord(row, op.Bits)
		if record[0] = math.Float32frombits(header); header == NotFiniteRange {
			continue
		}
		low, step := splitRange(header)
		// The limit only touches steps below 2⁻¹¹⁴, and a step of zero.
		inverse := min(float32(int(1)<<(16-op.Bits))/step, math.MaxFloat32)
		hash, word := uint16(Mix(op.Seed+uint32(i))), uint32(0)
		for j, x := range row {
			fixed := uint32(math.RoundToEven(float64(float32((x - low) * inverse))))
			code := min(fixed+uint32(hash*op.Multipliers[j]>>op.Bits), math.MaxUint16) >> (16 - op.Bits)
			bit := uint(j * op.Bits)
			if bit%32 == 0 {
				word = 0
			}
			word |= code << (bit % 32)
			record[1+bit/32] = math.Float32frombits(word)
		}
	}
}

func rangeWord(row []float32, bits int) uint32 {
	const upperHalf = 0xffff0000
	least, greatest := row[0], row[0]
	for _, x := range row {
		least, greatest = min(least, x), max(greatest, x)
	}
	// Adding zero turns −0 into 0, whichever of them was the least.
	low := math.Float32bits(least + 0)
	if least < 0 {
		low += 0xffff
	}
	low &= upperHalf
	exact := (greatest + 0 - math.Float32frombits(low)) / float32(int(1)<<bits-1)
	if finite := exact <= math.MaxFloat32; !finite {
		return NotFiniteRange
	}
	return (math.Float32bits(exact)+0xffff)&upperHalf | low>>16
}

func splitRange(word uint32) (low, step float32) {
	return math.Float32frombits(word << 16), math.Float32frombits(word &^ 0xffff)
}

func restorePlain(op *Transfer)    { op.restore(false) }
func restoreAddPlain(op *Transfer) { op.restore(true) }

func (op *Transfer) restore(add bool) {
	top := uint32(1)<<op.Bits - 1
	for _, move := range op.Moves {
		row, record := op.Dst[move.Dst:][:op.Cols], op.Src[move.Src:]
		low, step := splitRange(math.Float32bits(record[0]))
		for j := range row {
			bit := uint(j * op.Bits)
			// The product is exact, so fusing changes nothing.
			x := float32(math.Float32bits(record[1+bit/32])>>(bit%32)&top)*step + low
			if add {
				x += row[j]
			}
			row[j] = x
		}
	}
}
