package arrowio

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"cdfgnn/internal/sys/hugepage"
)

// Appender is a file that is open only during a Write, so that thousands can
// be under way within any limit on descriptors. The first Write creates it.
type Appender struct {
	Path    string
	created bool
}

// Write appends data to the file.
func (a *Appender) Write(data []byte) (int, error) {
	flags := os.O_WRONLY | os.O_APPEND
	if !a.created {
		flags |= os.O_CREATE | os.O_TRUNC
	}
	f, err := os.OpenFile(a.Path, flags, 0o666)
	if err != nil {
		return 0, err
	}
	a.created = true
	n, err := f.Write(data)
	return n, errors.Join(err, f.Close())
}

// Mapping is a verified file in memory. It holds no descriptor.
type Mapping struct {
	Data []byte
}

var readBuffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// Map checks a file's size and XXH3 checksum, then maps it. Errors name the file.
func Map(path string, size int64, checksum uint64) (*Mapping, error) {
	// Without O_NONBLOCK, a pipe in the file's place would block for ever.
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%s: the file is missing: %w", path, os.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: not a regular file", path)
	case info.Size() < size:
		return nil, fmt.Errorf("%s: the file is truncated: %d bytes, where the manifest says %d", path, info.Size(), size)
	case info.Size() > size:
		return nil, fmt.Errorf("%s: the file has %d bytes, where the manifest says %d", path, info.Size(), size)
	}

	// Reading, unlike touching the map, costs no resident memory and reports I/O errors.
	buffer := readBuffers.Get().(*[128 << 10]byte)
	defer readBuffers.Put(buffer)
	hash := xxh3.New()
	if _, err := io.CopyBuffer(hash, io.LimitReader(f, size), buffer[:]); err != nil {
		return nil, err
	}
	if hash.Sum64() != checksum {
		return nil, fmt.Errorf("%s: the file is damaged: its checksum is %016x, where the manifest says %016x", path, hash.Sum64(), checksum)
	}
	data, err := unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, &os.PathError{Op: "map", Path: path, Err: err}
	}
	return &Mapping{Data: data}, nil
}

// Release takes the pages of Data[lo:hi] out of the resident set. They stay readable.
func (m *Mapping) Release(lo, hi int) {
	// A fault may map its whole folio of the page cache, so reach back over that.
	_ = unix.Madvise(m.Data[lo&^(hugepage.Bytes-1):hi], unix.MADV_DONTNEED) // only advice
}

// Close unmaps the file.
func (m *Mapping) Close() error { return unix.Munmap(m.Data) }
