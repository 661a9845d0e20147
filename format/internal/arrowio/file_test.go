package arrowio

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/zeebo/xxh3"
)

func TestReleasedPagesDoNotComeBack(t *testing.T) {
	const size, step = 32 << 20, 300_000
	path, data := filepath.Join(t.TempDir(), "scanned"), bytes.Repeat([]byte{1}, size)
	// Writes of this size make folios that are large, but not huge pages.
	file := Appender{Path: path}
	for piece := range slices.Chunk(data, 1<<20) {
		if _, err := file.Write(piece); err != nil {
			t.Fatal(err)
		}
	}
	m, err := Map(path, size, xxh3.Hash(data))
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close()
	for lo := 0; lo < size; lo += step {
		hi := min(lo+step, size)
		if !bytes.Equal(m.Data[lo:hi], data[lo:hi]) {
			t.Fatalf("bytes from %d differ", lo)
		}
		m.Release(lo, hi)
	}
	maps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Skipf("skipped: %v", err)
	}
	_, entry, _ := bytes.Cut(maps, []byte(path))
	_, entry, _ = bytes.Cut(entry, []byte("Rss:"))
	var resident int
	if _, err := fmt.Sscan(string(entry), &resident); err != nil || resident > 0 {
		t.Errorf("%d KiB stay resident (%v)", resident, err)
	}
}
