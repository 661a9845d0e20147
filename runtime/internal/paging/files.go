package paging

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/sys/scratch"
)

// Files returns a source of files in a scratch folder. Each loses its name at
// once, so no ending of the process can leave it behind, and has all its space
// reserved, so a full disk is met here and not in the middle of a write.
func Files(dir *scratch.Dir) func(bytes int64) (*os.File, error) {
	return func(bytes int64) (*os.File, error) {
		file, err := dir.Create("pages")
		if err == nil {
			if err = errors.Join(reserve(file, bytes), os.Remove(file.Name())); err == nil {
				return file, nil
			}
			_ = file.Close()
		}
		if path := new(*fs.PathError); errors.As(err, path) {
			err = (*path).Err
		}
		return nil, fmt.Errorf("cannot make %s more of scratch in %s: %w; free some space, or point --tmp at a larger disk", scratch.Size(bytes), dir.Path(), err)
	}
}

func reserve(file *os.File, bytes int64) error {
	err := unix.Fallocate(int(file.Fd()), 0, 0, bytes)
	if !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.EINTR) {
		return err
	}
	zeros := make([]byte, min(bytes, 1<<20))
	for err = nil; bytes > 0 && err == nil; bytes -= int64(len(zeros)) {
		_, err = file.Write(zeros)
	}
	return err
}

// unusedMemory is what the page cache can take without dropping pages that may soon be read.
func unusedMemory() int64 {
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info) // it fails only for a wrong address
	return int64(info.Freeram) * int64(info.Unit)
}

// cache has all cores bring a new file's pages into the page cache, which would
// otherwise fall to whichever one first touches them.
func cache(mapping []byte) {
	const mostCores = 4 // each has a block mapped
	cores := min(runtime.GOMAXPROCS(0), mostCores)
	var running sync.WaitGroup
	for share := range slices.Chunk(mapping, (len(mapping)/cores/plan.BlockBytes+1)*plan.BlockBytes) {
		running.Go(func() {
			for block := range slices.Chunk(share, plan.BlockBytes) {
				populate(block)
				_ = unix.Madvise(block, unix.MADV_DONTNEED) // it fails only for a wrong range
			}
		})
	}
	running.Wait()
}

// populate maps the pages of some memory. Kernels before 5.14 need each to be read.
func populate(memory []byte) {
	if unix.Madvise(memory, unix.MADV_POPULATE_READ) == nil {
		return
	}
	var sum byte
	for i := 0; i < len(memory); i += os.Getpagesize() {
		sum += memory[i]
	}
	runtime.KeepAlive(sum) // or the reads are optimized away
}
