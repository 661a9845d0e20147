package scratch

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

// Need is disk space that a run is about to use.
type Need struct {
	Path  string // need not exist yet
	Bytes int64
	For   string // such as "scratch files"
}

// volume is a file system and the needs that fall on it.
type volume struct {
	device       string
	path         string
	free, wanted uint64
	uses         []string
}

// CheckDisk fails if a file system cannot hold the needs that fall on it.
// One that does not report its size passes.
func CheckDisk(needs ...Need) error {
	var volumes []volume
	for _, need := range needs {
		found, known := volumeOf(need.Path)
		if !known {
			continue
		}
		i := slices.IndexFunc(volumes, func(v volume) bool { return v.device == found.device })
		if i < 0 {
			i, volumes = len(volumes), append(volumes, found)
		}
		v := &volumes[i]
		v.path = need.Path
		v.wanted += uint64(max(need.Bytes, 0))
		v.uses = append(v.uses, Size(need.Bytes)+" for "+need.For)
	}
	for _, v := range volumes {
		if v.wanted > v.free {
			return fmt.Errorf("not enough disk space at %s: %s free, but this needs about %s; free some, or point --tmp or -o at a larger disk",
				v.path, humanize.IBytes(v.free), strings.Join(v.uses, " and "))
		}
	}
	return nil
}

// IsLocalDisk reports whether path, which need not exist yet, can be written and has room for so many
// bytes, on a file system that maps files cheaply. A network's does not, and a tmpfs is memory.
func IsLocalDisk(path string, bytes int64) bool {
	const ext4, xfs, overlay = 0xef53, 0x58465342, 0x794c7630
	path = existingAncestor(path)
	var system unix.Statfs_t
	if unix.Statfs(path, &system) != nil || unix.Access(path, unix.W_OK) != nil {
		return false
	}
	return (system.Type == ext4 || system.Type == xfs || system.Type == overlay) && CheckDisk(Need{Path: path, Bytes: bytes}) == nil
}

func volumeOf(path string) (v volume, known bool) {
	path = existingAncestor(path)
	var file unix.Stat_t
	var system unix.Statfs_t
	if unix.Stat(path, &file) != nil || unix.Statfs(path, &system) != nil || system.Blocks == 0 {
		return v, false
	}
	// The device number's type differs between systems.
	return volume{device: fmt.Sprint(file.Dev), free: system.Bavail * uint64(system.Bsize)}, true
}

// existingAncestor is path, or the nearest folder above it that exists.
func existingAncestor(path string) string {
	for {
		parent := filepath.Dir(path)
		if _, err := os.Stat(path); err == nil || parent == path {
			return path
		}
		path = parent
	}
}

// Size spells a number of bytes for people, such as "1.5 GiB".
func Size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
