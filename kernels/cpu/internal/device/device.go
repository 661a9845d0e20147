// Package device implements backend.Backend over a set of kernels. It checks
// shapes, cuts each operation into tasks for the threads, and cuts each task
// into blocks that stay in cache. Its caller is one goroutine; it trusts no shape.
//
// Results never depend on the thread count. Rows of a product are independent.
// Sums over rows are taken in chunks that the shape fixes, and then added in
// order (summation.go).
//
// ReLU and dropout leave many values zero, so each product or gradient samples
// its operands and picks the cheapest way:
//
//   - It may skip a factor's zeros one by one (zeros.go), or drop the columns
//     that are zero in a whole block of rows (live.go).
//   - A product that ends in a ReLU mask may compute only the values whose ReLU
//     is on (active.go).
//   - When nearly all the ReLUs of a column are on, its gradient is computed as
//     if all were, and then corrected for the few that are off (zeros.go, layer.go).
//
// Intermediate results stay in scratch space. MultiplyGradient uses each block of
// delta as soon as it is computed, and links score a block of rows at a time
// (crowd.go, edgeloss.go). An exchange goes vertex by vertex, so each row of the
// matrix and of its cache is visited once for all peers (route.go).
//
// Dense factors in bf16 are multiplied as they are where the processor can.
// Elsewhere they are widened to float32, a block at a time.
//
// Each kind of operation has one job struct in the Device, and each thread its
// own operands and scratch space, so nothing is allocated once scratch space
// has grown to the largest shape.
package device

import (
	"errors"
	"fmt"

	devices "cdfgnn/internal/device"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/sys/pool"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

// Device is one worker's share of the CPU.
type Device struct {
	kernels *kernel.Set
	pool    *pool.Pool
	threads []*thread
	buffers map[*buffer]struct{}
	err     error

	// packed is a dense product's right factor; partials are sums in progress.
	packed, partials pages.Block
	droppedValues    pages.Block

	// These are kept here to be reused from one gradient to the next.
	census      maskCensus
	corrections corrections

	product   productJob
	drop      dropJob
	gradient  gradientJob
	softmax   softmaxJob
	adam      adamJob
	encode    encodeJob
	decode    decodeJob
	norm      normJob
	targets   targetJob
	attention attentionJob
	headDots  headDotsJob
	summation summation
	unit      unitJob
	move      moveJob
	crowd     crowdJob
	edgeLoss  edgeLossJob
}

// thread is what one thread writes while it runs a task.
type thread struct {
	dense      kernel.Dense
	sparse     kernel.Sparse
	scaled     kernel.Scaled
	staging    kernel.Scaled
	wide       kernel.Sparse
	rowMarks   kernel.RowMarks
	interleave kernel.Interleave
	outer      kernel.Outer
	dots       kernel.Dots
	marks      kernel.Marks
	softmax    kernel.Softmax
	adam       kernel.Adam
	transfer   kernel.Transfer
	difference kernel.Difference
	round      kernel.Round
	norm       kernel.Norm
	moments    kernel.Moments
	targets    kernel.Targets
	attention  kernel.Scores
	weighted   kernel.Weighted
	headDots   kernel.HeadDots
	unit       kernel.Unit
	poolScores kernel.PoolScores
	arcs       kernel.Arcs

	hashes       [maxBlockRows]uint32
	masks        []uint64
	live         liveColumns
	activeMasks  [thinRows]uint64
	unwantedSums [kernel.Band]float32
	scores       [softmaxRows]kernel.Score
	terms        [normRows]kernel.RowTerms
	totals       [attentionRows + kernel.QuadSlack]kernel.Quad
	arcBlock     arcBlock
	moves        []kernel.Move
	rooms        [rooms]pages.Block
	// left is the left factor of the block of a dense product.
	left patch
}

var errClosed = errors.New("cpu backend: closed")

// New opens a device on the given kernels.
func New(threads int, kernels *kernel.Set) *Device {
	threads = max(threads, 1)
	d := &Device{kernels: kernels, pool: pool.New(threads), buffers: map[*buffer]struct{}{}}
	for range threads {
		d.threads = append(d.threads, &thread{moves: make([]kernel.Move, 0, maxChunks)})
	}
	return d
}

// Capabilities implements backend.Backend.
func (d *Device) Capabilities() backend.Capabilities { return devices.CPU() }

// Sync returns the first failure; operations have always finished.
func (d *Device) Sync() error { return d.err }

// Close releases all memory and threads.
func (d *Device) Close() error {
	d.pool.Close()
	err := errors.Join(d.packed.Free(), d.partials.Free(), d.droppedValues.Free())
	for _, t := range d.threads {
		for i := range t.rooms {
			err = errors.Join(err, t.rooms[i].Free())
		}
	}
	for b := range d.buffers {
		err = errors.Join(err, b.Free())
	}
	clear(d.buffers)
	if d.err == nil {
		d.err = errClosed
	}
	return err
}

func (d *Device) fail(err error) {
	if d.err == nil && err != nil {
		d.err = fmt.Errorf("cpu backend: %w", err)
	}
}

// require fails the device unless ok, and reports whether it still works.
func (d *Device) require(ok bool, problem string) bool {
	if !ok {
		d.fail(errors.New(problem))
	}
	return d.err == nil
}

// Work is counted in vector multiply-adds, which take about a cycle each.
const (
	// taskWork is the least that pays for handing a task to another core.
	taskWork = 40_000
	// tasksPerThread evens out threads that run at different speeds.
	tasksPerThread = 64
)

// tasksFor says into how many tasks to cut work whose result does not depend
// on the cut.
func (d *Device) tasksFor(work int) int {
	if len(d.threads) == 1 {
		return 1
	}
	return max(1, min(work/taskWork, tasksPerThread*len(d.threads)))
}

// chunksFor is tasksFor for sums, whose cut must depend on the shape alone.
func chunksFor(work int) int { return max(1, min(work/taskWork, maxChunks)) }

// share returns one task's part of count items, cut at multiples of unit.
func share(count, unit, task, tasks int) (from, to int) {
	units := ceilDiv(count, unit)
	return min(units*task/tasks*unit, count), min(units*(task+1)/tasks*unit, count)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// vectors is the work of one pass over a row.
func vectors(cols int) int { return ceilDiv(backend.Stride(cols), 16) }
