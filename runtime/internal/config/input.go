package config

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"

	"cdfgnn/format"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/tools/convert"
)

// openInput sets Input. One that converts without flags becomes a dataset in a scratch folder.
func (j *Job) openInput(ctx context.Context, ranks int) (err error) {
	switch {
	case isParts(j.Parts):
		j.Input, err = source.OpenParts(j.Parts)
		return err
	case ranks > 1:
		return fmt.Errorf("%s is not partitioned, and the job has %d ranks: make a part for each with gpart partition", j.Parts, ranks)
	case format.IsOutput(j.Parts):
		j.Input, err = source.OpenDataset(j.Parts)
		return err
	case j.Output != "" && !j.DryRun:
		// A refusal that needs no graph comes before a conversion that may take an hour.
		run, err := rundir.Open(j.Output, j.Force || j.Resume)
		if err = cmp.Or(err, run.Close()); err != nil {
			return err
		}
	}
	dir, err := scratch.New(j.Tmp, j.ScratchBeside())
	if err != nil {
		return err
	}
	j.cleanUp = append(j.cleanUp, dir.Close)
	dataset := filepath.Join(dir.Path(), "dataset")
	if err = j.convert(ctx, dataset); err == nil {
		j.Input, err = source.OpenDataset(dataset)
	}
	return err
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

func (j *Job) convert(ctx context.Context, dataset string) error {
	defer debug.FreeOSMemory()
	output := convert.Output{Path: dataset, Memory: j.Memory, Threads: j.Threads, Progress: j.Log, Uncompressed: true}
	report, err := convert.Convert(ctx, convert.Options{Input: j.Parts, Output: output})
	if err != nil {
		return fmt.Errorf("%w (an input that needs flags goes through gpart partition first)", err)
	}
	for _, note := range report.Notes {
		j.Note("%s", note)
	}
	return nil
}
