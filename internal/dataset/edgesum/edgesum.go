// Package edgesum owns the hashes of an edge and of a row of features. Their sums do not
// depend on order, so parts can be compared with their dataset without a sort.
// Manifests store such sums: the functions must never change.
package edgesum

import (
	"math"
	"unsafe"

	"github.com/zeebo/xxh3"
)

// Of returns the SplitMix64 finalizer of u·2³² + v. For an undirected edge, u < v.
func Of(u, v uint32) uint64 { return mix(uint64(u)<<32 | uint64(v)) }

// OfWeights hashes the edge u < v with the bits of the weights of u→v and v→u.
func OfWeights(u, v uint32, forward, backward float32) uint64 {
	return mix(Of(u, v) ^ (uint64(math.Float32bits(forward))<<32 | uint64(math.Float32bits(backward))))
}

// OfRelations hashes the edge u < v with its mask of relations.
func OfRelations(u, v, mask uint32) uint64 { return mix(Of(u, v) ^ uint64(mask)) }

// OfRow hashes a row of features with its place in its table. A dense row has no columns.
func OfRow(place uint32, columns []uint32, values []float32) uint64 {
	return mix(mix(hash(columns)^uint64(place)) ^ hash(values))
}

func hash[T uint32 | float32](values []T) uint64 {
	return xxh3.Hash(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values)))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
