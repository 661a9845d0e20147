package backend

// Capabilities is all that the compiler knows of a device. The zero value is a backend
// with no extras, whose plans run on any other.
type Capabilities struct {
	// Streams says that it works on the host's memory, and so on matrices that are mapped from scratch files.
	Streams bool
	// Asynchronous says that it goes on computing while an exchange that was started travels.
	Asynchronous bool
	// SparseDropout says that Multiply takes an [EntryDropout].
	SparseDropout bool
	// BitMasks says that it takes an Epilogue's BitMask, and a matrix of bits as its Mask and as the delta of MultiplyGradient.
	BitMasks bool
	// Bands says that it takes matrices in bands as the dst, Add and Mask of a product or a Map, as
	// Map's src, and as a sparse product's Right. That product then goes band by band, so the caches
	// hold more of the rows that it reads. Its dst may even lie on that Right, one band lower.
	//
	// These may be in bands too: a product's Left, Gradient's delta, and the matrices
	// with a row for each vertex in ColumnSums and batch norm.
	Bands bool
	// BlockRows is how many rows to take through two products at a time: few enough to stay in a
	// cache, and enough to keep the device busy. Zero is all of them.
	BlockRows int
	Costs     Costs
}

// Costs are counted in multiply-adds of a dense product.
type Costs struct {
	// Sparse is one multiply-add of a sparse product. Rows cost at least as much as those of NarrowestRow columns.
	Sparse, NarrowestRow int64
	// Cell is writing one value of a result.
	Cell int64
	// Attention is one head's score on one edge.
	Attention int64
	// Hash is the dropout of one entry of a sparse matrix.
	Hash int64
	// Parameter is Adam's step for one value.
	Parameter int64
	// SkipsZerosFrom, if set, is the narrowest dense product that gains by skipping the zeros of ReLU and dropout.
	SkipsZerosFrom int
}

// SkipsZeros reports whether products take less time for the values that a mask zeroes.
func (c Capabilities) SkipsZeros() bool { return c.Costs.SkipsZerosFrom > 0 }
