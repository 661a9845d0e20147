package source

import (
	"iter"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
)

// piece is some of a vertex's neighbours, among those read in a window.
type piece struct{ slot, from, to int }

// ScanAdjacency joins each vertex's rows, in the order of the parts.
func (m *merged) ScanAdjacency() iter.Seq2[*format.Adjacency, error] {
	return func(yield func(*format.Adjacency, error) bool) {
		globals, err := m.globals()
		if err != nil {
			yield(nil, err)
			return
		}
		entries, stop := cursors(m, (*format.Part).ScanAdjacency, func(b *format.Adjacency) int { return len(b.Neighbors) })
		defer stop()
		window := max(1, min(windowVertices, int(windowValues*m.data.Vertices/max(2*m.data.Edges, 1))))
		var read, joined format.Adjacency
		var pieces []piece
		degrees, offsets := make([]int, window), make([]int, window+1)
		walk(m, m.all(), window, func(r replica) error {
			from := len(read.Neighbors)
			err := take(&read, &entries[r.part], int(r.LocalDegree[r.i]), globals[r.part])
			pieces, degrees[r.slot] = append(pieces, piece{r.slot, from, len(read.Neighbors)}), int(r.Degree[r.i])
			return err
		}, func(_, count int) (*format.Adjacency, error) {
			for slot, degree := range degrees[:count] {
				offsets[slot+1] = offsets[slot] + degree
			}
			joined.Neighbors, joined.In, joined.Out = sameSize(joined.Neighbors, read.Neighbors), sameSize(joined.In, read.In), sameSize(joined.Out, read.Out)
			joined.Relations = sameSize(joined.Relations, read.Relations)
			for _, p := range pieces {
				degrees[p.slot] -= p.to - p.from
			}
			if slices.ContainsFunc(degrees[:count], func(left int) bool { return left != 0 }) {
				return nil, errInconsistent
			}
			for _, p := range pieces {
				if copy(joined.Neighbors[offsets[p.slot]:], read.Neighbors[p.from:p.to]); len(read.In) > 0 {
					copy(joined.In[offsets[p.slot]:], read.In[p.from:p.to])
					copy(joined.Out[offsets[p.slot]:], read.Out[p.from:p.to])
				}
				if len(read.Relations) > 0 {
					copy(joined.Relations[offsets[p.slot]:], read.Relations[p.from:p.to])
				}
				offsets[p.slot] += p.to - p.from
			}
			read = format.Adjacency{Neighbors: read.Neighbors[:0], In: read.In[:0], Out: read.Out[:0], Relations: read.Relations[:0]}
			pieces, offsets[0] = pieces[:0], 0
			return &joined, nil
		}, yield)
	}
}

func sameSize[T, U any](reused []T, other []U) []T {
	return slices.Grow(reused[:0], len(other))[:len(other)]
}

// globals returns the global id of each part's local ones.
func (m *merged) globals() (tables [][]uint32, err error) {
	for _, part := range m.parts {
		table := hugepage.Make[uint32](int(part.Vertices))[:0]
		for b, err := range part.ScanReplicas() {
			if err != nil {
				return nil, err
			}
			table = append(table, b.Global...)
		}
		tables = append(tables, table)
	}
	return tables, nil
}

// take appends a cursor's next entries, under their global ids.
func take(dst *format.Adjacency, c *cursor[*format.Adjacency], count int, global []uint32) error {
	for count > 0 {
		if !c.more() {
			return c.lack()
		}
		end := min(c.at+count, c.rows)
		for _, local := range c.batch.Neighbors[c.at:end] {
			dst.Neighbors = append(dst.Neighbors, global[local])
		}
		if c.batch.In != nil {
			dst.In, dst.Out = append(dst.In, c.batch.In[c.at:end]...), append(dst.Out, c.batch.Out[c.at:end]...)
		}
		if c.batch.Relations != nil {
			dst.Relations = append(dst.Relations, c.batch.Relations[c.at:end]...)
		}
		count, c.at = count-(end-c.at), end
	}
	return nil
}
