package scratch

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func mustNew(t *testing.T, tmp, output string) *Dir {
	t.Helper()
	d, err := New(tmp, output)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	f, err := d.Create("data")
	if err != nil {
		t.Fatal(err)
	}
	if err := f.Close(); err != nil {
		t.Fatal(err)
	}
	return d
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func TestNewClearsOnlyWhatDeadRunsLeft(t *testing.T) {
	tmp := t.TempDir()
	live, dead := mustNew(t, tmp, ""), mustNew(t, tmp, "")
	_ = dead.lock.Close() // as the kernel does for a killed process
	neverLocked := filepath.Join(tmp, dirPrefix+"1")
	lookalike := filepath.Join(tmp, dirPrefix+"2", "notes")
	for _, dir := range []string{neverLocked, lookalike} {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			t.Fatal(err)
		}
	}

	mustNew(t, tmp, "")
	for path, want := range map[string]bool{live.Path(): true, lookalike: true, dead.Path(): false, neverLocked: false} {
		if exists(path) != want {
			t.Errorf("%s: exists = %v, want %v", path, !want, want)
		}
	}
}

func TestDefaultPlaceIsBesideTheOutputAndCloseEmptiesIt(t *testing.T) {
	root := filepath.Join(t.TempDir(), "not", "yet")
	d := mustNew(t, "", filepath.Join(root, "parts"))
	if filepath.Dir(d.Path()) != root {
		t.Errorf("scratch is at %s, want it in %s", d.Path(), root)
	}
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(root); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestCheckDiskAddsUpNeedsOnOneFileSystem(t *testing.T) {
	dir := t.TempDir()
	small := Need{Path: dir, Bytes: 1, For: "scratch files"}
	if err := CheckDisk(small); err != nil {
		t.Fatal(err)
	}
	err := CheckDisk(small, Need{Path: filepath.Join(dir, "new"), Bytes: math.MaxInt64 / 2, For: "the parts"})
	if err == nil || !strings.Contains(err.Error(), "1 B for scratch files and 4.0 EiB for the parts") {
		t.Errorf("got %v", err)
	}
}

func TestAvailableMemory(t *testing.T) {
	const machine = "MemTotal: 9000 kB\nMemAvailable:    4000 kB\n"
	for name, test := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"unknown": {nil, assumedMemory},
		"machine": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n",
		}, 4000 << 10},
		"limit on a parent group, with reclaimable cache": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max":      "1000\n",
			"sys/fs/cgroup/job/memory.current":  "700\n",
			"sys/fs/cgroup/job/memory.stat":     "anon 200\ninactive_file 400\nactive_file 100\n",
		}, 800},
		"version 1 container, which sees its own group as the root": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "5:cpu:/a\n4:memory:/docker/a\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "100\n",
		}, 900},
	} {
		root := fstest.MapFS{}
		for path, text := range test.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := availableMemory(root); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}
