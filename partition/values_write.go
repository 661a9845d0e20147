package partition

import (
	"context"
	"slices"

	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/replica"
	"cdfgnn/partition/internal/spill"
)

const (
	// A part's CSR is cut into spans, whose values are put in order in memory.
	// All parts together have at most maxValueSpans full ones.
	maxValueSpans = 2048
	valueBytes    = 8 // of a CSR entry
	// rowCursorBytes is what a worker holds for each replica of its part.
	rowCursorBytes = 8
	valueBatchRows = 8 << 10
)

// leastSpanEntries is the size below which there would be too many spans.
func leastSpanEntries(edges int64) int64 { return 2*edges/maxValueSpans + 1 }

// writeValues writes the values of each part in the order of its CSR. Edges
// in the dataset's order fill every row from left to right, so a cursor for
// each row gives an entry's place without a sort. With keepEdges, it leaves
// the lists as dealValues found them.
func (r *run) writeValues(ctx context.Context, values edgeValues, keepEdges bool) error {
	r.meter.Phase("writing "+values.name, r.shape.Edges, "edges")
	workers := make([]valuePlacer, r.budget.workers)
	dealt := r.edges
	r.edges = r.spill.Lists(len(dealt))
	return r.eachPart(ctx, func(ctx context.Context, worker, part int) error {
		p := &workers[worker]
		entries, err := p.startRows(ctx, &r.localDegrees[part])
		if err != nil {
			return err
		}
		size := max(1, min(entries, r.budget.spanEntries))
		p.span, p.later = slices.Grow(p.span[:0], int(size))[:size], r.spill.Lists(int(max(entries-1, 0)/size))
		p.numbering.Reset(r.replicas[part])
		err = dealt[part].Drain(ctx, func(records []uint64) error {
			p.deal(records, values.reverse)
			for i := 0; keepEdges && i < len(records); i += valueRecords {
				r.edges[part].Add(records[i])
			}
			r.meter.Add(int64(len(records) / valueRecords))
			return r.spill.Err()
		})
		if err != nil {
			return err
		}
		write, done := values.open(r.out.Part(part))
		if err := p.write(ctx, write, entries); err != nil {
			return err
		}
		return done()
	})
}

// valuePlacer is the memory of one worker.
type valuePlacer struct {
	numbering replica.Numbering
	cursors   []int64      // by row: the place in the CSR of its next entry
	span      []uint64     // the values of one span
	later     []spill.List // for each span but the first: places in it, and values
}

// startRows points each cursor at the start of its row, and returns the length of the CSR.
func (p *valuePlacer) startRows(ctx context.Context, degrees *spill.List) (entries int64, err error) {
	p.cursors = slices.Grow(p.cursors[:0], int(degrees.Len()))
	err = degrees.Scan(ctx, func(degrees []uint64) error {
		for _, degree := range degrees {
			p.cursors = append(p.cursors, entries)
			entries += int64(degree)
		}
		return nil
	})
	return entries, err
}

func (p *valuePlacer) deal(records []uint64, reverse func(uint64) uint64) {
	for ; len(records) > 0; records = records[valueRecords:] {
		u, v := assign.Unpack(records[0])
		p.place(p.numbering.Local(u), records[1])
		p.place(p.numbering.Local(v), reverse(records[1]))
	}
}

func (p *valuePlacer) place(row uint32, value uint64) {
	at, size := p.cursors[row], int64(len(p.span))
	p.cursors[row]++
	if at < size {
		p.span[at] = value
		return
	}
	list := &p.later[at/size-1]
	list.Add(uint64(at % size))
	list.Add(value)
}

func (p *valuePlacer) write(ctx context.Context, to func([]uint64) error, entries int64) error {
	for later := p.later; ; later = later[1:] {
		filled := p.span[:min(entries, int64(len(p.span)))]
		entries -= int64(len(filled))
		for records := range slices.Chunk(filled, valueBatchRows) {
			if err := to(records); err != nil {
				return err
			}
		}
		if len(later) == 0 {
			return nil
		}
		err := later[0].Drain(ctx, func(records []uint64) error {
			for ; len(records) > 0; records = records[valueRecords:] {
				p.span[records[0]] = records[1]
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}
