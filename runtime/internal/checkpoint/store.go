package checkpoint

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"cdfgnn/internal/sys/publish"
	"cdfgnn/runtime/internal/rundir"
)

const namePattern = "checkpoint-%08d.ckpt"

// Name is the file of the checkpoint after the given epoch.
func Name(epoch int) string { return fmt.Sprintf(namePattern, epoch) }

// Save writes the state atomically, and removes what it makes needless.
func Save(dir *rundir.Dir, s *State) error {
	if err := publish.File(dir.File(Name(s.Epoch)), s.write); err != nil {
		return err
	}
	return Trim(dir)
}

// Trim keeps the newest two checkpoints, and the last sound one.
func Trim(dir *rundir.Dir) error {
	epochs, err := newestFirst(dir)
	// A run may blow up long before it overflows, so the newest two may both be useless.
	lastSound := slices.IndexFunc(epochs, dir.Sound)
	for i, epoch := range epochs {
		if i >= 2 && i != lastSound {
			err = errors.Join(err, os.Remove(dir.File(Name(epoch))))
		}
	}
	return err
}

// Prune removes the checkpoints past the given epoch: they are damaged, or of a
// run that has diverged or is being replaced.
func Prune(dir *rundir.Dir, epoch int) error {
	epochs, err := newestFirst(dir)
	for _, found := range epochs {
		if found > epoch {
			err = errors.Join(err, os.Remove(dir.File(Name(found))))
		}
	}
	return err
}

// RollBack leaves a run that has diverged with its last sound checkpoint as the
// newest, and returns that one's epoch, or 0 if none is left.
func RollBack(dir *rundir.Dir) (epoch int, err error) {
	epochs, err := newestFirst(dir)
	if err != nil {
		return 0, err
	}
	if i := slices.IndexFunc(epochs, dir.Sound); i >= 0 {
		epoch = epochs[i]
	}
	return epoch, Prune(dir, epoch)
}

// Load returns the newest checkpoint that is whole, and warns of newer ones.
// It returns nil if there is none at all. Close the state once its tensors are read.
func Load(dir *rundir.Dir, warn func(string)) (*State, error) {
	epochs, err := newestFirst(dir)
	if err != nil {
		return nil, err
	}
	for i, epoch := range epochs {
		path := dir.File(Name(epoch))
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		size, err := file.Seek(0, io.SeekEnd)
		var state *State
		if err == nil {
			state, err = read(io.NewSectionReader(file, 0, size))
		}
		if err == nil {
			state.file = file
			return state, nil
		}
		switch _ = file.Close(); {
		case errors.As(err, new(*fs.PathError)): // it could not be read, which says nothing of damage
			return nil, err
		case errors.Is(err, errNewer):
			return nil, fmt.Errorf("%s: %w", path, err)
		case i == len(epochs)-1:
			return nil, fmt.Errorf("%s: %w; no earlier checkpoint is left, so start again with --force in place of --resume", path, err)
		}
		warn(fmt.Sprintf("%s: %v; falling back to the checkpoint before it", path, err))
	}
	return nil, nil
}

func newestFirst(dir *rundir.Dir) (epochs []int, err error) {
	entries, err := os.ReadDir(dir.Path)
	for _, entry := range entries {
		var epoch int
		if _, err := fmt.Sscanf(entry.Name(), "checkpoint-%d.ckpt", &epoch); err == nil && entry.Name() == Name(epoch) {
			epochs = append(epochs, epoch)
		}
	}
	slices.Sort(epochs)
	slices.Reverse(epochs)
	return epochs, err
}
