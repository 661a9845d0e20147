package train

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/report"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/rundir"
)

// score returns the summary, but for its traffic. It is collective.
func (w *worker) score(outputs backend.Matrix) (summary runlog.Summary, err error) {
	var scores splitScores
	for split := format.SplitTrain; split <= format.SplitTest; split++ {
		if scores[split], err = w.objective.Score(outputs, split); err != nil {
			return summary, err
		}
	}
	train, valid, test := scores[format.SplitTrain], scores[format.SplitValid], scores[format.SplitTest]
	summary = runlog.Summary{
		Version: cli.Version(), Dataset: w.parts.Dataset.Name, Hosts: w.parts.Hosts, Devices: w.parts.Devices,
		Algorithm: w.parts.Algorithm, Settings: w.settings(), Init: w.Init, FirstLayer: w.plan.FirstLayer(),
		EpochsRun: w.state.Epoch, Seconds: w.state.Seconds, BestEpoch: w.state.BestEpoch,
		TrainAccuracy: train.Accuracy, ValidAccuracy: valid.Accuracy, TestAccuracy: test.Accuracy,
		Task: string(w.goal.Task), TrainScore: train.Score, ValidScore: valid.Score, TestScore: test.Score, BaselineScore: test.Baseline,
		PerClass: []runlog.Class{}, RowCounts: w.state.Rows,
	}
	for i, name := range w.outputNames() {
		if test.PerOutput != nil && test.Vertices > 0 {
			c := test.PerOutput[i]
			summary.PerClass = append(summary.PerClass, runlog.Class{Name: name, Precision: c.Precision(), Recall: c.Recall(), F1: c.F1(), Support: c.Support})
		}
		if test.PerTarget != nil && test.PerTarget[i] != nil {
			test.PerTarget[i].Name = name
			summary.PerTarget = append(summary.PerTarget, *test.PerTarget[i])
		}
	}
	if w.Output != "" {
		w.detail, err = w.objective.Detail(outputs, format.SplitTest, test, w.outputNames())
	}
	if err = cmp.Or(err, w.exchange.Err()); err == nil && w.rank == 0 {
		w.poor = w.judgeResult(&scores)
	}
	return summary, err
}

// conclude writes the run's last files and prints the outcome.
func (w *worker) conclude(summary runlog.Summary) error {
	if summary.Warnings, summary.Streamed = w.warnings, w.plan.Streams(); w.merged {
		summary.Merge()
	}
	var trials []runlog.Trial
	if w.outcome != nil {
		summary.Tuning, trials = w.outcome.Tuning, w.outcome.trials
	}
	text, err := json.MarshalIndent(summary, "", "  ")
	if err != nil {
		return err
	}
	if w.dir != nil {
		model, err := w.modelFile()
		if err == nil {
			err = w.dir.Write(rundir.ModelFile, model)
		}
		if err != nil {
			return err
		}
		err = publish.File(w.dir.File(rundir.ReportFile), func(page io.Writer) error {
			return report.WriteRun(page, text, bytes.NewReader(w.dir.History()), w.detail, trials...)
		})
		if err != nil {
			return err
		}
		if err := w.dir.Finish(append(text, '\n')); err != nil {
			return err
		}
	}
	if w.JSON {
		return json.NewEncoder(w.Results).Encode(summary)
	}
	outcome := fmt.Sprintf("best epoch %d of %d: train %s, valid %s, test %s", summary.BestEpoch, summary.EpochsRun,
		formatScore(w.Metric, summary.TrainScore), formatScore(w.Metric, summary.ValidScore), formatScore(w.Metric, summary.TestScore))
	if w.goal.Unlabelled {
		outcome = fmt.Sprintf("predicted %d vertices, with no labels to score against", w.parts.Dataset.Vertices)
	} else if w.poor && len(summary.PerClass) > 0 {
		outcome += "\nrecall on test: " + recalls(summary.PerClass)
	}
	_, err = fmt.Fprintln(w.Results, outcome)
	if err == nil && summary.RowsPossible+summary.SetupBytes > 0 {
		_, err = fmt.Fprintf(w.Results, "sent %d of %d rows in %s, besides %s at set-up, %s to evaluate and %s of parameters\n",
			summary.RowsSent, summary.RowsPossible, scratch.Size(summary.VertexBytes),
			scratch.Size(summary.SetupBytes), scratch.Size(summary.EvalBytes), scratch.Size(summary.ParamBytes))
	}
	return err
}
