package join

import (
	"cmp"
	"slices"

	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// A Listing is the table that lists the vertices of a type, one in each row.
type Listing struct {
	Table table.Table
	ID    int   // a column, or ByRow
	Keys  []int // the columns that hold the keys of relations
}

// List makes the rows of a table the vertices of an empty graph, and allows no others.
func (j *Joiner) List(l *Listing) error {
	head := l.Table.Describe()
	j.listing, j.closed = l, head.Name
	j.job.UseColumns(head, l.ID)
	if l.ID == ByRow {
		j.options.Join = OnRow
		if err := countRows(l.Table); err != nil {
			return err
		}
		return j.graph.Declare(head.Name, uint64(j.FirstID()), head.Rows)
	}
	j.job.Meter.Phase("reading ids", head.Stored, "bytes")
	var stray int64 = shape.None // a text below integers, which may be a row of totals
	integers := false
	err := l.Table.Cells([]int{l.ID}, func(at int64, cells [][]byte) error {
		id, err := ids.Parse(cells[0], j.options.TextIDs)
		if err != nil {
			return head.ErrorAt(at, "%w", err)
		}
		if _, known := j.graph.IDs.Find(id); known {
			return head.ErrorAt(at, "the id %s has a row already, so %s is no key: choose another as id, or give join: row to make each row a vertex", id, head.Title(l.ID))
		}
		if integers = integers || !id.IsText(); id.IsText() && stray == shape.None && (integers || shape.NamesTotals(cells[0])) {
			stray = at
		}
		_, err = j.graph.IDs.Add(id)
		return err
	})
	if stray != shape.None {
		err = cmp.Or(err, shape.CheckTotals(l.Table, l.ID, stray))
	}
	return err
}

// FirstID returns the id of the first row of a listing that has no ids.
func (j *Joiner) FirstID() int64 {
	if j.options.FirstID == "1" {
		return 1
	}
	return 0
}

func (j *Joiner) isListing(t table.Table) bool { return j.listing != nil && j.listing.Table == t }

// listedFeatures leaves out of a listing's columns the keys, the labels and the split, and
// with a warning those that no feature can be made of. Names count for nothing here.
func (j *Joiner) listedFeatures(f *Features, candidates, targets []int) []int {
	head := f.Table.Describe()
	others := slices.Concat(j.listing.Keys, targets, j.splitColumns(head))
	if indexColumn(head, 0) {
		others = append(others, 0)
	}
	return slices.DeleteFunc(candidates, func(column int) bool {
		switch {
		case slices.Contains(f.options.Categorical, column):
			return false
		case slices.Contains(others, column):
		case slices.Contains(head.Lists, column) && j.options.Lists != "":
			return false
		case j.warnOfOpaque(head, column):
		case !f.options.Auto && isText(head, column):
			j.job.Warnf("%s", encode.TextLeftOut(head, column))
		default:
			return false
		}
		return true
	})
}

// dropLabels keeps the labels out of the features that the user named, since a model would only copy them.
func (j *Joiner) dropLabels(f *Features, targets []int) {
	for _, column := range targets {
		if head := f.Table.Describe(); slices.Contains(f.Columns, column) {
			j.job.Notef("%s: %s is the label, so it is no feature", head.Name, head.Title(column))
		}
	}
	f.Columns, f.options.Categorical = without(f.Columns, targets...), without(f.options.Categorical, targets...)
}
