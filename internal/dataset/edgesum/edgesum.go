// Package edgesum owns the hash of an edge. Summed over edges it does not depend
// on their order, so parts can be compared with their dataset without a sort.
// Manifests store such sums: the function must never change.
package edgesum

import "math"

// Of returns the SplitMix64 finalizer of u·2³² + v. For an undirected edge, u < v.
func Of(u, v uint32) uint64 { return mix(uint64(u)<<32 | uint64(v)) }

// OfWeights hashes the edge u < v with the bits of the weights of u→v and v→u.
func OfWeights(u, v uint32, forward, backward float32) uint64 {
	return mix(Of(u, v) ^ (uint64(math.Float32bits(forward))<<32 | uint64(math.Float32bits(backward))))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
