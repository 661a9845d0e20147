// Package given owns assignments that another program made: it reads their
// lines, and proves that they name each edge of the dataset exactly once.
// It may assume an open dataset, and nothing of the file.
package given

import (
	"context"
	"fmt"
	"os"
	"slices"

	"cdfgnn/format"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

const (
	// The dataset's edges are cut into at most maxSpans spans, checked one at a time.
	maxSpans     = 2048
	minSpanEdges = 4 << 10

	// A line is spilled as two records: its edge, and its number above its part.
	lineRecords = 2
	partBits    = 16
)

// File is an [assign.Assigner] that follows a file of lines "u v part".
type File struct {
	path    string
	dataset *format.Dataset
	idBytes int64
}

// New prepares to read the file at path.
func New(path string, dataset *format.Dataset) (*File, error) {
	if path != Stdin {
		if _, err := os.Stat(path); err != nil {
			return nil, fmt.Errorf("--assignment: %w", err)
		}
	}
	idBytes, err := textBytes(dataset)
	return &File{path: path, dataset: dataset, idBytes: idBytes}, err
}

func spanEdges(shape assign.Shape) int64 {
	return max(minSpanEdges, (shape.Edges+maxSpans-1)/maxSpans)
}

// Need counts the index of ids, one span, and the lines on disk.
func (f *File) Need(shape assign.Shape) assign.Need {
	return assign.Need{
		Memory:  indexBytes(shape.Vertices, f.idBytes) + spanEdgeBytes*spanEdges(shape) + readerBytes,
		Scratch: (lineRecords - 1) * spill.RecordBytes * shape.Edges,
		Lists:   int(shape.Edges/spanEdges(shape)) + 1,
	}
}

// Assign deals the file's lines into the spans where their edges belong, then
// matches each span's lines with its edges.
func (f *File) Assign(ctx context.Context, job *assign.Job, emit assign.Emit) (assign.Settings, error) {
	ids, err := loadIndex(ctx, f.dataset, f.idBytes)
	if err != nil {
		return nil, err
	}
	starts, err := spanStarts(ctx, job)
	if err != nil {
		return nil, err
	}
	lines := job.Spill.Lists(len(starts) + 1)
	job.Progress.Phase("reading the assignment", job.Edges, "edges")
	err = f.read(ctx, ids, job, func(edge uint64, line int64, part uint16) {
		span, isStart := slices.BinarySearch(starts, edge)
		if isStart {
			span++
		}
		lines[span].Add(edge)
		lines[span].Add(uint64(line)<<partBits | uint64(part))
	})
	if err != nil {
		return nil, err
	}
	m := &matcher{name: f.name(), ids: ids, emit: emit, directed: f.dataset.Directed}
	return nil, m.matchAll(ctx, job, lines)
}

func (f *File) name() string {
	if f.path == Stdin {
		return "standard input"
	}
	return f.path
}

// spanStarts returns the first edge of each span but the first.
func spanStarts(ctx context.Context, job *assign.Job) ([]uint64, error) {
	var starts []uint64
	size := spanEdges(job.Shape)
	next := size
	err := job.Scan(ctx, func(u, v []uint32) error {
		for ; next < int64(len(u)); next += size {
			starts = append(starts, assign.Pack(u[next], v[next]))
		}
		next -= int64(len(u))
		return nil
	})
	return starts, err
}
