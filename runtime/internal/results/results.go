// Package results scores a trained model, and writes and prints what a run leaves:
// predictions or links, embeddings, the model file, the summary and the report. It may assume
// that every worker calls it with the best weights on its device, and that no pass follows.
package results

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/report"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/checkpoint"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/worker"
)

// ErrNotFinite is what all workers return if some prediction is infinite or NaN.
var ErrNotFinite = errors.New("the predictions are not finite")

// Run is a worker's share of a run that has ended.
type Run struct {
	*worker.Worker
	State  *checkpoint.State
	Losses advice.Losses
	// Dir is nil but on rank 0 of a job with an output, and Search unless the run is the winner of one.
	Dir    *rundir.Dir
	Search *runlog.Search
	// Stopped returns an error once a signal has asked the run to end.
	Stopped func() error

	// detail and poor are what scoring leaves for the report and the outcome.
	detail runlog.Detail
	poor   bool
}

// Outcome is a run that lacks only its summary and its report. It holds nothing of its workers.
type Outcome struct {
	*config.Job
	Summary runlog.Summary
	// Dir and Search are the Run's. Detail is complete only on rank 0.
	Dir    *rundir.Dir
	Search *runlog.Search
	Detail runlog.Detail

	poor bool
}

// Write scores the run, and writes the files that need its workers. It is collective.
func Write(r Run) (*Outcome, error) {
	outputs, hidden := r.Executor.Predict()
	if err := cmp.Or(r.Store.Err(), r.Exchange.Err()); err != nil {
		return nil, err
	}
	r.Executor.ReleaseFeatures()
	summary := runlog.Summary{
		Version: cli.Version(), Dataset: r.Input.Dataset.Name, Hosts: r.Input.Hosts, Devices: r.Input.Devices,
		Algorithm: r.Input.Algorithm, Settings: r.Settings, Init: r.Init, FirstLayer: r.Plan.FirstLayer(),
		EpochsRun: r.State.Epoch, Seconds: r.State.Seconds, BestEpoch: r.State.BestEpoch,
		Task: string(r.Goal.Task), PerClass: []runlog.Class{}, RowCounts: r.State.Rows,
	}
	var err error
	if r.Links() {
		err = r.finishLinks(&summary, outputs)
	} else {
		err = r.finishVertices(&summary, outputs, hidden)
	}
	if err != nil {
		return nil, err
	}
	r.Charge(&r.Traffic.EvalBytes)
	if summary.Traffic, err = r.TotalTraffic(r.State.Traffic); err != nil {
		return nil, err
	}
	if summary.Streamed = r.Plan.Streams(); r.Merged {
		summary.Merge()
	}
	return &Outcome{Job: r.Job, Summary: summary, Dir: r.Dir, Search: r.Search, Detail: r.detail, poor: r.poor}, r.OnRoot(func() error {
		if r.Dir == nil {
			return nil
		}
		return publish.File(r.Dir.File(rundir.ModelFile), r.WriteModel)
	})
}

// finishVertices scores a vertex task, and writes its files. It is collective.
func (r *Run) finishVertices(summary *runlog.Summary, outputs, hidden backend.Matrix) error {
	if err := r.Objective.ChooseThreshold(outputs); err != nil {
		return err
	}
	summary.Decision = r.Decision()
	out, err := r.predict(outputs, hidden)
	if err == nil {
		err = r.score(summary, outputs)
	}
	if err = cmp.Or(r.Store.Err(), err); err != nil || r.Output == "" {
		return err
	}
	return r.writeVertices(out)
}

// score fills in the summary's scores. It is collective.
func (r *Run) score(summary *runlog.Summary, outputs backend.Matrix) (err error) {
	var scores advice.Scores
	for split := format.SplitTrain; split <= format.SplitTest; split++ {
		if scores[split], err = r.Objective.Score(outputs, split); err != nil {
			return err
		}
	}
	train, valid, test := scores[format.SplitTrain], scores[format.SplitValid], scores[format.SplitTest]
	summary.TrainAccuracy, summary.ValidAccuracy, summary.TestAccuracy = train.Accuracy, valid.Accuracy, test.Accuracy
	summary.TrainScore, summary.ValidScore, summary.TestScore, summary.BaselineScore = train.Score, valid.Score, test.Score, test.Baseline
	for i, name := range r.Metadata.Outputs {
		if test.PerOutput != nil && test.Vertices > 0 {
			c := test.PerOutput[i]
			summary.PerClass = append(summary.PerClass, runlog.Class{Name: name, Precision: c.Precision(), Recall: c.Recall(), F1: c.F1(), Support: c.Support})
		}
		if test.PerTarget != nil && test.PerTarget[i] != nil {
			test.PerTarget[i].Name = name
			summary.PerTarget = append(summary.PerTarget, *test.PerTarget[i])
		}
	}
	if r.Output != "" {
		r.detail, err = r.Objective.Detail(outputs, format.SplitTest, test, r.Metadata.Outputs)
	}
	if err = cmp.Or(err, r.Exchange.Err()); err == nil && r.Rank == 0 {
		r.poor = advice.Result(r.Job, r.Objective, &scores, r.Losses)
	}
	return err
}

// Conclude writes the run's last files and prints the outcome. It is for rank 0.
func (r *Outcome) Conclude() error {
	summary := r.Summary
	summary.Warnings, r.Detail.Title = r.Warnings, title(summary.Dataset, r.Parts)
	var trials []runlog.Trial
	if r.Search != nil {
		summary.Tuning, trials = r.Search.Tuning, r.Search.Done
	} else if r.Auto {
		summary.Flags = r.Repeating()
		summary.Command = r.CommandLine(summary.Flags)
	}
	text, err := json.MarshalIndent(summary, "", "  ")
	if err != nil {
		return err
	}
	if r.Dir != nil {
		if err := r.writeImportances(); err != nil {
			return err
		}
		err = publish.File(r.Dir.File(rundir.ReportFile), func(page io.Writer) error {
			return report.WriteRun(page, text, r.Dir.History(), r.Detail, trials...)
		})
		if err != nil {
			return err
		}
		if err := r.Dir.Finish(append(text, '\n')); err != nil {
			return err
		}
	}
	if r.JSON {
		return json.NewEncoder(r.Results).Encode(summary)
	}
	outcome := fmt.Sprintf("best epoch %d of %d: train %s, valid %s, test %s", summary.BestEpoch, summary.EpochsRun,
		runlog.NamedScore(r.Metric, summary.TrainScore), runlog.NamedScore(r.Metric, summary.ValidScore), runlog.NamedScore(r.Metric, summary.TestScore))
	if r.Links() {
		outcome = linkOutcome(&summary)
	} else if r.Goal.Unlabelled {
		outcome = fmt.Sprintf("predicted %d vertices, with no labels to score against", r.Resident.Graph.Vertices(r.Resident.OutputType))
	} else if r.poor && len(summary.PerClass) > 0 {
		outcome += "\nrecall on test: " + advice.Recalls(summary.PerClass)
	}
	_, err = fmt.Fprintln(r.Results, outcome+r.findings())
	if err == nil && summary.RowsPossible+summary.SetupBytes > 0 {
		_, err = fmt.Fprintf(r.Results, "sent %d of %d rows in %s, besides %s at set-up, %s to evaluate and %s of parameters\n",
			summary.RowsSent, summary.RowsPossible, scratch.Size(summary.VertexBytes),
			scratch.Size(summary.SetupBytes), scratch.Size(summary.EvalBytes), scratch.Size(summary.ParamBytes))
	}
	return err
}
