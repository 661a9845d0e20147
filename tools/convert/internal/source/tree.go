package source

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/job"
)

const (
	maxDepth = 32
	maxFiles = 200_000
)

// A Tree is the files of a folder or an archive, without hidden files and what
// tools leave beside their output. They are sorted by path, part-2 before part-10.
type Tree struct {
	Name  string
	Files []*File
}

var litter = regexp.MustCompile(`^(__MACOSX|_SUCCESS(\.crc)?|_(common_|spark_)?metadata|_(committed|started)_\w+|_temporary|~\$.*|Thumbs\.db|desktop\.ini)$`)

func isLitter(within string) bool {
	for name := range strings.SplitSeq(within, "/") {
		if strings.HasPrefix(name, ".") && name != "." && name != ".." {
			return true
		}
		if litter.MatchString(name) {
			return true
		}
	}
	return false
}

// IsFolder reports whether name is a folder on disk.
func IsFolder(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir()
}

// Folder lists a folder on disk and those below it, except our own outputs.
func Folder(j *job.Job, name string) (*Tree, error) {
	t := &Tree{Name: name}
	top, err := os.Stat(name)
	if err == nil {
		err = t.walk(j, "", []os.FileInfo{top})
	}
	if err != nil {
		return t, err
	}
	return t, t.settle(j)
}

// walk lists the folder below the top, which is the last of the open ones.
func (t *Tree) walk(j *job.Job, below string, open []os.FileInfo) error {
	if len(open) > maxDepth {
		return fmt.Errorf("%s has folders more than %d deep: name the folder of the graph itself", t.Name, maxDepth)
	}
	entries, err := os.ReadDir(filepath.Join(t.Name, below))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		within := path.Join(below, entry.Name())
		name := filepath.Join(t.Name, within)
		if entry.Name() == ".hoodie" {
			return unreadLayout(t.Name, "Hudi")
		}
		if isLitter(within) || name == j.Scratch {
			continue
		}
		info, err := os.Stat(name)
		switch {
		case err != nil:
			return err
		case info.Mode().IsRegular():
			t.Files = append(t.Files, onDisk(j, name, within, info.Size()))
		case slices.ContainsFunc(open, func(above os.FileInfo) bool { return os.SameFile(above, info) }): // a link back up
		case info.IsDir() && !format.IsOutput(name):
			if err := t.walk(j, within, append(open, info)); err != nil {
				return err
			}
		}
		if len(t.Files) > maxFiles {
			return fmt.Errorf("%s holds more than %d files: name the folder of the graph itself", t.Name, maxFiles)
		}
	}
	return nil
}

// settle sorts the files, and leaves out those that a table's log has retired.
func (t *Tree) settle(j *job.Job) error {
	for place, file := range t.Files {
		file.Place = place
	}
	slices.SortStableFunc(t.Files, func(a, b *File) int { return cmp.Or(compareNumbered(a.Path, b.Path), strings.Compare(a.Path, b.Path)) })
	members := make([]job.Member, len(t.Files))
	for i, file := range t.Files {
		members[i] = job.Member{Name: file.Name, Path: file.Path}
	}
	j.Offer(t.Name, members)
	return t.followLogs(j)
}

// Find returns the first file that has one of the paths, with or without the
// extension of a compressor, or nil.
func (t *Tree) Find(paths ...string) *File {
	for _, within := range paths {
		for _, f := range t.Files {
			if f.Path == within || TrimCodec(f.Path) == within {
				return f
			}
		}
	}
	return nil
}

// Match returns the files whose base name, less a compressor's extension, fits
// one of the patterns of path.Match.
func (t *Tree) Match(patterns ...string) []*File {
	var found []*File
	for _, f := range t.Files {
		if slices.ContainsFunc(patterns, func(pattern string) bool {
			ok, _ := path.Match(pattern, TrimCodec(f.Base())) // patterns are ours
			return ok
		}) {
			found = append(found, f)
		}
	}
	return found
}

// TrimCodec removes a compressor's extension from a name.
func TrimCodec(name string) string {
	switch ext := path.Ext(name); ext {
	case ".gz", ".gzip", ".zst", ".zstd", ".bz2":
		return strings.TrimSuffix(name, ext)
	}
	return name
}
