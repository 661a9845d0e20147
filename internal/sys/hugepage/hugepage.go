// Package hugepage owns the request for huge pages, which spare a large array
// that is read at random most of its TLB misses. It assumes nothing of the
// system: where the request is refused, only speed is lost.
package hugepage

import "unsafe"

// Bytes is the size of a huge page, and so of the page cache's largest folio.
const Bytes = 2 << 20

// leastBytes is the size that is sure to span a whole huge page.
const leastBytes = 4 << 20

// Make returns a zeroed array for random access.
func Make[T any](n int) []T {
	array := make([]T, n)
	var element T
	if size := n * int(unsafe.Sizeof(element)); size >= leastBytes {
		Advise(unsafe.Slice((*byte)(unsafe.Pointer(&array[0])), size))
	}
	return array
}
