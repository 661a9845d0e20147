// Package importance measures how much of a trained model's validation score is lost when a column is blanked, or the edges
// are taken away. It may assume that every process of the job calls it, on a vertex task whose validation score is defined.
//
// A model's first layer is linear in its features. So most columns are blanked in that layer's weights, which costs one
// validation however the features are held: sparse, or aggregated once. For the others, and for the edges, the graph is loaded again.
package importance

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/worker"
)

// Graph names the row of the edges.
const Graph = "(graph)"

// Bytes is what a worker holds: the list of columns, and a copy of the rows of weights that it has changed.
func Bytes(j *config.Job, modelBytes int64) int64 {
	if !j.Importance {
		return 0
	}
	return 320*int64(j.Metadata.Columns()) + modelBytes
}

// Loader has workers load a job's graph, and then do some work. It is collective.
type Loader func(*config.Job, func(*worker.Worker) error) error

// measurement is a process's share of the work. Only its first worker changes it.
type measurement struct {
	ctx   context.Context
	job   *config.Job
	load  Loader
	meter *progress.Meter

	whole float64
	drops []runlog.Importance
	// reloaded has the columns that weights cannot blank.
	reloaded []column
}

// Measure returns the importances, largest first, of the model of a job from config.Job.Rescoring. It is collective.
func Measure(ctx context.Context, job *config.Job, load Loader, log io.Writer) ([]runlog.Importance, error) {
	m, start := &measurement{ctx: ctx, job: job, load: load, meter: progress.New(log)}, time.Now()
	defer m.meter.Done()
	err := m.withModel(config.Blank{}, func(w *worker.Worker) error { return m.blankWeights(w, time.Since(start)) })
	if err == nil {
		err = m.reload(Graph, config.Blank{Edges: true})
	}
	for i := 0; i < len(m.reloaded) && err == nil; i++ {
		err = m.reload(m.reloaded[i].name, m.reloaded[i].blank())
	}
	slices.SortStableFunc(m.drops, func(a, b runlog.Importance) int { return cmp.Compare(b.Drop, a.Drop) })
	return m.drops, err
}

func (m *measurement) withModel(blank config.Blank, work func(*worker.Worker) error) error {
	m.job.Blank = blank
	return m.load(m.job, func(w *worker.Worker) (err error) {
		if err = w.Build(m.ctx, nil, nil); err == nil {
			err = w.Start()
		}
		if err == nil {
			err = w.LoadInit()
		}
		if err != nil {
			return err
		}
		return work(w)
	})
}

func (m *measurement) record(w *worker.Worker, name string) error {
	score, err := validate(w)
	if err == nil && w.First {
		m.drops = append(m.drops, runlog.Importance{Column: name, Drop: m.whole - score})
		m.meter.Add(1)
	}
	return err
}

func (m *measurement) reload(name string, blank config.Blank) error {
	return m.withModel(blank, func(w *worker.Worker) error { return m.record(w, name) })
}

// blankWeights scores the whole model, and measures the columns that its weights can blank. It is collective.
func (m *measurement) blankWeights(w *worker.Worker, loading time.Duration) error {
	columns, err := listColumns(w)
	if err != nil {
		return err
	}
	whole, err := validate(w)
	if err != nil {
		return err
	}
	// The first pass also brings its memory in, so a second one is timed.
	start := time.Now()
	if _, err := validate(w); err != nil {
		return err
	}
	if w.First {
		m.whole, m.reloaded = whole, slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.weights != nil })
		passes, loads := len(columns)+1, len(m.reloaded)+1
		cost := time.Since(start)*time.Duration(passes) + loading*time.Duration(loads)
		m.meter.Printf("measuring importance: %d validations, of which %d load the graph again; about %s", passes, loads, max(cost.Round(time.Second), time.Second))
		m.meter.Phase("measuring importance", int64(passes), "columns")
	}
	for _, c := range columns {
		if c.weights == nil {
			continue
		}
		var restore func()
		if err := w.Slowly(m.ctx, func() error { restore = c.blankIn(w); return nil }); err != nil {
			return err
		}
		if err := m.record(w, c.name); err != nil {
			return err
		}
		restore()
		w.LimitGarbage()
	}
	return nil
}

// blankIn changes a worker's weights, until restore is called. Since a vertex has one category, rows
// that are all the same give every vertex the mean. For any other column the shares, and so the rows, are 0.
func (c column) blankIn(w *worker.Worker) (restore func()) {
	type savedRow struct {
		place  backend.Matrix
		values []float32
	}
	var saved []savedRow
	for _, weight := range c.weights {
		matrix, first := w.Executor.Matrix(execute.Values, weight), len(saved)
		mean := make([]float32, matrix.Cols)
		for _, f := range c.features {
			row := savedRow{matrix.Slice(f.index, f.index+1), make([]float32, matrix.Cols)}
			w.Backend.Download(row.values, row.place)
			for i, value := range row.values {
				mean[i] += float32(f.share * value)
			}
			saved = append(saved, row)
		}
		for _, row := range saved[first:] {
			w.Backend.Upload(row.place, nil, mean)
		}
	}
	return func() {
		for _, row := range saved {
			w.Backend.Upload(row.place, nil, row.values)
		}
	}
}

// validate is collective.
func validate(w *worker.Worker) (float64, error) {
	var outputs backend.Matrix
	if w.Plan.Predicting {
		outputs, _ = w.Executor.Predict()
	} else {
		outputs = w.Executor.Validate()
	}
	if err := cmp.Or(w.Store.Err(), w.Exchange.Err()); err != nil {
		return 0, err
	}
	scores, err := w.Objective.Score(outputs, format.SplitValid)
	switch {
	case err != nil:
		return 0, err
	case scores.Score == nil:
		return 0, collective.Unanimous(errors.New("the validation score is not defined once an input is blanked: leave out --importance"))
	}
	return *scores.Score, nil
}
