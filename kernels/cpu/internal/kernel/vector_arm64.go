//go:build !purego

package kernel

import "unsafe"

// vectorSets has NEON sums for the products, where nearly all the time goes.
// They take 16 columns at a time, and so may read 32 bytes past a row.
func vectorSets() []*Set {
	neon := plain
	neon.Name, neon.Dense, neon.Sparse, neon.Outer = "neon", denseNEON, sparseNEON, nil
	return []*Set{&neon}
}

const neonPanel = 16

func denseNEON(op *Dense) {
	var tile [TileRows][Band]float32
	var left [TileRows]*float32
	for first := 0; first < op.Rows; first += TileRows {
		rows := min(TileRows, op.Rows-first)
		if op.Depth == 0 {
			clear(tile[:rows])
		} else {
			// A short tile repeats its last row.
			for i := range left {
				left[i] = &op.Left[(first+min(i, rows-1))*op.RowStep]
			}
			for j := 0; j < op.Width; j += neonPanel {
				sumTileNEON(&tile[0][j], &left, 4*op.DepthStep, op.Depth, &op.Right[j], 4*op.RightStride)
			}
		}
		for i := range rows {
			op.epilogue(first+i, tile[i][:op.Width])
		}
	}
}

func sparseNEON(op *Sparse) {
	if op.InBF16&BF16Source != 0 {
		sparsePlain(op)
		return
	}
	var row [Band]float32
	right := uintptr(unsafe.Pointer(unsafe.SliceData(op.Right))) - uintptr(4*op.FirstColumn*op.RightStride)
	for i := range op.Rows {
		from, to := op.Offsets[i], op.Offsets[i+1]
		sumRowNEON(&row, op.Width, op.Columns[from:], op.Values[from:to], right, 4*op.RightStride)
		op.epilogue(i, row[:op.Width])
	}
}

// sumTileNEON sets 16 columns of a tile. Steps are in bytes, and depth is positive.
//
//go:noescape
func sumTileNEON(tile *float32, left *[TileRows]*float32, leftStep, depth int, right *float32, rightStep int)

// sumRowNEON sums the rows that the values weigh. The columns after theirs
// are prefetched.
//
//go:noescape
func sumRowNEON(row *[Band]float32, width int, columns []uint32, values []float32, right uintptr, rightStep int)
