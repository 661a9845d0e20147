package convert

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"runtime/debug"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/links"
)

const (
	// A smaller budget is taken for this, since buffers alone need as much.
	minMemory = 32 << 20
	// Each thread holds a block of the input and what it was parsed into.
	memoryPerThread = 32 << 20
)

// dataset is an output that is being built.
type dataset struct {
	job    *job.Job
	graph  *graph.Graph
	writer *format.DatasetWriter
	links  links.Counts

	emptyKeys, danglingKeys int64
}

func newJob(ctx context.Context, out Output, scratchDir string) *job.Job {
	j := &job.Job{
		Context: ctx, Scratch: scratchDir, Meter: progress.New(out.Progress),
		Memory: max(cmp.Or(out.Memory, scratch.DefaultMemory()), minMemory),
		Notes:  []string{}, Warnings: []string{},
	}
	j.Threads = int(min(int64(cmp.Or(max(out.Threads, 0), runtime.GOMAXPROCS(0))), j.Memory/memoryPerThread))
	return j
}

// build runs fill on an empty dataset, and publishes it if all went well.
func build(ctx context.Context, out Output, inputs []string, fill func(*dataset) (Report, error)) (Report, error) {
	staging, err := publish.Dir(out.Path, publish.Options{Force: out.Force, Ours: format.IsOutput, Inputs: inputs})
	if err != nil {
		return Report{}, err
	}
	defer staging.Abort()
	dir, err := scratch.New(out.Tmp, out.Path)
	if err != nil {
		return Report{}, err
	}
	defer dir.Close()
	j := newJob(ctx, out, dir.Path())
	defer j.Close()
	compression := format.Zstd
	if out.Uncompressed {
		compression = format.Uncompressed
	}
	d := &dataset{job: j, graph: graph.New(j), writer: format.NewDatasetWriter(staging.Path, compression)}
	defer d.graph.Close()
	report, err := fill(d)
	j.Meter.Done()
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return Report{}, err
	}
	return report, staging.Commit()
}

// writeFeatures writes the features, if there are any.
func (d *dataset) writeFeatures(features graph.Rows) error {
	if features == nil {
		return nil
	}
	return writeRows(features, func() *format.Writer[*format.Features] {
		d.writer.RestartFeatures()
		return d.writer.Features
	})
}

// writeRows fills the empty table that start returns, and starts over if the rows ask for that.
func writeRows(rows graph.Rows, start func() *format.Writer[*format.Features]) error {
	debug.FreeOSMemory() // labels and splits are written
	err := rows(start().Append)
	if errors.Is(err, encode.ErrAgain) {
		err = rows(start().Append)
	}
	return err
}

// finish writes the manifest.
func (d *dataset) finish(description format.Description) (Report, error) {
	description.Directed, description.Weighted = d.graph.Directed, d.graph.Weighted
	info, err := d.writer.Finish(description)
	d.job.NoteUnused()
	report := ReportOf(info)
	report.Records, report.SelfLoops, report.Duplicates = d.graph.Records, d.graph.SelfLoops+d.links.SelfLoops, d.graph.Repeats+d.links.Repeats
	report.UnseenEnds, report.LeakedEdges, report.FalseNegatives = d.links.UnseenEnds, d.links.Leaks, d.links.FalseNegatives
	report.EmptyKeys, report.DanglingKeys = d.emptyKeys, d.danglingKeys
	report.Notes, report.Warnings = d.job.Notes, d.job.Warnings
	return report, err
}
