// Package scratch owns what a run borrows from the machine: a folder for
// temporary files, and the figures for free disk space and memory. It assumes
// that no other program names its folders as this package does.
package scratch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	dirPrefix = ".gpart-scratch-"
	lockName  = "gpart-scratch.lock"

	// A new folder is lost only to another run's sweep, in the instant before it is locked.
	createAttempts = 8
)

// Dir is one run's scratch folder. It holds a lock that the kernel drops when
// the process dies, which is how a later run tells leftovers from live work.
type Dir struct {
	path string
	lock *os.File
}

// New makes a scratch folder under tmp, after clearing those of killed runs.
// An empty tmp means beside output, since the system's temporary folder is
// often small or held in memory.
func New(tmp, output string) (*Dir, error) {
	parent := tmp
	if parent == "" {
		parent = filepath.Join(output, "..")
	}
	if err := os.MkdirAll(parent, 0o777); err != nil {
		return nil, fmt.Errorf("scratch folder: %w", err)
	}
	sweep(parent)

	var err error
	for range createAttempts {
		var path string
		if path, err = os.MkdirTemp(parent, dirPrefix); err != nil {
			break
		}
		var lock *os.File
		if lock, err = createLock(path); err == nil {
			return &Dir{path: path, lock: lock}, nil
		}
		_ = os.RemoveAll(path)
	}
	return nil, fmt.Errorf("cannot make a scratch folder in %s (choose another place with --tmp): %w", parent, err)
}

// Path is the folder's name. Callers may put anything in it.
func (d *Dir) Path() string { return d.path }

// Holds reports whether path lies directly in a scratch folder, and so will not outlive its run.
func Holds(path string) bool {
	_, err := os.Lstat(filepath.Join(filepath.Dir(path), lockName))
	return err == nil
}

// Create opens a new file whose name starts with prefix.
func (d *Dir) Create(prefix string) (*os.File, error) {
	return os.CreateTemp(d.path, prefix+"-")
}

// Remove closes a scratch file and gives its space back.
func Remove(f *os.File) error {
	return errors.Join(f.Close(), os.Remove(f.Name()))
}

// Close removes the folder and all in it. Further calls do nothing.
func (d *Dir) Close() error {
	if d.lock == nil {
		return nil
	}
	removeContents(d.path)
	// Closed before the last removal because NFS keeps an open file's name alive.
	err := d.lock.Close()
	d.lock = nil
	return errors.Join(err, os.RemoveAll(d.path))
}

// createLock locks the file before giving it the name that sweep looks for.
func createLock(dir string) (*os.File, error) {
	name := filepath.Join(dir, lockName)
	f, err := os.Create(name + ".new")
	if err != nil {
		return nil, err
	}
	// Where the file system has no locks, sweep's attempt fails too and the folder is left alone.
	_ = tryLock(f)
	if err := os.Rename(f.Name(), name); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func tryLock(f *os.File) error {
	return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
}

// sweep removes the scratch folders in parent that no live process holds.
// It gives up quietly on any it may not touch: they can be another user's.
func sweep(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), dirPrefix) {
			continue
		}
		path := filepath.Join(parent, entry.Name())
		lock, err := os.OpenFile(filepath.Join(path, lockName), os.O_RDWR, 0)
		if errors.Is(err, fs.ErrNotExist) {
			// Killed before it was locked, so it holds nothing else; a folder that does stays.
			_ = os.Remove(filepath.Join(path, lockName+".new"))
			_ = os.Remove(path)
		}
		if err != nil {
			continue
		}
		if tryLock(lock) != nil {
			_ = lock.Close()
			continue
		}
		_ = (&Dir{path: path, lock: lock}).Close()
	}
}

// removeContents spares the lock, so a run killed while clearing up is still swept later.
func removeContents(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.Name() != lockName {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
}
