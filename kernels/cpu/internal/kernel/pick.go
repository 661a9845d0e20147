package kernel

// Picked says which of a vector's values Pick takes, and where they go in a row.
type Picked struct {
	// Lanes starts with their places in the vector, which has the set's Lanes.
	Lanes    [Line]uint32
	From, To int
}

// Pick moves some columns of each row together. It stores whole vectors, in order,
// so junk follows the last column. Dst may be Src.
type Pick struct {
	Dst, Src                []float32
	Vectors                 []Picked
	Rows, Stride, SrcStride int
}

func pickPlain(op *Pick) {
	for i := range op.Rows {
		for _, v := range op.Vectors {
			from, to := [lanes]float32(op.Src[i*op.SrcStride+v.From:]), op.Dst[i*op.Stride+v.To:][:lanes]
			for j := range to {
				to[j] = from[v.Lanes[j]]
			}
		}
	}
}
