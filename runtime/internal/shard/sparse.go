package shard

import (
	"sort"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/paging"
)

// Transpose returns the transpose of some rows of m, which have only the given
// columns. Its own rows and columns count from the start of those spans.
func (s *Shard) Transpose(m backend.CSR, rows, columns Span) (backend.CSR, error) {
	entries := m.Offsets[rows.To] - m.Offsets[rows.From]
	t := backend.CSR{
		Offsets: paging.Make[int64](s.store, columns.Len()+1),
		Columns: paging.Make[uint32](s.store, int(entries)), Values: paging.Make[float32](s.store, int(entries)),
	}
	if s.store.Err() != nil {
		return backend.CSR{}, s.store.Err()
	}
	s.store.Phase("transposing edges", 0, "visits")
	s.store.Hold(paging.Bytes(t.Offsets))
	for row := range s.store.Sweep(rows.Len()) {
		for _, column := range m.Columns[m.Offsets[rows.From+row]:m.Offsets[rows.From+row+1]] {
			t.Offsets[int(column)-columns.From+1]++
		}
	}
	accumulate(t.Offsets)
	// Entries land in no order, so each pass fills only as many as memory holds.
	window := entries
	if s.store != nil {
		window = max(s.store.Room()*3/4/8-int64(len(t.Offsets)), entries/64)
	}
	for from := 0; from < columns.Len() && s.store.Err() == nil; {
		more := sort.Search(columns.Len()-from-1, func(i int) bool { return t.Offsets[from+i+2]-t.Offsets[from] > window })
		s.fill(t, m, rows, Span{from, from + 1 + more}, columns.From)
		from += 1 + more
	}
	s.store.Hold()
	return t, s.store.Err()
}

// fill writes some rows of a transpose. Each offset serves as its row's cursor meanwhile.
func (s *Shard) fill(t, m backend.CSR, rows, own Span, firstColumn int) {
	start, end := t.Offsets[own.From], t.Offsets[own.To]
	cursors := t.Offsets[own.From:own.To]
	s.store.Hold(paging.Bytes(cursors), paging.Bytes(t.Columns[start:end]), paging.Bytes(t.Values[start:end]))
	for row := range s.store.Sweep(rows.Len()) {
		for i := m.Offsets[rows.From+row]; i < m.Offsets[rows.From+row+1]; i++ {
			if c := uint(int(m.Columns[i]) - firstColumn - own.From); c < uint(len(cursors)) {
				t.Columns[cursors[c]], t.Values[cursors[c]] = uint32(row), m.Values[i]
				cursors[c]++
			}
		}
	}
	copy(cursors[1:], cursors)
	cursors[0] = start
}

// Reorder returns m, whose rows follow local ids, with its rows as the shard's.
func (s *Shard) Reorder(m backend.CSR) backend.CSR {
	out := backend.CSR{
		Offsets: make([]int64, len(m.Offsets)),
		Columns: make([]uint32, len(m.Columns)),
		Values:  make([]float32, len(m.Values)),
	}
	for v, row := range s.Row {
		out.Offsets[row+1] = m.Offsets[v+1] - m.Offsets[v]
	}
	accumulate(out.Offsets)
	for v, row := range s.Row {
		from, to := m.Offsets[v], m.Offsets[v+1]
		copy(out.Columns[out.Offsets[row]:], m.Columns[from:to])
		copy(out.Values[out.Offsets[row]:], m.Values[from:to])
	}
	return out
}

// Pieces cuts some rows of m by their columns, so many to a piece from the first on. It
// returns the rows of the first piece, then those of the next.
func (s *Shard) Pieces(m backend.CSR, spans []Span, firstColumn, columns, pieces int) (backend.CSR, error) {
	rows, entries := 0, int64(0)
	for _, span := range spans {
		rows, entries = rows+span.Len(), entries+m.Offsets[span.To]-m.Offsets[span.From]
	}
	cut := backend.CSR{
		Offsets: paging.Make[int64](s.store, pieces*rows+1),
		Columns: paging.Make[uint32](s.store, int(entries)), Values: paging.Make[float32](s.store, int(entries)),
	}
	if s.store.Err() != nil {
		return backend.CSR{}, s.store.Err()
	}
	// next counts each piece's entries, and then is where its next one goes.
	next := make([]int64, pieces+1)
	sweep := func(fill bool) {
		row := 0
		for _, span := range spans {
			for i := range s.store.Sweep(span.Len()) {
				for k := m.Offsets[span.From+i]; k < m.Offsets[span.From+i+1]; k++ {
					piece := (int(m.Columns[k]) - firstColumn) / columns
					if fill {
						cut.Columns[next[piece]], cut.Values[next[piece]] = m.Columns[k], m.Values[k]
					}
					next[piece]++
				}
				for piece := 0; piece < pieces && fill; piece++ {
					cut.Offsets[piece*rows+row+1] = next[piece]
				}
				row++
			}
		}
	}
	sweep(false)
	copy(next[1:], next)
	next[0] = 0
	accumulate(next)
	if s.store.Err() == nil {
		sweep(true)
	}
	return cut, s.store.Err()
}
