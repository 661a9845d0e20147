package backend

// Dropout zeroes values by a hash of key, vertex and column, so that replicas
// agree and results do not depend on the partition.
type Dropout struct {
	// Threshold is the drop probability times 2³². Zero turns dropout off.
	Threshold uint32
	// Scale multiplies the values that stay.
	Scale float32
	// Key stands for the seed, epoch and layer.
	Key uint64
	// IDs holds global vertex ids; the destination's row i is IDs[FirstRow+i].
	IDs      Index
	FirstRow int
}

// EntryDropout is the dropout of a product's sparse factor, which it leaves unchanged.
// The factor has a row for each vertex, as the destination does, and a column for each feature.
type EntryDropout struct {
	Dropout
	// Transposed swaps those, so that IDs follows the rows of the right factor.
	Transposed bool
}

// RowHash is the part of the hash that a vertex's columns share.
func (d Dropout) RowHash(id uint32) uint32 {
	return mix32(mix32(id^uint32(d.Key)) + uint32(d.Key>>32))
}

// Keeps reports whether a value stays.
func (d Dropout) Keeps(rowHash, column uint32) bool {
	return mix32(rowHash+column*0x9e3779b9) >= d.Threshold
}

// mix32 is MurmurHash3's finalizer; it needs only 32-bit lanes.
func mix32(x uint32) uint32 {
	x = (x ^ x>>16) * 0x85ebca6b
	x = (x ^ x>>13) * 0xc2b2ae35
	return x ^ x>>16
}
