package worker

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/learned"
	"cdfgnn/runtime/internal/weights"
)

// Best is the quantity that the worker keeps beside the executor's, once MakeBest has made room: the weights of the best epoch.
const Best execute.Quantity = -1

// best is the memory of Best.
type best struct {
	shared weights.Views
	rows   []backend.Matrix
}

// findRows sets rows, if the model learns any.
func (w *Worker) findRows() {
	var groups []learned.Group
	for i, parameter := range w.Plan.Parameters {
		if !parameter.PerVertex {
			continue
		}
		group := len(groups)
		groups = append(groups, learned.Group{
			VertexType: w.Plan.Graph.Range(parameter.Type), Tensor: parameter.Tensors[0].Name, Graph: w.Graph.Of(parameter.Type),
			Matrix: func(table learned.Table) backend.Matrix {
				if q := execute.Quantity(table); q != Best {
					return w.Executor.Matrix(q, program.Param(i))
				}
				return w.best.rows[group]
			},
		})
	}
	if _, width := w.LearnedRows(); groups != nil {
		w.rows = &learned.Rows{
			Data: w.Input.Dataset, Width: width, Groups: groups, Device: w.Backend, Store: w.Store, Host: w.Network, Replicas: w.Part.ScanReplicas, Tidy: w.LimitGarbage,
		}
	}
}

// MakeBest makes room for the quantity Best.
func (w *Worker) MakeBest() error {
	if w.best.shared = weights.NewSet(w.Plan.Parameters).Views(); w.rows == nil {
		return nil
	}
	for _, group := range w.rows.Groups {
		rows, err := w.rows.NewMatrix(group)
		if err != nil {
			return err
		}
		w.best.rows = append(w.best.rows, rows)
	}
	return nil
}

// shared returns a quantity of the parameters that every worker holds whole.
func (w *Worker) shared(q execute.Quantity) weights.Views {
	if q == Best {
		return w.best.shared
	}
	return w.Executor.Held(q).Views()
}

// Start gives the weights their starting values. It is collective.
func (w *Worker) Start() error {
	if w.Executor.Held(execute.Values).Start(w.Seed); w.Average {
		w.Executor.Held(execute.Average).Start(w.Seed) // for the parameters that no file holds
	}
	if w.rows == nil {
		return nil
	}
	return w.Network.Patiently(func() error {
		w.Executor.StartRows()
		return w.Store.Err()
	})
}

// Copy sets one quantity to another. It is collective.
func (w *Worker) Copy(dst, src execute.Quantity) error {
	err := w.shared(dst).Copy(w.shared(src), nil)
	if err != nil || w.rows == nil {
		return err
	}
	return w.Network.Patiently(func() error {
		w.rows.Copy(learned.Table(dst), learned.Table(src))
		return w.Store.Err()
	})
}

// Load sets a quantity from a file of this dataset, which only rank 0 reads. It is collective.
func (w *Worker) Load(q execute.Quantity, file weights.Views) error {
	if err := w.loadShared(q, file); err != nil || w.rows == nil {
		return err
	}
	return w.rows.Load(learned.Table(q), file)
}

func (w *Worker) loadShared(q execute.Quantity, file weights.Views) error {
	if w.Rank != 0 {
		file = nil
	}
	return w.shared(q).Copy(file, func(block []float32) ([]float32, error) { return collective.FromRoot(w.Network, block) })
}

// LoadInit sets the weights from Init, whose learned rows may be those of another graph. It is collective.
func (w *Worker) LoadInit() error {
	if !w.MatchesRows() {
		return w.Load(execute.Values, w.Initial)
	}
	if err := w.loadShared(execute.Values, w.Initial); err != nil {
		return err
	}
	lacking, err := w.rows.Match(learned.Table(execute.Values), w.Initial, w.Metadata.Vertices)
	for i, count := range lacking {
		group, vertices := w.rows.Groups[i], "vertices"
		if group.Name != "" {
			vertices = fmt.Sprintf("vertices of type %q", group.Name)
		}
		if err == nil && count > 0 && w.Rank == 0 {
			w.Warn("--init %s has no learned row for %d of the %d %s, whose ids it never saw: they get a row of zeros", w.Init, count, group.Vertices, vertices)
		}
	}
	return err
}

// OnRoot runs work on rank 0, where it may take any time, and may read Tensors. It is collective.
func (w *Worker) OnRoot(work func() error) error {
	if w.rows != nil {
		return w.rows.OnRoot(work)
	}
	return w.Network.Patiently(func() error {
		if w.Rank != 0 {
			return nil
		}
		return work()
	})
}

// Tensors returns a quantity as a file has it, for the work of OnRoot.
func (w *Worker) Tensors(q execute.Quantity) weights.Views {
	if w.rows == nil {
		return w.shared(q)
	}
	return append(w.rows.Views(learned.Table(q)), w.shared(q)...)
}

// WriteModel writes the best weights with their description. It is for the work of OnRoot.
func (w *Worker) WriteModel(file io.Writer) error {
	var vertices *learned.Vertices
	if w.rows != nil {
		vertices = w.rows.Vertices()
	}
	m := w.Metadata.Trained(w.Settings, vertices)
	m.TargetScaling, m.Decision = w.TargetScaling, w.Decision()
	for t, table := range m.Tables() {
		if table.FeatureScaling = cmp.Or(w.FeatureScalings[t], table.FeatureScaling); table.FeatureScaling == nil && len(table.FeatureNames) > 0 {
			table.FeatureScaling = w.featureSamples[t]
		}
	}
	description, err := json.Marshal(m)
	switch {
	case err != nil:
		return err
	case w.rows == nil:
		return w.Tensors(Best).Save(file, description)
	}
	return w.rows.WithIDs(cmp.Or(w.Tmp, w.Output), func(ids weights.View) error { return append(w.Tensors(Best), ids).Save(file, description) })
}
