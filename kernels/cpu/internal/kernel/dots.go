package kernel

import "math/bits"

// Dots is the products of row i of Left with the rows of Right that Masks[i] has a bit for.
// They go to the start of row i of Sums, in order, and junk may follow up to a multiple of 8.
type Dots struct {
	// Rows of Sums are a Band apart. Right has Band + 1 rows, Depth apart.
	Sums, Left, Right []float32
	Masks             []uint64
	// Depth is a multiple of the set's Lanes.
	Depth, LeftStride int
	// Adds keeps what Sums had.
	Adds bool
	// Ahead takes one step for each mask.
	Ahead [2]Prefetch
}

func dotsPlain(op *Dots) {
	for i, mask := range op.Masks {
		left, sums := op.Left[i*op.LeftStride:][:op.Depth], op.Sums[i*Band:][:bits.OnesCount64(mask)]
		if !op.Adds {
			clear(sums)
		}
		for n := range sums {
			right := op.Right[bits.TrailingZeros64(mask)*op.Depth:][:len(left)]
			var s0, s1, s2, s3 float32
			for k := 0; k <= len(left)-4; k += 4 {
				a, b := left[k:k+4:k+4], right[k:k+4:k+4]
				s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
			}
			sums[n], mask = sums[n]+(s0+s1)+(s2+s3), mask&(mask-1)
		}
	}
}

// placeDotsPlain moves each of Sums to the column of its bit, and leaves junk between them.
func placeDotsPlain(op *Dots) {
	for i, mask := range op.Masks {
		row := op.Sums[i*Band:][:Band]
		for n := bits.OnesCount64(mask) - 1; n >= 0; n-- {
			j := bits.Len64(mask) - 1
			row[j], mask = row[n], mask&^(1<<j)
		}
	}
}
