// Package mem owns how star handles its large arrays: fetching ahead of random
// reads, moving them to and from scratch files, and freeing them. It assumes
// that their elements hold no pointers, and that only this process reads the files.
package mem

import (
	"io"
	"runtime"
	"runtime/debug"
	"unsafe"
)

const (
	// Cached is the size up to which an array is taken to stay in the CPU's cache.
	Cached = 512 << 10

	// worthCollecting is the least garbage to stop for, and worthReturning the
	// least to give up pages for, which cost a fault each to get back.
	worthCollecting = 4 << 20
	worthReturning  = 32 << 20
)

// Collect frees dropped arrays of about this many bytes, so that the next
// stage takes their place rather than adding to them.
func Collect(bytes int) {
	switch {
	case bytes >= worthReturning:
		debug.FreeOSMemory()
	case bytes >= worthCollecting:
		runtime.GC()
	}
}

// Bytes views an array whose elements hold no pointers as its raw bytes.
func Bytes[T any](s []T) []byte {
	var element T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(element)))
}

// Write writes the arrays one after another.
func Write(w io.Writer, arrays ...[]byte) error {
	for _, array := range arrays {
		if _, err := w.Write(array); err != nil {
			return err
		}
	}
	return nil
}

// Read fills the arrays one after another.
func Read(r io.Reader, arrays ...[]byte) error {
	for _, array := range arrays {
		if _, err := io.ReadFull(r, array); err != nil {
			return err
		}
	}
	return nil
}

// Warm reads table[i*stride] for each index, so that the cache misses overlap
// here instead of stalling the branchy loop that follows one at a time.
func Warm(table []byte, stride int, indexes []uint32) {
	if len(table) <= Cached {
		return
	}
	var sum byte
	for _, i := range indexes {
		sum += table[int(i)*stride]
	}
	runtime.KeepAlive(sum)
}
