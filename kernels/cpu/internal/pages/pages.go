// Package pages allocates zeroed, cache-line-aligned memory.
//
// All but small blocks are mapped from the system: the garbage collector does
// not count them, pages never touched cost nothing, and Free returns them at
// once. Large blocks ask for huge pages, because a sparse product otherwise
// misses the TLB on nearly every row it reads.
package pages

import (
	"fmt"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/sys/hugepage"
)

// Slack is how many bytes past its end a block may be read.
const Slack = 128

const (
	lineSize    = 64
	smallestMap = 64 << 10
)

// Block is one allocation. The zero value is empty.
type Block struct {
	Bytes   []byte
	mapping []byte
}

// Alloc returns a block of the given size.
func Alloc(size int) (Block, error) {
	if size < 0 || size > math.MaxInt/2 {
		return Block{}, fmt.Errorf("cannot allocate %d bytes", size)
	}
	if size < smallestMap {
		return Block{Bytes: align(make([]byte, size+lineSize+Slack), lineSize, size)}, nil
	}
	alignment := lineSize
	if size >= hugepage.Bytes {
		alignment = hugepage.Bytes
	}
	mapping, err := unix.Mmap(-1, 0, size+alignment+Slack, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return Block{}, fmt.Errorf("cannot allocate %d bytes: %w", size, err)
	}
	bytes := align(mapping, alignment, size)
	if whole := size &^ (hugepage.Bytes - 1); whole > 0 {
		hugepage.Advise(bytes[:whole])
	}
	return Block{Bytes: bytes, mapping: mapping}, nil
}

// Free releases the block and leaves it empty.
func (b *Block) Free() error {
	mapping := b.mapping
	*b = Block{}
	if mapping == nil {
		return nil
	}
	return unix.Munmap(mapping)
}

// Floats views aligned bytes as float32 values.
func Floats(bytes []byte) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/4)
}

// Words views aligned bytes as uint32 values.
func Words(bytes []byte) []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/4)
}

func align(bytes []byte, alignment, size int) []byte {
	skip := int(-uintptr(unsafe.Pointer(&bytes[0])) & uintptr(alignment-1))
	return bytes[skip : skip+size : skip+size]
}
