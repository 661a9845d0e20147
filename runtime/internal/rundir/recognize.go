package rundir

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// CheckpointMagic opens every checkpoint.
const CheckpointMagic = "CDFGNNCK"

// holdsRun reports whether gtrain wrote to the folder. Copying with a glob or
// through an artifact store drops the hidden marker, so content counts too.
// Names alone do not: other trainers use the same.
func holdsRun(path string, entries []fs.DirEntry) bool {
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		switch name := entry.Name(); {
		case name == MetricsFile, name == SummaryFile:
			text := head(filepath.Join(path, name))
			return bytes.Contains(text, []byte(`"rows_possible":`)) && bytes.Contains(text, []byte(`"vertex_bytes":`))
		case filepath.Ext(name) == ".ckpt":
			return bytes.HasPrefix(head(filepath.Join(path, name)), []byte(CheckpointMagic))
		default:
			return name == markerFile
		}
	})
}

// ours leaves out the files that only share a result's name, as a user's own list of pairs may.
func (d *Dir) ours(names []string) []string {
	headers := map[string]string{RecommendationsFile: RecommendationsHeader, PairsFile: PairsHeader, ImportanceFile: ImportanceHeader}
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return headers[name] != "" && !bytes.HasPrefix(head(d.File(name)), []byte(headers[name]))
	})
}

// Overwrites reports whether a run in a folder would write over a file, or remove it.
func Overwrites(folder, path string) bool {
	file, _ := os.Stat(path) // no file is the same as none
	return slices.ContainsFunc(resultFiles, func(name string) bool {
		result, err := os.Stat(filepath.Join(folder, name))
		return err == nil && os.SameFile(file, result)
	})
}

// head returns the start of a regular file, or nothing.
func head(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	text, _ := io.ReadAll(io.LimitReader(file, 1<<20))
	return text
}
