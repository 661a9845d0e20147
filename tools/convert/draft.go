package convert

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/tools/convert/internal/draft"
	"cdfgnn/tools/convert/internal/source"
)

// A Draft is a schema as YAML, and what it holds.
type Draft struct {
	Text                     string
	Types, Relations, Doubts int
}

// DraftSchema guesses the keys and relations of the tables in a folder. It does not write
// the schema, but gives it the paths that it needs at out.Path, or without one in the working folder.
func DraftSchema(ctx context.Context, folder string, out Output) (Draft, error) {
	if _, err := os.Stat(folder); err != nil {
		return Draft{}, err
	}
	if !source.IsFolder(folder) {
		return Draft{}, fmt.Errorf("%s is no folder: name the one that holds the tables", folder)
	}
	tmp := out.Tmp
	if tmp == "" && out.Path == "" {
		tmp = os.TempDir()
	}
	dir, err := scratch.New(tmp, out.Path)
	if err != nil {
		return Draft{}, err
	}
	defer dir.Close()
	j := newJob(ctx, out, dir.Path())
	defer j.Close()
	defer j.Meter.Done()
	d, err := draft.Of(j, folder, filepath.Dir(out.Path))
	return Draft(d), err
}

// IsDraft reports whether a file starts as those of DraftSchema do.
func IsDraft(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(draft.Banner))
	n, _ := file.Read(start) // a failure leaves too little to match
	return strings.HasPrefix(string(start[:n]), draft.Banner)
}
