package extsort

import (
	"math/bits"
	"slices"
)

const (
	insertionKeys = 24
	// Up to this many keys stay in cache while scattered over as many buckets.
	cachedKeys = 1 << 14
	// Above it, more buckets than this would thrash the TLB.
	wideDigitBits = 10
)

// radix is the reusable memory of a most-significant-digit radix sort.
type radix struct {
	twin   records
	counts [][]uint32 // one table for each depth
}

// sort orders fewer than 2³² records in place.
func (r *radix) sort(all records) {
	keys := all.keys
	if len(keys) == 0 || all.values == nil && slices.IsSorted(keys) {
		return
	}
	if cap(r.twin.keys) < len(keys) {
		r.twin = makeRecords(cap(keys), all.values != nil)
	}
	// Keys are mostly two numbers side by side, with constant bits between them
	// that would waste digits. Close that gap while sorting.
	var varying uint64
	first := keys[0]
	for _, k := range keys {
		varying |= k ^ first
	}
	low, width := widestGap(varying)
	low, high, constant := low&varying, varying&^low, first&^varying
	for i, k := range keys {
		keys[i] = k&low | (k&high)>>(width&63)
	}
	r.split(all, r.twin.slice(0, len(keys)), false, 0)
	for i, k := range keys {
		keys[i] = k&low | (k&^low)<<(width&63) | constant
	}
}

// widestGap finds the longest stretch of zeros below the top bit of used, and
// returns a mask of the bits under it and its width.
func widestGap(used uint64) (low uint64, width uint) {
	for at := 0; used>>at != 0; {
		zeros := bits.TrailingZeros64(used >> at)
		if uint(zeros) > width {
			low, width = 1<<at-1, uint(zeros)
		}
		at += zeros + 1
	}
	return low, width
}

// split sorts src, using twin as room. The result is left in twin if toTwin is
// set, and in src otherwise.
func (r *radix) split(src, twin records, toTwin bool, depth int) {
	keys := src.keys
	least, most := ^uint64(0), uint64(0)
	for _, k := range keys {
		least, most = min(least, k), max(most, k)
	}
	result := src
	if toTwin {
		result = twin
	}
	if least == most {
		slices.Sort(src.values)
	}
	if len(keys) <= insertionKeys || least == most {
		insert(result, src)
		return
	}
	digitBits := wideDigitBits
	if len(keys) <= cachedKeys {
		digitBits = bits.Len(uint(len(keys))) + 1
	}
	shift := uint(max(0, bits.Len64(most-least)-digitBits)) & 63
	ends := r.table(depth, int((most-least)>>shift)+1)
	largest := scatter(twin, src, ends, least, shift)
	if largest <= insertionKeys || shift == 0 && src.values == nil {
		insert(result, twin)
		return
	}
	// Small buckets are in order among themselves, so one insertion pass
	// finishes each stretch of them.
	var start, pending int
	for i := range ends {
		end := int(ends[i])
		if end-start > insertionKeys {
			insert(result.slice(pending, start), twin.slice(pending, start))
			r.split(twin.slice(start, end), src.slice(start, end), !toTwin, depth+1)
			pending = end
		}
		start = end
	}
	insert(result.slice(pending, len(keys)), twin.slice(pending, len(keys)))
}

func (r *radix) table(depth, size int) []uint32 {
	if depth == len(r.counts) {
		r.counts = append(r.counts, nil)
	}
	table := slices.Grow(r.counts[depth][:0], size)[:size]
	clear(table)
	r.counts[depth] = table
	return table
}

// scatter groups src into dst by digit. It leaves each bucket's end in ends and
// returns the size of the largest.
func scatter(dst, src records, ends []uint32, least uint64, shift uint) (largest uint32) {
	shift &= 63
	for _, k := range src.keys {
		ends[(k-least)>>shift]++
	}
	var sum uint32
	for i, n := range ends {
		ends[i] = sum
		sum += n
		largest = max(largest, n)
	}
	keys, values := dst.keys, dst.values
	if src.values == nil {
		for _, k := range src.keys {
			at := &ends[(k-least)>>shift]
			keys[*at] = k
			*at++
		}
		return largest
	}
	for i, k := range src.keys {
		at := &ends[(k-least)>>shift]
		keys[*at], values[*at] = k, src.values[i]
		*at++
	}
	return largest
}

// insert writes nearly sorted src to dst in order. The two may be the same.
func insert(dst, src records) {
	if src.values == nil {
		insertKeys(dst.keys, src.keys)
		return
	}
	keys, values := dst.keys, dst.values
	for i, key := range src.keys {
		next, j := record{key, src.values[i]}, i
		for ; j > 0 && next.before(record{keys[j-1], values[j-1]}); j-- {
			keys[j], values[j] = keys[j-1], values[j-1]
		}
		keys[j], values[j] = next.key, next.value
	}
}

func insertKeys(dst, src []uint64) {
	if len(src) == 0 {
		return
	}
	dst = dst[:len(src)]
	top := src[0]
	for i := 1; i < len(src); i++ {
		// Swapping neighbours needs no branch, and is all that most keys need.
		k := min(top, src[i])
		top = max(top, src[i])
		j := i - 1
		for ; j > 0 && dst[j-1] > k; j-- {
			dst[j] = dst[j-1]
		}
		dst[j] = k
	}
	dst[len(src)-1] = top
}
