// Package edgestats owns the features that --edge-features makes: for each vertex, the
// count, mean, least and greatest of some columns, over the edges into it and out of it.
//
// The values pass through an external sort, so nothing is held for a vertex, and each mean is added up in
// ascending order, whatever the order of the lines. It may assume finite values, with NaN for a gap, and dense ids.
package edgestats

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"math"
	"os"

	"cdfgnn/internal/sys/extsort"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// The directions of an edge, as seen from one of its ends.
const (
	in = iota
	out
	directions
)

// The statistics of a group: the values of one column, in one direction.
const (
	count = iota
	mean
	least
	greatest
	statistics
)

// Edges visits each edge with a value for each column.
type Edges func(visit func(edge graph.Record, values []float32) error) error

// A Table has the statistics of every vertex, in a scratch file.
type Table struct {
	job      *job.Job
	columns  []string
	vertices int64
	file     *os.File
	totals   []total // of each group
}

// total sums a group's statistics over the vertices that have any value in it.
type total struct {
	vertices int64
	sums     [statistics]float64
}

// fill stands for a statistic at the vertices that have no value.
func (t total) fill(statistic int) float32 {
	return float32(t.sums[statistic] / float64(max(t.vertices, 1)))
}

// Of summarizes the named columns of some edges.
func Of(j *job.Job, columns []string, vertices int64, edges Edges) (t *Table, err error) {
	t = &Table{job: j, columns: columns, vertices: vertices, totals: make([]total, directions*len(columns))}
	if t.file, err = j.TempFile(); err != nil {
		return nil, err
	}
	sorter := extsort.New(extsort.Options{Dir: j.Scratch, Memory: j.Memory / 4, Threads: j.Threads, Values: true})
	defer sorter.Close()
	j.Meter.Phase("summarizing edges", 0, "")
	if err := sortValues(sorter, edges); err != nil {
		return nil, err
	}
	return t, t.write(sorter)
}

// sortValues files each value under a vertex, in the upper half of its key, and a group.
func sortValues(sorter *extsort.Sorter, edges Edges) error {
	const batchKeys = 16 << 10
	var (
		keys []uint64
		bits []uint32
	)
	add := func(from, to uint32, column int, value float32) {
		group := uint64(directions * column)
		keys = append(keys, uint64(to)<<32|(group+in), uint64(from)<<32|(group+out))
		bits = append(bits, ascending(value), ascending(value))
	}
	flush := func() error {
		defer func() { keys, bits = keys[:0], bits[:0] }()
		return sorter.AddValues(keys, bits)
	}
	err := edges(func(edge graph.Record, values []float32) error {
		for column, value := range values {
			if math.IsNaN(float64(value)) {
				continue
			}
			if add(edge.U, edge.V, column, value); edge.BothWays && edge.U != edge.V {
				add(edge.V, edge.U, column, value)
			}
		}
		if len(keys) < batchKeys {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

const signBit = 1 << 31

// ascending returns bits that sort as the numbers do.
func ascending(value float32) uint32 {
	if value < 0 {
		return ^math.Float32bits(value)
	}
	return math.Float32bits(value) | signBit // which makes -0 a 0
}

// valueOf undoes ascending.
func valueOf(bits uint32) float32 {
	if bits&signBit == 0 {
		return math.Float32frombits(^bits)
	}
	return math.Float32frombits(bits &^ signBit)
}

// tally gathers the statistics of values that ascend.
type tally struct {
	count           int64
	sum             float64
	least, greatest float32
}

func (t *tally) add(value float32) {
	if t.count++; t.count == 1 {
		t.least = value
	}
	t.sum, t.greatest = t.sum+float64(value), value
}

func (t *tally) statistics() [statistics]float32 {
	return [statistics]float32{count: float32(t.count), mean: float32(t.sum / float64(max(t.count, 1))), least: t.least, greatest: t.greatest}
}

// write stores the statistics of each vertex in turn, and totals them.
func (t *Table) write(sorter *extsort.Sorter) error {
	var (
		file    = bufio.NewWriterSize(t.file, bufferBytes) // keeps its first error for Flush
		tallies = make([]tally, len(t.totals))
		vertex  int64
		stored  []byte
	)
	writeUpTo := func(next int64) {
		for ; vertex < next; vertex++ {
			stored = stored[:0]
			for group := range tallies {
				total := &t.totals[group]
				total.vertices += min(tallies[group].count, 1)
				for statistic, value := range tallies[group].statistics() {
					total.sums[statistic] += float64(value)
					stored = binary.LittleEndian.AppendUint32(stored, math.Float32bits(value))
				}
			}
			clear(tallies)
			_, _ = file.Write(stored)
		}
	}
	err := sorter.DrainValues(func(keys []uint64, bits []uint32) error {
		for i, key := range keys {
			writeUpTo(int64(key >> 32))
			tallies[uint32(key)].add(valueOf(bits[i]))
		}
		return t.job.Context.Err()
	})
	if err != nil {
		return err
	}
	writeUpTo(t.vertices)
	if err := file.Flush(); err != nil {
		return fmt.Errorf("writing a scratch file: %w", err)
	}
	return nil
}
