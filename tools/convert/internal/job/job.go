// Package job holds what every stage of one conversion shares: its limits, its
// scratch folder, and the notes that tell the user what was done.
package job

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/scratch"
)

// A Job is one run of convert or generate. Its methods must not overlap.
type Job struct {
	Context context.Context
	Threads int
	Memory  int64
	Scratch string // a folder that is removed after the run
	Meter   *progress.Meter

	// ColumnNames are those that the user gave for each table of vertices, by its path.
	ColumnNames map[string][]string

	// Held is the memory that stays in use beside what a stage reserves, such as the ids of the other types.
	Held int64

	Notes    []string
	Warnings []string

	open  []io.Closer
	usage usage
}

// Notef records something that was decided for the user.
func (j *Job) Notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(j.Notes, note) {
		j.Notes = append(j.Notes, note)
	}
}

// Warnf records and prints something that may not be what the user wants.
func (j *Job) Warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(j.Warnings, warning) {
		j.Warnings = append(j.Warnings, warning)
		j.Meter.Printf("warning: %s", warning)
	}
}

// Reserve fails if per-vertex state of the given size would leave too little of
// the memory budget for the streams around it.
func (j *Job) Reserve(bytes int64, what string) error {
	bytes += j.Held
	if need := bytes + bytes/2; need > j.Memory {
		return fmt.Errorf("%s need --memory of at least %s, and the limit is %s", what, scratch.Size(need), scratch.Size(j.Memory))
	}
	return nil
}

// TempFile makes a scratch file that lasts until it or the job is closed.
func (j *Job) TempFile() (*os.File, error) {
	file, err := os.CreateTemp(j.Scratch, "convert-")
	if err != nil {
		return nil, err
	}
	j.CloseLater(file)
	return file, os.Remove(file.Name())
}

// CloseLater keeps c open until the job is closed.
func (j *Job) CloseLater(c io.Closer) { j.open = append(j.open, c) }

// Close closes the inputs and scratch files that the job kept open.
func (j *Job) Close() {
	for _, c := range j.open {
		_ = c.Close() // none holds results
	}
	j.open = nil
}
