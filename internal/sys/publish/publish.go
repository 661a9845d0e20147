// Package publish owns how an output appears: whole, or not at all. It assumes
// that a rename within one folder is atomic.
//
// The output is built in a hidden sibling, ".NAME.partial-RANDOM", then synced
// and renamed into place. After a kill or a full disk at any point, NAME holds
// either the earlier output or the new one. The sibling is locked while its
// process lives, so the next run for the same NAME can remove a dead run's.
//
// Replacing a folder takes one atomic exchange. On a file system without it,
// such as NFS, the earlier output moves into the sibling for an instant; should
// the process die just then, the next run puts it back.
package publish

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"cdfgnn/internal/sys/scratch"
)

// ErrExists is wrapped by the error for an output that Force would replace.
var ErrExists = errors.New("already exists; pass --force to replace it")

// Options says what an output folder may replace. An empty folder always may be.
type Options struct {
	Force bool
	// Ours reports whether an existing folder is an output of ours. Nothing else is replaced.
	Ours func(dir string) bool
	// Inputs are paths that must survive: the output may not be, or hold, any of them.
	Inputs []string
}

// Check returns the error with which Dir would refuse path, and changes nothing.
func Check(path string, options Options) error {
	existing, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	for _, input := range options.Inputs {
		if input != "" && holds(existing, input) {
			return fmt.Errorf("the output %s would replace the input %s; choose another output", path, input)
		}
	}
	if !existing.IsDir() {
		return fmt.Errorf("%s exists and is not a folder, so it is not an output of ours; remove it or choose another output", path)
	}
	entries, err := os.ReadDir(path)
	switch {
	case err != nil:
		return err
	case holds(existing, "."):
		return fmt.Errorf("the output %s would replace the current folder; choose another output", path)
	case isMountPoint(path):
		return fmt.Errorf("%s is a mount point, which cannot be replaced atomically; choose a folder inside it", path)
	case len(entries) == 0:
		return nil
	case options.Ours == nil || !options.Ours(path):
		return fmt.Errorf("%s exists and is not an output of ours, so not even --force replaces it; remove it or choose another output", path)
	case !options.Force:
		return fmt.Errorf("%s %w", path, ErrExists)
	}
	return nil
}

// holds reports whether path is outer or lies below it, once links are followed.
func holds(outer fs.FileInfo, path string) bool {
	if _, err := os.Stat(path); err != nil {
		return false
	}
	path, err := resolve(path)
	for err == nil {
		if info, err := os.Stat(path); err == nil && os.SameFile(outer, info) {
			return true
		}
		if path == filepath.Dir(path) {
			break
		}
		path = filepath.Dir(path)
	}
	return false
}

// resolve makes path absolute and follows its links, even a last one that leads
// nowhere yet: an output that is a link to a larger disk must stay one.
func resolve(path string) (string, error) {
	if path == "" {
		return "", errors.New("the output path is empty")
	}
	if !filepath.IsAbs(path) {
		current, err := os.Getwd()
		if err != nil {
			return "", err
		}
		// Join would cancel ".." against a link before it is followed.
		path = current + string(filepath.Separator) + path
	}
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return resolved, err
	}
	dir, name := filepath.Split(strings.TrimRight(path, string(filepath.Separator)))
	if dir, err = resolve(dir); err != nil {
		return "", err
	}
	path = filepath.Join(dir, name)
	if target, err := os.Readlink(path); err == nil {
		if !filepath.IsAbs(target) {
			target = filepath.Join(dir, target)
		}
		return resolve(target)
	}
	return path, nil
}

// Staging is an output folder that is being built.
type Staging struct {
	// Path is the empty folder to write into. It is on the output's file system.
	Path string

	name    string // as the user gave it
	options Options
	sibling *sibling
}

// Dir starts the output folder path, and creates its parents. The caller
// defers Abort, fills Path, and calls Commit.
func Dir(path string, options Options) (*Staging, error) {
	target, err := resolve(path)
	if err != nil {
		return nil, err
	}
	clearStale(target)
	if err := Check(path, options); err != nil {
		return nil, err
	}
	s, err := newSibling(target)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := os.Mkdir(s.fresh(), 0o777); err != nil {
		s.remove()
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return &Staging{Path: s.fresh(), name: path, options: options, sibling: s}, nil
}

// Commit syncs everything under Path, unless the output is itself scratch, and puts it in place.
func (s *Staging) Commit() error {
	defer s.Abort()
	if !scratch.Holds(s.sibling.target) {
		if err := syncTree(s.Path); err != nil {
			return fmt.Errorf("cannot write %s: %w", s.name, err)
		}
	}
	// Hours may have passed, and something else may have appeared there.
	if err := Check(s.name, s.options); err != nil {
		return err
	}
	if err := s.sibling.replaceFolder(); err != nil {
		return fmt.Errorf("cannot put %s in place: %w", s.name, err)
	}
	return syncFolder(filepath.Dir(s.sibling.target))
}

// Abort removes what was written. After Commit it does nothing.
func (s *Staging) Abort() { s.sibling.remove() }

// File replaces the file at path with what write produces, buffered. A device
// or a pipe, such as /dev/stdout, is written to directly.
func File(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return writeFile(path, write)
	}
	target, err := resolve(path)
	if err != nil {
		return err
	}
	clearStale(target)
	s, err := newSibling(target)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer s.remove()
	if err := writeFile(s.fresh(), write); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := syncPath(s.fresh()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := os.Rename(s.fresh(), target); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(target))
}

func writeFile(path string, write func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(f, 64<<10)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	return errors.Join(err, f.Close())
}
