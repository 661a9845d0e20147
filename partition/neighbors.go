package partition

import (
	"cmp"
	"context"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/sys/extsort"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/replica"
	"cdfgnn/partition/internal/spill"
)

// sortBytesPerEdge lets one thread sort a part in a single chunk. Offered more,
// a sorter would size its buffers by the budget and not by the part.
const sortBytesPerEdge = 64

// writeNeighbors turns each part's edges into its CSR, and keeps the rows' lengths for writeReplicas.
// If the edges have values, it leaves each part's edges in the dataset's order for dealValues.
func (r *run) writeNeighbors(ctx context.Context) error {
	r.meter.Phase("writing edges", r.shape.Edges, "edges")
	r.localDegrees = r.spill.Lists(r.shape.Parts())
	var vertices, edges int64
	for part, set := range r.replicas {
		vertices, edges = max(vertices, set.Len()), max(edges, r.edges[part].Len())
	}
	numberings, rows := make([]replica.Numbering, r.budget.workers), make([]*replica.Rows, r.budget.workers)
	return r.eachPart(ctx, func(ctx context.Context, worker, part int) error {
		numberings[worker].Reset(r.replicas[part])
		if replica.RowsBytes(vertices, edges) > r.budget.sorter {
			return r.sortOnDisk(ctx, part, &numberings[worker])
		}
		if rows[worker] == nil {
			rows[worker] = replica.NewRows(vertices, edges)
		}
		if err := rows[worker].Fill(ctx, &r.edges[part], &numberings[worker]); err != nil {
			return err
		}
		return r.writeRows(part, rows[worker])
	})
}

func (r *run) writeRows(part int, rows *replica.Rows) error {
	global := r.idsForValues(part)
	var start uint32
	for u := range rows.Len() {
		r.localDegrees[part].Add(uint64(rows.End(u) - start))
		start = rows.End(u)
		if global != nil {
			for _, v := range rows.Higher(u) {
				r.edges[part].Add(assign.Pack(global[u], global[v]))
			}
		}
	}
	r.meter.Add(int64(len(rows.Columns) / 2))
	writer := r.out.Part(part).Neighbors
	if err := cmp.Or(r.spill.Err(), writer.Append(rows.Columns)); err != nil {
		return err
	}
	return writer.Close()
}

// idsForValues returns the global id of each of a part's vertices, or nil if the edges have no values.
func (r *run) idsForValues(part int) []uint32 {
	if len(r.values) == 0 {
		return nil
	}
	return slices.AppendSeq(make([]uint32, 0, r.replicas[part].Len()), r.replicas[part].All())
}

func (r *run) sortOnDisk(ctx context.Context, part int, numbering *replica.Numbering) error {
	sorter := extsort.New(extsort.Options{
		Dir:     r.scratch.Path(),
		Memory:  min(r.budget.sorter, sortBytesPerEdge*(r.edges[part].Len()+1)),
		Threads: r.budget.threads / r.budget.workers,
	})
	defer sorter.Close()
	moved := &entryCount{meter: r.meter}
	if err := r.addEntries(ctx, sorter, part, numbering, moved); err != nil {
		return err
	}
	return r.writeEntries(ctx, sorter, part, moved)
}

// entryCount shows progress in edges. An edge's two entries go into the sorter and come out again.
type entryCount struct {
	meter *progress.Meter
	moves int64
}

func (c *entryCount) add(entries int) {
	const movesPerEdge = 4
	c.moves += int64(entries)
	c.meter.Add(c.moves / movesPerEdge)
	c.moves %= movesPerEdge
}

// addEntries gives the sorter both directions of each edge, in local ids.
func (r *run) addEntries(ctx context.Context, sorter *extsort.Sorter, part int, numbering *replica.Numbering, moved *entryCount) error {
	return r.edges[part].Drain(ctx, func(edges []uint64) error {
		for i, edge := range edges {
			u, v := assign.Unpack(edge)
			edges[i] = assign.Pack(numbering.Local(u), numbering.Local(v))
		}
		if err := sorter.Add(edges); err != nil {
			return err
		}
		for i, edge := range edges {
			u, v := assign.Unpack(edge)
			edges[i] = assign.Pack(v, u)
		}
		moved.add(2 * len(edges))
		return sorter.Add(edges)
	})
}

func (r *run) writeEntries(ctx context.Context, sorter *extsort.Sorter, part int, moved *entryCount) error {
	writer := r.out.Part(part).Neighbors
	rows := rowLengths{lengths: &r.localDegrees[part]}
	var columns []uint32
	global := r.idsForValues(part)
	err := sorter.Drain(func(entries []uint64) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		columns = append(columns[:0], make([]uint32, len(entries))...)
		for i, entry := range entries {
			row, column := assign.Unpack(entry)
			if int64(row) != rows.current {
				rows.moveTo(int64(row))
			}
			rows.length++
			columns[i] = column
		}
		if global != nil {
			keepEdges(&r.edges[part], entries, global)
		}
		moved.add(len(entries))
		return writer.Append(columns)
	})
	if err != nil {
		return err
	}
	rows.moveTo(r.replicas[part].Len())
	if err := r.spill.Err(); err != nil {
		return err
	}
	return writer.Close()
}

// keepEdges adds to edges those entries of a CSR that go from low to high, in global ids.
func keepEdges(edges *spill.List, entries []uint64, global []uint32) {
	for _, entry := range entries {
		if u, v := assign.Unpack(entry); u < v {
			edges.Add(assign.Pack(global[u], global[v]))
		}
	}
}

// rowLengths lists the length of every row of a CSR, empty ones included.
type rowLengths struct {
	lengths *spill.List
	current int64
	length  uint64
}

func (r *rowLengths) moveTo(row int64) {
	for ; r.current < row; r.current++ {
		r.lengths.Add(r.length)
		r.length = 0
	}
}
