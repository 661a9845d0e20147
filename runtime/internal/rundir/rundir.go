// Package rundir owns a run's folder and the records in it. The folder is
// written in place, so metrics can be followed and a killed run resumed.
// summary.json comes last: a run that has it is complete. It may assume one
// goroutine, and takes a lock against other processes.
package rundir

import (
	"cmp"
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
	// ParquetFile takes the place of PredictionsFile.
	ParquetFile    = "predictions.parquet"
	ImportanceFile = "importance.csv"
	// A link task has these in place of predictions.
	RecommendationsFile = "recommendations.csv"
	PairsFile           = "pairs.csv"
	// markerFile says that the folder is ours, and is locked while a run writes.
	markerFile = ".gtrain"
)

// optionalFiles are the results that not every run writes, and resultFiles all but the summary and the metrics.
var (
	optionalFiles = []string{PredictionsFile, ParquetFile, ImportanceFile, EmbeddingsFile, RecommendationsFile, PairsFile}
	resultFiles   = append([]string{ModelFile, ReportFile}, optionalFiles...)
)

// Dir is a run's folder, held by one process.
type Dir struct {
	Path string

	marker, metrics *os.File
	// metricsBytes is the length of the metrics so far.
	metricsBytes int64
	// sound says of each epoch whether its loss was near enough to firstLoss.
	sound     []bool
	firstLoss float64
	// inherited has those of the optionalFiles that the run which is being extended left.
	inherited map[string]fs.FileInfo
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

// Begin marks the run incomplete, and starts the metrics with the lines of history, the last of them
// amended. A new run removes earlier results; one that has a history keeps them until it has its own.
func (d *Dir) Begin(history *io.SectionReader, amendLast func(line []byte) []byte) (err error) {
	d.undo = nil
	outdated := []string{SummaryFile}
	if history == nil {
		outdated = append(outdated, d.ours(resultFiles)...)
	}
	d.inherited = map[string]fs.FileInfo{}
	for _, name := range d.ours(optionalFiles) {
		if found, err := os.Stat(d.File(name)); err == nil && history != nil {
			d.inherited[name] = found
		}
	}
	// Nobody else writes here, so half-published files are those of killed runs.
	if err := d.remove(append(outdated, d.glob(".*.partial-*")...)...); err != nil {
		return err
	}
	if err := publish.File(d.File(MetricsFile), func(w io.Writer) error { return d.replay(w, history, amendLast) }); err != nil {
		return err
	}
	d.metrics, err = os.OpenFile(d.File(MetricsFile), os.O_RDWR|os.O_APPEND, 0)
	return err
}

func (d *Dir) replay(w io.Writer, history *io.SectionReader, amendLast func([]byte) []byte) error {
	if history == nil {
		return nil
	}
	for lines := json.NewDecoder(history); lines.More(); {
		var line json.RawMessage
		var epoch struct{ Loss float64 }
		err := lines.Decode(&line)
		if err = cmp.Or(err, json.Unmarshal(line, &epoch)); err != nil {
			return fmt.Errorf("the checkpoint's metrics of epoch %d: %w", len(d.sound)+1, err)
		}
		if line = append(line, '\n'); !lines.More() && amendLast != nil {
			line = amendLast(line)
		}
		if err := d.record(w, line, epoch.Loss); err != nil {
			return err
		}
	}
	return nil
}

// Record adds an epoch to the metrics.
func (d *Dir) Record(epoch *runlog.Epoch) error {
	line, err := json.Marshal(epoch)
	if err != nil {
		return err
	}
	return d.record(d.metrics, append(line, '\n'), epoch.Loss)
}

func (d *Dir) record(w io.Writer, line []byte, loss float64) error {
	const mostGrowth = 10
	// A run from trained weights starts far below the loss of a guess, which is about 1.
	d.firstLoss = cmp.Or(d.firstLoss, max(loss, 1))
	d.metricsBytes, d.sound = d.metricsBytes+int64(len(line)), append(d.sound, loss <= mostGrowth*d.firstLoss)
	_, err := w.Write(line)
	return err
}

// History reads the metrics so far.
func (d *Dir) History() *io.SectionReader { return io.NewSectionReader(d.metrics, 0, d.metricsBytes) }

// Sound reports whether the weights after the given epoch are known to be worth
// training on. The next epoch's loss measures them. Finite is not enough: no
// sane learning rate brings back weights that have grown by orders of magnitude.
func (d *Dir) Sound(epoch int) bool { return epoch < len(d.sound) && d.sound[epoch] }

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
	// An extension that did not write one of these must not pass off that of other weights.
	for name, old := range d.inherited {
		if found, err := os.Stat(d.File(name)); err == nil && unchanged(old, found) {
			if err := d.remove(name); err != nil {
				return err
			}
		}
	}
	return d.Write(SummaryFile, summary)
}

func unchanged(then, now fs.FileInfo) bool {
	return os.SameFile(then, now) && then.ModTime().Equal(now.ModTime())
}

// Close releases the folder, if there is one and it is still held.
func (d *Dir) Close() error {
	if d == nil || d.marker == nil {
		return nil
	}
	err := d.marker.Close()
	if d.marker = nil; d.metrics != nil {
		err = errors.Join(err, d.metrics.Close())
	}
	for _, path := range d.undo {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}
