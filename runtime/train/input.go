package train

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"

	"cdfgnn/format"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/tools/convert"
)

// openInput sets the parts. An input that converts without flags becomes a
// dataset in a scratch folder, which release removes.
func (j *job) openInput(ctx context.Context, cluster *launch.Job) (release func() error, err error) {
	release = func() error { return nil }
	if isParts(j.Parts) {
		j.parts, err = source.OpenParts(j.Parts)
		return release, err
	}
	if host := cluster.Host(); host != nil && host.Size() > 1 {
		return release, fmt.Errorf("%s is not partitioned, and the job has %d ranks: make a part for each with gpart partition", j.Parts, host.Size())
	}
	if format.IsOutput(j.Parts) {
		j.parts, err = source.OpenDataset(j.Parts)
		return release, err
	}
	// A refusal that needs no graph comes before a conversion that may take an hour.
	if j.Output != "" && !j.DryRun {
		run, err := rundir.Open(j.Output, j.Force || j.Resume)
		if err == nil {
			err = run.Close()
		}
		if err != nil {
			return release, err
		}
	}
	dir, err := scratch.New(j.Tmp, j.scratchBeside())
	if err != nil {
		return release, err
	}
	dataset := filepath.Join(dir.Path(), "dataset")
	if err = j.convert(ctx, dataset); err == nil {
		j.parts, err = source.OpenDataset(dataset)
	}
	return dir.Close, err
}

// isParts also holds for damaged parts and for no file at all, which OpenParts explains.
func isParts(path string) bool {
	if kind := format.KindOf(path); kind == format.KindDataset || kind == format.KindParts {
		return kind == format.KindParts
	}
	_, err := os.Stat(path)
	parts, _ := fs.Glob(os.DirFS(path), "part-*/vertices.arrow") // a rank may have only its own
	return err != nil || len(parts) > 0
}

func (j *job) convert(ctx context.Context, dataset string) error {
	defer debug.FreeOSMemory()
	output := convert.Output{Path: dataset, Memory: j.Memory, Threads: j.Threads, Progress: j.Log, Uncompressed: true}
	report, err := convert.Convert(ctx, convert.Options{Input: j.Parts, Output: output})
	if err != nil {
		return fmt.Errorf("%w (an input that needs flags goes through gpart partition first)", err)
	}
	for _, note := range report.Notes {
		j.note("%s", note)
	}
	return nil
}
