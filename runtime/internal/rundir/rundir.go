// Package rundir owns a run's folder and the records in it. The folder is
// written in place, so metrics can be followed and a killed run resumed.
// summary.json comes last: a run that has it is complete.
package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/publish"
)

// The files of a run.
const (
	MetricsFile     = "metrics.jsonl"
	SummaryFile     = "summary.json"
	ModelFile       = "model.safetensors"
	PredictionsFile = "predictions.csv"
	EmbeddingsFile  = "embeddings.arrow"
	ReportFile      = "report.html"
	// markerFile says that the folder is ours, and is locked while a run writes.
	markerFile = ".gtrain"
)

// Dir is a run's folder, held by one process.
type Dir struct {
	Path string

	marker, metrics *os.File
	history         []byte
	// losses holds each epoch's loss, from the first.
	losses []float64
	// oldEmbeddings is the file that an extended run left, if any.
	oldEmbeddings fs.FileInfo
	// undo lists what Open made, for a run that fails before it begins.
	undo []string
}

// Open claims the folder and changes nothing in it. An earlier run there is
// accepted only with reuse, and anything else never.
func Open(path string, reuse bool) (*Dir, error) {
	d := &Dir{Path: path}
	entries, err := os.ReadDir(path)
	marked := slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == markerFile })
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, err
		}
		d.undo = []string{d.File(markerFile), path}
	case err != nil:
		return nil, fmt.Errorf("cannot write a run to %s: %w", path, err)
	case len(entries) == 0:
		d.undo = []string{d.File(markerFile)}
	case !holdsRun(path, entries):
		return nil, fmt.Errorf("%s exists and is not a run of gtrain, so it is never replaced: choose another -o", path)
	case !reuse && (len(entries) > 1 || !marked):
		return nil, fmt.Errorf("%s holds an earlier run: continue it with --resume, or replace it with --force", path)
	case !marked:
		d.undo = []string{d.File(markerFile)}
	}
	if d.marker, err = os.OpenFile(d.File(markerFile), os.O_CREATE|os.O_RDWR, 0o666); err != nil {
		return nil, err
	}
	// Other errors mean a file system without locks, which is no reason to stop.
	if err := unix.Flock(int(d.marker.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("another gtrain is writing to %s", path), d.marker.Close())
	}
	return d, nil
}

// File returns the path of one of the run's files.
func (d *Dir) File(name string) string { return filepath.Join(d.Path, name) }

// Complete reports whether the folder holds a finished run.
func (d *Dir) Complete() bool {
	_, err := os.Stat(d.File(SummaryFile))
	return err == nil
}

// Begin marks the run incomplete, and starts the metrics with history. A new
// run removes earlier results; one that has a history keeps them until it has its own.
func (d *Dir) Begin(history []byte) (err error) {
	d.undo, d.history = nil, history
	for line := range bytes.Lines(history) {
		var epoch struct{ Loss float64 }
		if err := json.Unmarshal(line, &epoch); err != nil {
			return fmt.Errorf("the checkpoint's metrics of epoch %d: %w", len(d.losses)+1, err)
		}
		d.losses = append(d.losses, epoch.Loss)
	}
	outdated := []string{SummaryFile}
	if len(history) == 0 {
		outdated = append(outdated, ModelFile, PredictionsFile, EmbeddingsFile, ReportFile)
	} else {
		d.oldEmbeddings, _ = os.Stat(d.File(EmbeddingsFile))
	}
	// Nobody else writes here, so half-published files are those of killed runs.
	if err := d.remove(append(outdated, d.glob(".*.partial-*")...)...); err != nil {
		return err
	}
	if err := d.Write(MetricsFile, history); err != nil {
		return err
	}
	d.metrics, err = os.OpenFile(d.File(MetricsFile), os.O_WRONLY|os.O_APPEND, 0)
	return err
}

// Record adds an epoch to the metrics.
func (d *Dir) Record(epoch *runlog.Epoch) error {
	line, err := json.Marshal(epoch)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	d.history, d.losses = append(d.history, line...), append(d.losses, epoch.Loss)
	_, err = d.metrics.Write(line)
	return err
}

// History returns the metrics so far.
func (d *Dir) History() []byte { return d.history }

// Sound reports whether the weights after the given epoch are known to be worth
// training on. The next epoch's loss measures them. Finite is not enough: no
// sane learning rate brings back weights that have grown by orders of magnitude.
func (d *Dir) Sound(epoch int) bool {
	const mostGrowth = 10
	// A run from trained weights starts far below the loss of a guess, which is about 1.
	return epoch < len(d.losses) && d.losses[epoch] <= mostGrowth*max(d.losses[0], 1)
}

// Write replaces a file atomically.
func (d *Dir) Write(name string, content []byte) error {
	return publish.File(d.File(name), func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// Finish marks the run complete.
func (d *Dir) Finish(summary []byte) error {
	if err := d.metrics.Sync(); err != nil {
		return err
	}
	// An extension that wrote no embeddings must not pass off those of other weights.
	if found, err := os.Stat(d.File(EmbeddingsFile)); err == nil && unchanged(d.oldEmbeddings, found) {
		if err := os.Remove(d.File(EmbeddingsFile)); err != nil {
			return err
		}
	}
	return d.Write(SummaryFile, summary)
}

func unchanged(then, now fs.FileInfo) bool {
	return os.SameFile(then, now) && then.ModTime().Equal(now.ModTime())
}

// Close releases the folder.
func (d *Dir) Close() error {
	err := d.marker.Close()
	if d.metrics != nil {
		err = errors.Join(err, d.metrics.Close())
	}
	for _, path := range d.undo {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}
