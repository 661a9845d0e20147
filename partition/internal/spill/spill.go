// Package spill owns lists of 64-bit records that are too long for memory.
//
// All lists share one scratch file, cut into equal chunks. A list keeps its
// last, partial chunk in memory, so short lists never reach the disk; and
// chunks that have been drained are used again, so moving records from some
// lists to others takes no more disk than the records themselves.
//
// It assumes that one goroutine at a time uses each list.
package spill

import (
	"fmt"
	"os"
	"sync"
	"unsafe"

	"cdfgnn/internal/sys/scratch"
)

// RecordBytes is the size of a record, in memory and on disk.
const RecordBytes = 8

// File stores the chunks of many lists. Different lists may be used at once.
type File struct {
	chunkRecords int

	mu      sync.Mutex
	file    *os.File // nil once closed
	slots   uint32   // chunks that the file has room for
	vacant  []uint32
	buffers [][]uint64
	err     error
}

// Create makes a file whose chunks hold chunkRecords records each.
func Create(dir *scratch.Dir, chunkRecords int) (*File, error) {
	file, err := dir.Create("spill")
	if err != nil {
		return nil, err
	}
	return &File{file: file, chunkRecords: chunkRecords}, nil
}

// Lists returns n new, empty lists.
func (f *File) Lists(n int) []List {
	lists := make([]List, n)
	for i := range lists {
		lists[i].file = f
	}
	return lists
}

// Err is the first failure to write a chunk. Reading any list reports it too.
func (f *File) Err() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// Trim drops the buffers that no list is using.
func (f *File) Trim() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.buffers = nil
}

// Close removes the file. Further calls do nothing.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	file := f.file
	if file == nil {
		return nil
	}
	f.file, f.buffers = nil, nil
	return scratch.Remove(file)
}

func (f *File) takeBuffer() []uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last := len(f.buffers) - 1; last >= 0 {
		buffer := f.buffers[last]
		f.buffers = f.buffers[:last]
		return buffer
	}
	return make([]uint64, 0, f.chunkRecords)
}

func (f *File) returnBuffer(buffer []uint64) {
	if cap(buffer) == 0 {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.buffers = append(f.buffers, buffer[:0])
}

func (f *File) takeSlot() uint32 {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last := len(f.vacant) - 1; last >= 0 {
		slot := f.vacant[last]
		f.vacant = f.vacant[:last]
		return slot
	}
	f.slots++
	return f.slots - 1
}

func (f *File) returnSlot(slot uint32) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.vacant = append(f.vacant, slot)
}

// store writes a full chunk and returns its slot.
func (f *File) store(chunk []uint64) uint32 {
	slot := f.takeSlot()
	if _, err := f.file.WriteAt(bytesOf(chunk), f.offset(slot)); err != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.err == nil {
			f.err = fmt.Errorf("scratch file (--tmp chooses its place): %w", err)
		}
	}
	return slot
}

// load reads a chunk into buffer, which came from takeBuffer.
func (f *File) load(buffer []uint64, slot uint32) ([]uint64, error) {
	if err := f.Err(); err != nil {
		return buffer[:0], err
	}
	chunk := buffer[:f.chunkRecords]
	if _, err := f.file.ReadAt(bytesOf(chunk), f.offset(slot)); err != nil {
		return buffer[:0], fmt.Errorf("scratch file %s: %w", f.file.Name(), err)
	}
	return chunk, nil
}

func (f *File) offset(slot uint32) int64 {
	return int64(slot) * int64(f.chunkRecords) * RecordBytes
}

func bytesOf(records []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(records))), len(records)*RecordBytes)
}
