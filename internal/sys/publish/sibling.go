package publish

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// sibling is the hidden folder in which an output is built. It holds "lock",
// "new" and, for an instant, "old".
type sibling struct {
	target, dir string
	lock        *os.File
	removal     sync.Once
}

func (s *sibling) fresh() string   { return filepath.Join(s.dir, "new") }
func (s *sibling) earlier() string { return filepath.Join(s.dir, "old") }

func siblingPrefix(target string) string {
	name := filepath.Base(target)
	const maxName = 200 // leaves room for the suffix in a 255-byte name
	return "." + name[:min(len(name), maxName)] + ".partial-"
}

func newSibling(target string) (*sibling, error) {
	if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(filepath.Dir(target), siblingPrefix(target))
	if err != nil {
		return nil, err
	}
	// The lock gets its name only once it is held, or another run could take it for a dead one.
	lock, err := os.Create(filepath.Join(dir, "locking"))
	if err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	s := &sibling{target: target, dir: dir, lock: lock}
	// Where locks do not work, no other run gets this one either, and so leaves us alone.
	_ = tryLock(lock)
	if err := os.Rename(lock.Name(), filepath.Join(dir, "lock")); err != nil {
		s.remove()
		return nil, err
	}
	return s, nil
}

func tryLock(f *os.File) error { return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) }

// clearStale removes the siblings that dead runs left beside target.
func clearStale(target string) {
	entries, _ := os.ReadDir(filepath.Dir(target)) // no parent, no siblings
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), siblingPrefix(target)) {
			continue
		}
		dir := filepath.Join(filepath.Dir(target), entry.Name())
		lock, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_RDWR, 0)
		switch {
		case err != nil:
			removeIfUnstarted(dir, entry)
		case tryLock(lock) == nil:
			(&sibling{target: target, dir: dir, lock: lock}).remove()
		default:
			_ = lock.Close() // its run is alive
		}
	}
}

// removeIfUnstarted removes a sibling whose run died before it had its lock.
func removeIfUnstarted(dir string, entry fs.DirEntry) {
	if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > time.Minute {
		_ = os.Remove(filepath.Join(dir, "locking"))
		_ = os.Remove(dir) // fails unless empty
	}
}

// remove deletes the sibling, once any earlier output in it is back in place.
// It is best effort: the lock goes last, so a later run finishes what is left.
func (s *sibling) remove() {
	s.removal.Do(func() {
		safe := !exists(s.earlier()) || exists(s.target) || os.Rename(s.earlier(), s.target) == nil
		emptied := safe && errors.Join(os.RemoveAll(s.fresh()), os.RemoveAll(s.earlier())) == nil
		_ = s.lock.Close() // first, as NFS cannot remove an open file
		if emptied {
			_ = os.RemoveAll(s.dir)
		}
	})
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// exchange swaps two paths atomically. Tests replace it.
var exchange = exchangePaths

// replaceFolder moves the new folder to the target, and any earlier one into the sibling.
func (s *sibling) replaceFolder() error {
	if !exists(s.target) {
		return os.Rename(s.fresh(), s.target)
	}
	if exchange(s.fresh(), s.target) == nil {
		return nil
	}
	if err := os.Rename(s.target, s.earlier()); err != nil {
		return err
	}
	if err := os.Rename(s.fresh(), s.target); err != nil {
		return err
	}
	// As after an exchange, so that a half-removed output is never put back.
	return os.Rename(s.earlier(), s.fresh())
}

func isMountPoint(path string) bool {
	var self, parent unix.Stat_t
	return unix.Stat(path, &self) == nil && unix.Stat(path+"/..", &parent) == nil && self.Dev != parent.Dev
}

// syncTree syncs files side by side, so that they share journal commits.
func syncTree(root string) error {
	var group errgroup.Group
	group.SetLimit(32)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir():
			group.Go(func() error { return syncFolder(path) })
		case entry.Type().IsRegular():
			group.Go(func() error { return syncPath(path) })
		}
		return err
	})
	return errors.Join(err, group.Wait())
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// syncFolder is syncPath, for file systems that may not support it on folders.
func syncFolder(path string) error {
	err := syncPath(path)
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}
