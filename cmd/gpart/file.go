package main

import (
	"fmt"
	"os"

	"cdfgnn/internal/sys/publish"
)

// fileFlag is a flag that names a single file to write.
type fileFlag struct {
	name, noun string
	ours       func(path string) bool
}

// check lets the file replace only an empty one or, with force, another of its kind.
// "--html parts/manifest.json" must not cost anyone their partition.
func (f fileFlag) check(path string, force bool) error {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil // nothing is there, or writing will say what is wrong
	case info.IsDir():
		return fmt.Errorf("%s is a folder; %s takes the name of the file to write", path, f.name)
	case !info.Mode().IsRegular() || info.Size() == 0:
		return nil
	case !f.ours(path):
		return fmt.Errorf("%s exists and is not %s of ours, so not even --force replaces it; remove it or choose another name", path, f.noun)
	case !force:
		return fmt.Errorf("%s %w", path, publish.ErrExists)
	}
	return nil
}
