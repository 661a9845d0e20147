package worker

import (
	"cmp"
	"context"
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/links"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/scaling"
)

// Task is what the epochs need to know of what is being learned: the labels of vertices, or links.
type Task interface {
	// Share returns the part's share of the latest epoch's loss, and of its correct answers.
	Share() (loss float64, correct int64)
	// Total sets an epoch's loss, fit and any accuracy from the sums of all shares.
	Total(epoch *runlog.Epoch, loss float64, correct int64)
	// Validate scores the outputs of a validation. Either figure may be undefined. It is collective.
	Validate(outputs backend.Matrix) (accuracy, score *float64, err error)
}

type vertexTask struct {
	*objective.Objective
	trained, accuracy float64
}

// buildVertexTask reads the labels or targets, and completes the executor with their loss. It is collective.
func (w *Worker) buildVertexTask(ctx context.Context, targets *scaling.Columns) error {
	o := objective.New(w.Goal, w.Backend, w.Graph.Of(w.Plan.OutputType), w.Network)
	o.Scaling = cmp.Or(targets, w.Goal.Scaling)
	if err := w.Slowly(ctx, func() error { return o.ReadTargets(w.Part.ScanTargets()) }); err != nil {
		return err
	}
	if err := o.Prepare(); err != nil {
		return err
	}
	if err := advice.Labels(w.Job, o, w.Rank); err != nil {
		return err
	}
	w.Objective, w.TargetScaling, w.Executor.Loss = o, o.Scaling, o.Differentiate
	w.Task = &vertexTask{Objective: o, trained: float64(w.Input.Dataset.Train)}
	return w.Slowly(ctx, w.Executor.Build)
}

// Decision describes the objective's choice between two classes. It is zero for any other task.
func (w *Worker) Decision() (d runlog.Decision) {
	if !w.Goal.Binary() {
		return d
	}
	o := w.Objective
	if d.PositiveClass = w.Metadata.Outputs[o.Positive]; o.Threshold != nil {
		d.Threshold, d.ThresholdLogOdds, d.FollowsThreshold = new(objective.Probability(*o.Threshold)), o.Threshold, o.Follows
	}
	return d
}

func (t *vertexTask) Share() (float64, int64) { return t.Loss, t.Correct }

func (t *vertexTask) Total(epoch *runlog.Epoch, loss float64, correct int64) {
	epoch.Loss, t.accuracy = loss/t.trained, float64(correct)/t.trained
	if epoch.TrainFit = t.Fit(epoch.Loss, t.accuracy); t.Task == format.TaskClass {
		epoch.TrainAccuracy = &t.accuracy
	}
}

func (t *vertexTask) Validate(outputs backend.Matrix) (accuracy, score *float64, err error) {
	scores, err := t.Score(outputs, format.SplitValid)
	return scores.Accuracy, scores.Score, err
}

type linkTask struct {
	executor *execute.Executor
	scorer   *links.Scorer
}

// buildLinkTask completes the executor, whose plan has the loss, and reads the pairs to score. It is collective.
func (w *Worker) buildLinkTask(ctx context.Context) (err error) {
	if err := w.Slowly(ctx, w.Executor.Build); err != nil {
		return err
	}
	part := w.linkPart()
	part.Edges = w.Executor.Adjacency()
	w.Scorer, err = links.New(w.Job, part)
	w.Task = linkTask{w.Executor, w.Scorer}
	return err
}

func (w *Worker) linkPart() links.Part {
	return links.Part{Source: w.Part, Graph: w.Graph, Store: w.Store, Device: w.Backend, Host: w.Network, Threads: w.launched.Threads, LimitGarbage: w.LimitGarbage}
}

// CheckRequests finds a fault in the files of --sources and --pairs once the graph is loaded, as Build would. It is collective.
func (w *Worker) CheckRequests() error {
	if !w.Links() || w.Sources == "" && w.Pairs == "" {
		return nil
	}
	return links.CheckRequests(w.Job, w.linkPart())
}

func (t linkTask) Share() (float64, int64) { return t.executor.EdgeLoss(), 0 }

// Total takes for the fit the share that is gone of the loss of a model that scores all pairs alike.
func (linkTask) Total(epoch *runlog.Epoch, loss float64, _ int64) {
	// Rounded, since logarithms differ in the last bit between CPUs and all ranks need one ε.
	constant := float64(float32(math.Log1p(execute.CrowdWeight)))
	epoch.Loss, epoch.TrainFit = loss, max(1-loss/constant, 0)
}

func (t linkTask) Validate(rows backend.Matrix) (accuracy, score *float64, err error) {
	score, err = t.scorer.Validate(rows)
	return nil, score, err
}
