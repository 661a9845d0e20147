package extsort

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"os"
	"slices"
	"sync"
	"sync/atomic"
)

// A block holds up to blockKeys keys: their number, a bit width, the
// first key, and each further key's step from the one before in that many bits.
// Steps wrap around, so any order can be stored, but only ascending keys pack well.
// Their values follow, if the width has the bit hasValues.
const (
	blockKeys     = 128
	blockHeader   = 1 + 1 + 8
	maxPackedBits = 56 // wider steps cannot be read with one load, and take all 64
	hasValues     = 0x80
	loadSlack     = 8 // packing touches whole words past a block's end
	maxBlockBytes = blockHeader + (8+4)*blockKeys + loadSlack
	extentKeys    = 512 * blockKeys
)

// A run is a sequence of keys, stored in extents of whole blocks.
type run []extent

type extent struct{ offset, size int64 }

// runFile holds all runs. It is unlinked as soon as it is made, so that it
// vanishes however the process ends.
type runFile struct {
	dir  string
	once sync.Once
	file *os.File
	err  error
	size atomic.Int64
}

func (f *runFile) create() {
	if f.file, f.err = os.CreateTemp(f.dir, "sort-"); f.err == nil {
		f.err = os.Remove(f.file.Name())
	}
}

// append adds records to the end of r. Different runs may grow concurrently.
func (f *runFile) append(r *run, added records, buffer *[]byte) error {
	if f.once.Do(f.create); f.err != nil {
		return fmt.Errorf("making a scratch file: %w", f.err)
	}
	return added.chunks(extentKeys, func(part records) error {
		packed := (*buffer)[:0]
		for from := 0; from < part.len(); from += blockKeys {
			packed = pack(packed, part.slice(from, min(from+blockKeys, part.len())))
		}
		*buffer = packed
		size := int64(len(packed))
		offset := f.size.Add(size) - size
		if _, err := f.file.WriteAt(packed, offset); err != nil {
			return fmt.Errorf("writing a scratch file: %w", err)
		}
		*r = append(*r, extent{offset, size})
		return nil
	})
}

func (f *runFile) close() {
	if f.file != nil {
		_ = f.file.Close() // nothing in it is wanted any more
		f.file = nil
	}
}

func blockBytes(keys int, width uint) int { return blockHeader + ((keys-1)*int(width)+7)/8 }

func pack(dst []byte, r records) []byte {
	keys := r.keys
	var steps uint64
	for i := 1; i < len(keys); i++ {
		steps |= keys[i] - keys[i-1]
	}
	width := uint(bits.Len64(steps))
	if width > maxPackedBits {
		width = 64
	}
	dst = slices.Grow(dst, maxBlockBytes)
	block := dst[len(dst) : len(dst)+maxBlockBytes]
	block[0], block[1] = byte(len(keys)), byte(width)
	binary.LittleEndian.PutUint64(block[2:], keys[0])
	var word uint64
	at, filled := uint(blockHeader), uint(0)
	for i := 1; i < len(keys); i++ {
		word |= (keys[i] - keys[i-1]) << (filled & 7)
		binary.LittleEndian.PutUint64(block[at:], word)
		filled += width
		at += filled >> 3
		word >>= filled &^ 7
		filled &= 7
	}
	dst = dst[:len(dst)+blockBytes(len(keys), width)]
	if r.values != nil {
		block[1] |= hasValues
		for _, value := range r.values {
			dst = binary.LittleEndian.AppendUint32(dst, value)
		}
	}
	return dst
}

// unpack appends the records of the block that src starts with, and returns the
// block's size. src must have loadSlack bytes of capacity past the block.
func unpack(dst records, src []byte) (records, int) {
	n, width := int(src[0]), uint(src[1]&^hasValues)
	key, mask := binary.LittleEndian.Uint64(src[2:]), uint64(1)<<width-1
	steps := src[blockHeader:cap(src)]
	dst.keys = slices.Grow(dst.keys, n)[:dst.len()+n]
	keys := dst.keys[dst.len()-n:]
	keys[0] = key
	for i, bit := 1, uint(0); i < len(keys); i, bit = i+1, bit+width {
		key += binary.LittleEndian.Uint64(steps[bit>>3:]) >> (bit & 7) & mask
		keys[i] = key
	}
	size := blockBytes(n, width)
	if src[1]&hasValues != 0 {
		for range n {
			dst.values = append(dst.values, binary.LittleEndian.Uint32(src[size:]))
			size += 4
		}
	}
	return dst, size
}

// A cursor reads one run.
type cursor struct {
	file   *os.File
	unread run
	buffer []byte
	packed []byte  // the part of buffer that is still to be unpacked
	ready  records // unpacked and not yet taken
}

func (c *cursor) exhausted() bool { return len(c.unread) == 0 && len(c.packed) == 0 }

// fill unpacks blocks until the cursor holds want keys or the run has ended.
func (c *cursor) fill(want int) error {
	for c.ready.len() < want && !c.exhausted() {
		if len(c.packed) < maxBlockBytes && len(c.unread) > 0 {
			kept := copy(c.buffer, c.packed)
			next := &c.unread[0]
			n := min(next.size, int64(len(c.buffer)-loadSlack-kept))
			c.packed = c.buffer[:kept+int(n)]
			if _, err := c.file.ReadAt(c.packed[kept:], next.offset); err != nil {
				return fmt.Errorf("reading a scratch file: %w", err)
			}
			next.offset += n
			if next.size -= n; next.size == 0 {
				c.unread = c.unread[1:]
			}
		}
		var size int
		c.ready, size = unpack(c.ready, c.packed)
		c.packed = c.packed[size:]
	}
	return nil
}
