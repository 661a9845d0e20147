package shard

// Sampled picks about so many rows of a total, by a hash of their vertices, and so the same on any partition.
func (s *Shard) Sampled(row int, wanted, total int64) bool {
	return Sampled(s.Global[row], wanted, total)
}

// Sampled is Shard.Sampled for a vertex.
func Sampled(vertex uint32, wanted, total int64) bool {
	const golden = 0x9e3779b9
	return total <= wanted || uint64(vertex*golden)*uint64(total)>>32 < uint64(wanted)
}
