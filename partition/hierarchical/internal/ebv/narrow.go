package ebv

import (
	"math"
	"math/bits"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/internal/assign"
)

const narrowParts = 64

// narrow places edges when a vertex's parts fit in one word.
type narrow struct {
	prices
	hosts, devices int
	holders        []uint64            // by vertex: a bit for each part that has it
	load           [narrowParts]uint64 // by part: the two balance terms, and its number
	floor          uint64              // at most the least load
	fetched        uint64              // keeps the compiler from dropping prefetch's reads
}

func newNarrow(shape assign.Shape, p prices) *narrow {
	n := &narrow{prices: p, hosts: shape.Hosts, devices: shape.Devices, holders: hugepage.Make[uint64](int(shape.Vertices))}
	for part := range n.load {
		n.load[part] = uint64(part)
	}
	return n
}

func (n *narrow) place(us, vs []uint32, parts []uint16) {
	n.prefetch(us, vs)
	holders := n.holders
	for i, u := range us {
		v := vs[i]
		ofU, ofV := holders[u], holders[v]

		// Most edges find a part that has both ends and that no other can beat.
		best := uint64(math.MaxUint64)
		for both := ofU & ofV; both != 0; both &= both - 1 {
			best = min(best, n.load[bits.TrailingZeros64(both)%narrowParts])
		}
		if best >= n.floor+n.replica {
			best = n.scoreAll(ofU, ofV)
		}

		part := best & n.partMask % narrowParts
		n.load[part] += n.edge + (^ofU>>part&1+^ofV>>part&1)*n.vertex
		holders[u], holders[v] = ofU|1<<part, ofV|1<<part
		parts[i] = uint16(part)
	}
}

// prefetch reads a batch's rows in a loop without branches, where cache misses overlap.
func (n *narrow) prefetch(us, vs []uint32) {
	var sum uint64
	for i, u := range us {
		sum += n.holders[u] + n.holders[vs[i]]
	}
	n.fetched = sum
}

// scoreAll returns the least score over all parts, and brings floor up to date.
func (n *narrow) scoreAll(ofU, ofV uint64) uint64 {
	best, floor := uint64(math.MaxUint64), uint64(math.MaxUint64)
	onHost := uint64(1)<<n.devices - 1
	for host := range n.hosts {
		hostPrice := (isZero(ofU&onHost) + isZero(ofV&onHost)) * n.host
		for _, load := range n.load[host*n.devices:][:n.devices] {
			best = min(best, load+hostPrice+(^ofU&1+^ofV&1)*n.replica)
			floor = min(floor, load)
			ofU, ofV = ofU>>1, ofV>>1
		}
	}
	n.floor = floor
	return best
}

func isZero(x uint64) uint64 {
	if x == 0 {
		return 1
	}
	return 0
}
