package ebv

import (
	"math"
	"math/bits"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/internal/assign"
)

// wide places edges among any number of parts without scoring them all. A part
// that has neither end can win only if it is the least loaded of a host that
// has one, or the least loaded of all.
type wide struct {
	prices
	devices             int
	partWords, rowWords int
	rows                []uint64  // by vertex: a bit for each part that has it, then for each host
	hostOf              []uint16  // by part
	load                []uint64  // by part: the two balance terms, and its number
	withinHost          []minTree // by host: the loads of its parts
	acrossHosts         minTree   // the least load of each host
	fetched             uint64    // keeps the compiler from dropping the prefetching reads
}

func newWide(shape assign.Shape, p prices) *wide {
	w := &wide{
		prices:      p,
		devices:     shape.Devices,
		partWords:   wordsFor(shape.Parts()),
		rowWords:    rowWords(shape),
		rows:        hugepage.Make[uint64](int(shape.Vertices) * rowWords(shape)),
		hostOf:      make([]uint16, shape.Parts()),
		load:        make([]uint64, shape.Parts()),
		withinHost:  make([]minTree, shape.Hosts),
		acrossHosts: make(minTree, 2*shape.Hosts),
	}
	for host := range w.withinHost {
		w.withinHost[host] = make(minTree, 2*shape.Devices)
	}
	for part := range w.load {
		w.hostOf[part] = uint16(part / shape.Devices)
		w.addLoad(part, uint64(part))
	}
	return w
}

func (w *wide) place(us, vs []uint32, parts []uint16) {
	for i, u := range us {
		w.fetched += w.row(u)[0] + w.row(vs[i])[0]
	}
	for i, u := range us {
		ofU, ofV := w.row(u), w.row(vs[i])
		part := int(w.bestScore(ofU, ofV) & w.partMask)
		w.addLoad(part, w.edge+(ofU.lacks(part)+ofV.lacks(part))*w.vertex)
		for _, bit := range [...]int{part, w.hostBit(part)} {
			ofU.set(bit)
			ofV.set(bit)
		}
		parts[i] = uint16(part)
	}
}

func (w *wide) bestScore(ofU, ofV bitRow) uint64 {
	best := uint64(math.MaxUint64)
	for word := range w.partWords {
		for both := ofU[word] & ofV[word]; both != 0; both &= both - 1 {
			best = min(best, w.load[word*64+bits.TrailingZeros64(both)])
		}
	}
	floor := w.acrossHosts.least()
	if best < floor+w.replica {
		return best
	}

	for word := range w.partWords {
		for one := ofU[word] ^ ofV[word]; one != 0; one &= one - 1 {
			part := word*64 + bits.TrailingZeros64(one)
			host := w.hostBit(part)
			best = min(best, w.load[part]+w.replica+(ofU.lacks(host)+ofV.lacks(host))*w.host)
		}
	}
	if best < floor+2*w.replica {
		return best
	}

	// These parts are scored as if they had neither end. If one does have an end, the loop above gave it a lower score.
	for word := w.partWords; word < w.rowWords; word++ {
		for either := ofU[word] | ofV[word]; either != 0; either &= either - 1 {
			host := word*64 + bits.TrailingZeros64(either)
			load := w.withinHost[host-w.partWords*64].least()
			best = min(best, load+2*w.replica+(ofU.lacks(host)+ofV.lacks(host))*w.host)
		}
	}
	return min(best, floor+2*w.replica+2*w.host)
}

func (w *wide) addLoad(part int, amount uint64) {
	w.load[part] += amount
	host := int(w.hostOf[part])
	tree := w.withinHost[host]
	tree.set(part-host*w.devices, w.load[part])
	w.acrossHosts.set(host, tree.least())
}

func (w *wide) row(vertex uint32) bitRow { return w.rows[int(vertex)*w.rowWords:][:w.rowWords] }

func (w *wide) hostBit(part int) int { return w.partWords*64 + int(w.hostOf[part]) }

type bitRow []uint64

func (r bitRow) set(bit int)          { r[bit>>6] |= 1 << (bit & 63) }
func (r bitRow) lacks(bit int) uint64 { return ^r[bit>>6] >> (bit & 63) & 1 }

// minTree keeps n values in its second half, and the least of nodes 2i and 2i+1 in node i.
type minTree []uint64

func (t minTree) least() uint64 { return t[1] }

func (t minTree) set(i int, value uint64) {
	for node := len(t)/2 + i; node > 0 && t[node] != value; node /= 2 {
		t[node] = value
		value = min(value, t[node^1])
	}
}
