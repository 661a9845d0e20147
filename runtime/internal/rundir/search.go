package rundir

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"cdfgnn/internal/results/runlog"
)

// The files of a search: what it was asked, and its trials.
const (
	SearchFile = "search.json"
	TrialsFile = "trials.jsonl"
)

func (d *Dir) has(name string) bool {
	_, err := os.Stat(d.File(name))
	return err == nil
}

// Searching reports whether the folder holds a search that has not finished.
func (d *Dir) Searching() bool { return d.has(TrialsFile) && !d.Complete() }

// WriteSearch saves what a search was asked, and all its trials so far.
func (d *Dir) WriteSearch(question any, trials []runlog.Trial) error {
	d.undo = nil
	text, err := json.Marshal(question)
	if err == nil {
		err = d.Write(SearchFile, append(text, '\n'))
	}
	if err != nil {
		return err
	}
	var lines bytes.Buffer
	for _, trial := range trials {
		if err := json.NewEncoder(&lines).Encode(trial); err != nil {
			return err
		}
	}
	return d.Write(TrialsFile, lines.Bytes())
}

// ReadSearch returns the trials in the folder, if any, and fills in their question.
func (d *Dir) ReadSearch(question any) (trials []runlog.Trial, err error) {
	const advice = "start again with --force in place of --resume"
	lines, err := os.ReadFile(d.File(TrialsFile))
	if errors.Is(err, fs.ErrNotExist) {
		if d.has(MetricsFile) || d.Complete() {
			return nil, fmt.Errorf("%s holds a run without --tune: replace it with --force, or choose another -o", d.Path)
		}
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	text, err := os.ReadFile(d.File(SearchFile))
	if err == nil {
		err = json.Unmarshal(text, question)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", d.File(SearchFile), err, advice)
	}
	for line := range bytes.Lines(lines) {
		var trial runlog.Trial
		err := json.Unmarshal(line, &trial)
		if err != nil && !bytes.HasSuffix(line, []byte("\n")) {
			break // a copy that was cut short, and the trial can run again
		}
		if err == nil {
			err = trial.Check(len(trials) + 1)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: line %d: %w: %s", d.File(TrialsFile), len(trials)+1, err, advice)
		}
		trials = append(trials, trial)
	}
	return trials, nil
}

// RemoveSearch removes the files of a search.
func (d *Dir) RemoveSearch() error {
	return d.remove(append(d.glob(stagePattern), TrialsFile, SearchFile)...)
}

// HasModel reports whether the folder holds trained weights.
func (d *Dir) HasModel() bool { return d.has(ModelFile) }

// RemoveResults removes what training wrote.
func (d *Dir) RemoveResults() error { return d.remove(append(d.results(), SummaryFile)...) }

// results names what training writes before the summary.
func (d *Dir) results() []string {
	return slices.Concat(d.glob("checkpoint-*.ckpt"), []string{MetricsFile}, d.ours(resultFiles))
}

const stagePattern = ".trial-*"

// Stage is the folder in which a trial's run is written while another's results are in use.
func (d *Dir) Stage(trial int) string { return d.File(fmt.Sprint(".trial-", trial)) }

// Promote moves a finished run from its Stage into the folder. Between the removal
// of the old results and the arrival of the new, it calls between.
func (d *Dir) Promote(trial int, between func() error) error {
	return d.promote(&Dir{Path: d.Stage(trial)}, between)
}

func (d *Dir) promote(stage *Dir, between func() error) error {
	if err := d.remove(SummaryFile); err != nil {
		return err
	}
	if err := cmp.Or(d.RemoveResults(), between()); err != nil {
		return err
	}
	for _, name := range append(stage.results(), SummaryFile) {
		if err := os.Rename(stage.File(name), d.File(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return d.remove(d.glob(stagePattern)...)
}

func (d *Dir) glob(pattern string) []string {
	names, _ := fs.Glob(os.DirFS(d.Path), pattern) // the patterns are well formed
	return names
}

func (d *Dir) remove(names ...string) error {
	for _, name := range names {
		if err := os.RemoveAll(d.File(name)); err != nil {
			return err
		}
	}
	return nil
}
