package results

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/links"
	"cdfgnn/runtime/internal/rundir"
)

// finishLinks scores a link task's final rows z, and writes its files, the quickest first. It is collective.
func (r *Run) finishLinks(summary *runlog.Summary, z backend.Matrix) error {
	r.Scorer.Stopped = r.Stopped
	if finite, err := r.Scorer.Finite(z); err != nil || !finite {
		return cmp.Or(err, ErrNotFinite)
	}
	if r.Output != "" && r.Embeddings {
		var out vertexResults
		err := r.Network.Patiently(func() error {
			out.embeddings = r.download(z)
			return cmp.Or(r.Store.Err(), r.Exchange.Err())
		})
		if err == nil {
			err = r.writeVertices(out)
		}
		if err != nil {
			return err
		}
	}
	if r.Output != "" && r.Pairs != "" {
		if err := r.writeLinks(rundir.PairsFile, rundir.PairsHeader, z, r.Scorer.ScorePairs); err != nil {
			return err
		}
	}
	if err := r.scoreLinks(summary, z); err != nil || r.Output == "" || r.Top == 0 {
		return err
	}
	return r.writeLinks(rundir.RecommendationsFile, rundir.RecommendationsHeader, z, r.Scorer.Recommend)
}

// scoreLinks fills in the summary's scores. Training edges have none, since the model has seen them. It is collective.
func (r *Run) scoreLinks(summary *runlog.Summary, z backend.Matrix) (err error) {
	if summary.ValidScore, err = r.Scorer.Validate(z); err != nil {
		return err
	}
	test, err := r.Scorer.Test(z)
	if err != nil {
		return err
	}
	summary.TestScore, summary.TestScores = test.Of(r.Metric), test
	if summary.Baselines, err = r.Scorer.Baselines(z); err != nil {
		return err
	}
	if names := summary.BaselineNames(); len(names) > 0 && summary.Sample == nil {
		summary.BaselineScore = new(summary.BaselineScores[names[0]])
	}
	if r.Rank == 0 {
		advice.LinkResult(r.Job, summary, r.Losses)
	}
	return nil
}

// writeLinks has rank 0 write a file of the links that all workers find. It is collective.
func (r *Run) writeLinks(name, header string, z backend.Matrix, find func(backend.Matrix, links.Emitter) error) error {
	if r.Dir == nil {
		return find(z, nil)
	}
	var guarded formulas
	defer guarded.warn(r.Job, name, "id", "remove it before a join")
	return publish.File(r.Dir.File(name), func(file io.Writer) error {
		out := bufio.NewWriterSize(file, 1<<16)
		_, _ = out.WriteString(header) // a failure sticks
		err := find(z, func(l links.Link) error {
			guarded.see(l.Source)
			guarded.see(l.Target)
			_, err := out.Write(rundir.AppendLink(out.AvailableBuffer(), l.Source, l.Rank, l.Target, l.Score))
			return err
		})
		return cmp.Or(err, out.Flush())
	})
}

// linkOutcome is the lines that end a run.
func linkOutcome(s *runlog.Summary) string {
	outcome := fmt.Sprintf("best epoch %d of %d: valid %s, test %s", s.BestEpoch, s.EpochsRun,
		runlog.NamedScore(s.Metric, s.ValidScore), runlog.NamedScore(s.Metric, s.TestScore))
	var baselines []string
	for _, name := range s.BaselineNames() {
		baselines = append(baselines, name+" "+runlog.FormatScore(s.Metric, new(s.BaselineScores[name])))
	}
	if len(baselines) > 0 {
		outcome += "\nwithout training: " + strings.Join(baselines, ", ")
	}
	if s.Sample != nil {
		outcome += fmt.Sprintf(", on %s, where the model scores %s", s.Sample.Describe(), runlog.FormatScore(s.Metric, &s.Sample.ModelScore))
	}
	return outcome
}
