package shape

import (
	"errors"

	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
)

// Vertices are the ids of a graph, against which tables of features, labels and splits are judged.
type Vertices struct {
	Job     *job.Job
	IDs     *ids.Table
	TextIDs bool
}

func (v Vertices) has(cell string) bool {
	id, err := ids.Parse([]byte(cell), v.TextIDs)
	_, known := v.IDs.Find(id)
	return err == nil && known
}

// A profile is what the first rows of a column say of it as a column of ids.
type profile struct {
	rows, distinct       int
	known, texts, broken int
	respelled, ascending bool
}

func (v Vertices) profile(head *table.Head, column int) profile {
	p := profile{rows: len(head.Sample), distinct: head.Distinct(column), ascending: true}
	var previous uint64
	for i, row := range head.Sample {
		id, err := ids.Parse([]byte(row[column]), v.TextIDs)
		_, known := v.IDs.Find(id)
		switch {
		case err == nil && known:
			p.known++
		case err != nil, id.IsText() && !isWord(row[column]):
			p.broken++
		case id.IsText():
			p.texts++
		}
		value, natural := id.Natural()
		p.respelled = p.respelled || id.Doubt == ids.Respelled
		p.ascending, previous = p.ascending && natural && (i == 0 || value > previous), value
	}
	return p
}

// looksLikeIDs allows for a few repeats and faults, which are then reported as
// such, and not as a reason to take the ids for data.
func (p profile) looksLikeIDs() bool {
	const longRun = 20
	switch {
	case p.distinct < p.rows-max(1, p.rows/10):
		return false
	case p.distinct < 3:
		return p.known == p.rows && p.distinct == p.rows && !p.respelled && p.rows > 0
	}
	return p.known*2 > p.rows && p.broken*10 <= p.rows || p.texts*2 > p.rows || p.ascending && p.rows >= longRun && !p.respelled
}

// glance samples the outer columns of a dense array, which is opened without a sample.
func glance(t table.Table) sample {
	const outer = 16
	head := *t.Describe()
	if len(head.Sample) == 0 && !head.Sparse && head.Width > 1 {
		columns := keep(head.Filled(), func(column int) bool { return column < outer || column >= head.Width-outer })
		head.Sample, _ = table.ReadSample(t, columns) // a fault shows when the table is read
	}
	return sample{&head}
}

// LooksLikeIDs reports whether a column of a dense array starts with the graph's ids.
func (v Vertices) LooksLikeIDs(t table.Table, column int) bool {
	p := v.profile(glance(t).Head, column)
	return p.looksLikeIDs() && p.known*2 > p.rows
}

// A census counts a column's cells, those that are ids of the graph, and those that repeat such an id.
type census struct{ rows, known, repeats int64 }

var errRefuted = errors.New("the column is not what it was taken for")

// count reads a column whole, or until refuted says so.
func (v Vertices) count(t table.Table, column int, refuted func(census) bool) (c census, whole bool, err error) {
	var seen []uint64
	err = t.Cells([]int{column}, func(_ int64, cells [][]byte) error {
		c.rows++
		id, err := ids.Parse(cells[0], v.TextIDs)
		if code, ok := v.IDs.Find(id); err == nil && ok {
			if word := int(code / 64); word >= len(seen) {
				seen = append(seen, make([]uint64, word+1-len(seen))...)
			}
			c.known, c.repeats = c.known+1, c.repeats+int64(seen[code/64]>>(code%64)&1)
			seen[code/64] |= 1 << (code % 64)
		}
		if refuted(c) {
			return errRefuted
		}
		return nil
	})
	if errors.Is(err, errRefuted) {
		return c, false, nil
	}
	return c, err == nil, err
}

// holdsIDs tells ids from numbers that merely lie in their range, which soon repeat or cover few of them.
func (v Vertices) holdsIDs(t table.Table, column int) (bool, error) {
	c, whole, err := v.count(t, column, func(c census) bool { return c.repeats > 16+c.rows/50 })
	s := v.IDs.Summarize()
	scattered := !s.Indexes || (s.Most-s.Least)/4 > uint64(s.Count)
	return whole && c.repeats*20 <= c.known && c.known*2 > c.rows && (scattered || (c.known-c.repeats)*4 >= s.Count*3), err
}

// CheckSurplusRows judges a table that is to be joined by row, and has more rows than the graph has ids.
// Those may be isolated vertices; or the table is in long form, or ends in its totals.
func (v Vertices) CheckSurplusRows(t table.Table) error {
	rows, s := t.Describe().Rows, v.IDs.Summarize()
	room := s.Count
	if s.Indexes && s.Most < 2*uint64(s.Count) {
		room = int64(s.Most - min(s.Least, 1) + 1)
	}
	if rows <= room {
		return nil
	}
	if rows == room+1 {
		return CheckTotals(t, None, LastRow)
	}
	head := glance(t)
	if head.Width < 2 || head.isSerial(0) || !head.most(0, v.has) {
		return nil
	}
	c, whole, err := v.count(t, 0, func(c census) bool { return c.rows-c.known > 16+c.rows/5 })
	if !whole || (c.known-c.repeats)*2 < s.Count {
		return err
	}
	err = head.Errorf("%s repeats the graph's ids over %d rows, as a sparse matrix in triples of vertex, feature and value does: give each vertex one row, "+
		"as pandas' pivot does, or save the matrix with scipy.sparse.save_npz; --join row takes each row for a vertex", head.Title(0), head.Rows)
	if head.Rows < 2*room && !head.isSorted(0) {
		v.Job.Warnf("%v", err)
		return nil
	}
	return err
}
