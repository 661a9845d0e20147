package join

import (
	"encoding/binary"
	"math"

	"cdfgnn/format"
)

// appendRow spells a row of features for a scratch file: a count, its columns
// unless it is full, and its values, all in four bytes each.
func appendRow(b []byte, batch *format.Features, row int) []byte {
	columns, values := batch.Row(row)
	if batch.Sparse && 2*len(values) > batch.Width { // shorter when spelled out
		values = make([]float32, batch.Width)
		batch.CopyRow(values, row)
	}
	b = binary.LittleEndian.AppendUint32(b, uint32(len(values)))
	if len(values) < batch.Width {
		for _, column := range columns {
			b = binary.LittleEndian.AppendUint32(b, column)
		}
	}
	for _, value := range values {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(value))
	}
	return b
}

// rowBytes is the size of a stored row that starts with count.
func rowBytes(count uint32, width int) int {
	if int(count) < width {
		return 4 + 8*int(count)
	}
	return 4 + 4*int(count)
}

// addEntries adds a stored row's non-zeros to the open row of a sparse batch, from the column first.
func addEntries(batch *format.Features, first int, stored []byte, width int) {
	count := binary.LittleEndian.Uint32(stored)
	values := stored[rowBytes(count, width)-4*int(count):]
	for k := range count {
		column, value := k, math.Float32frombits(binary.LittleEndian.Uint32(values[4*k:]))
		if int(count) < width {
			column = binary.LittleEndian.Uint32(stored[4+4*k:])
		}
		if value != 0 {
			batch.Columns, batch.Values = append(batch.Columns, uint32(first)+column), append(batch.Values, value)
		}
	}
}

// endRow closes the open row of a sparse batch, and emits the batch if it is full or the last.
func endRow(batch *format.Features, last bool, emit func(*format.Features) error) error {
	const batchEntries = 128 << 10
	if batch.Offsets = append(batch.Offsets, int32(len(batch.Values))); len(batch.Values)+len(batch.Offsets) < batchEntries && !last {
		return nil
	}
	err := emit(batch)
	batch.Columns, batch.Values, batch.Offsets = batch.Columns[:0], batch.Values[:0], batch.Offsets[:1]
	return err
}
