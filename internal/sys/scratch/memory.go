package scratch

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// assumedMemory stands in where the system does not say how much it has.
const assumedMemory = 8 << 30

// AvailableMemory is how many more bytes this process can take: the least of
// what the machine has available and what each enclosing cgroup has left.
func AvailableMemory() int64 { return availableMemory(os.DirFS("/")) }

// DefaultMemory is the budget of a run that was given none. Half is left to
// the page cache, which serves the scratch files.
func DefaultMemory() int64 { return AvailableMemory() / 2 }

// cgroupFiles names the memory controller's files in one version of cgroups.
type cgroupFiles struct {
	mount, limit, usage string
	cache               [2]string // keys of memory.stat that the kernel can reclaim
}

var (
	cgroupV2 = cgroupFiles{"sys/fs/cgroup", "memory.max", "memory.current", [2]string{"active_file", "inactive_file"}}
	cgroupV1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", [2]string{"total_active_file", "total_inactive_file"}}
)

func availableMemory(root fs.FS) int64 {
	available := int64(assumedMemory)
	if kib, ok := readNumber(root, "proc/meminfo", "MemAvailable:"); ok {
		available = kib << 10
	}
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(memberships)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			available = cgroupV2.tighten(available, root, fields[2])
		case strings.Contains(fields[1], "memory"):
			available = cgroupV1.tighten(available, root, fields[2])
		}
	}
	return available
}

// tighten lowers available to the room left in group and in every group above it.
func (c cgroupFiles) tighten(available int64, root fs.FS, group string) int64 {
	for group = path.Join("/", group); ; group = path.Dir(group) {
		dir := path.Join(c.mount, group)
		if limit, ok := readNumber(root, path.Join(dir, c.limit), ""); ok {
			used, _ := readNumber(root, path.Join(dir, c.usage), "")
			for _, key := range c.cache {
				cached, _ := readNumber(root, path.Join(dir, "memory.stat"), key+" ")
				used -= cached
			}
			available = min(available, max(limit-max(used, 0), 0))
		}
		if group == "/" {
			return available
		}
	}
}

// readNumber reads the number that follows key at the start of a line.
func readNumber(root fs.FS, name, key string) (int64, bool) {
	text, _ := fs.ReadFile(root, name)
	for line := range strings.Lines(string(text)) {
		rest, found := strings.CutPrefix(line, key)
		if fields := strings.Fields(rest); found && len(fields) > 0 {
			n, err := strconv.ParseInt(fields[0], 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
