// Package assign owns the interface between the partition pipeline and the
// algorithms that choose a part for each edge, and the limits on balance that they
// share. It assumes that the pipeline has checked the layout and the dataset.
package assign

import (
	"context"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/spill"
)

// MaxParts is the largest layout. A part's number fits in 16 bits.
const MaxParts = 1 << 14

// Shape is what is known before any edge is read.
type Shape struct {
	Vertices       int64 // ids run from 0 to Vertices-1; some may have no edge
	Edges          int64
	Hosts, Devices int // part i lives on host i / Devices
}

// Parts is the number of parts in the layout.
func (s Shape) Parts() int { return s.Hosts * s.Devices }

// Need is what an Assigner asks for up front.
type Need struct {
	Memory  int64 // the least Job.Memory that it can work in
	Scratch int64 // its peak bytes on disk, beyond the 8 that each edge takes once emitted
	Lists   int   // the most lists of Job.Spill that hold records at once; their buffers are not part of Memory
}

// Job is one graph to assign, and the means to do it.
type Job struct {
	Shape
	Degree []uint32 // by vertex; read only

	// Scan gives every edge with u < v, in ascending (u, v), in batches of no
	// fixed size. It may be called any number of times.
	Scan Scan

	Memory   int64 // bytes the Assigner may hold, beyond Degree; at least Need.Memory
	Threads  int
	Seed     uint64
	Scratch  *scratch.Dir
	Spill    *spill.File // also takes the emitted edges, in the space of lists that were drained
	Progress *progress.Meter
}

// Emit takes a batch of assigned edges, either end first, and copies it.
// Calls must not overlap. Any order of edges will do, if it is the same in every run.
type Emit func(u, v []uint32, part []uint16) error

// Settings are an Assigner's parameters and choices, for the manifest.
// Values are numbers, strings and booleans.
type Settings map[string]any

// An Assigner puts each edge in one part.
type Assigner interface {
	// Need must be cheap: it is asked before any work starts.
	Need(Shape) Need

	// Assign emits every edge exactly once and removes its scratch files. The
	// result may not depend on Job.Threads. The pipeline then gives an edge to
	// any part left without one, and places the vertices that have none.
	Assign(ctx context.Context, job *Job, emit Emit) (Settings, error)
}

// Pack makes an edge into one record. Records sort as (u, v) does.
func Pack(u, v uint32) uint64 { return uint64(u)<<32 | uint64(v) }

// Unpack undoes Pack.
func Unpack(edge uint64) (u, v uint32) { return uint32(edge >> 32), uint32(edge) }
