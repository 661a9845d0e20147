package columnar

import (
	"bytes"
	"errors"
	"slices"

	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/table"
)

var errSampled = errors.New("the sample is full")

// sample fills the first rows of the columns that could be ids or labels, or that hold text.
func (t *columnTable) sample() error {
	const narrow, outer = 1024, 16
	blank := make([]string, t.Width)
	var columns []int
	for i, c := range t.columns {
		switch {
		case c.kind.isOpaque():
			blank[i] = "(" + string(c.kind) + ")" // a constant word passes for neither ids nor numbers
		case c.kind == textKind || !c.isList && (t.Width <= narrow || i < outer || i >= t.Width-outer || table.RoleOf(c.name) != 0):
			columns = append(columns, i)
		default:
			blank[i] = "0"
		}
	}
	limit := int64(max(2, min(table.SampleRows, (1<<18)/t.Width)))
	fill := func(columns []int) error {
		err := t.scan(columns, false, func(row int64, cursors []cursor) error {
			if row == int64(len(t.Sample)) {
				t.Sample = append(t.Sample, slices.Clone(blank))
			}
			for i, c := range cursors {
				cell, err := c.text(nil)
				if err != nil && t.byColumn {
					return err
				}
				if t.Sample[row][columns[i]] = string(cell[:min(len(cell), 2*ids.MaxBytes)]); bytes.ContainsFunc(cell, isBinary) {
					t.Opaque[columns[i]] = "binary data"
				}
			}
			if row+1 == limit {
				return errSampled
			}
			return nil
		})
		if errors.Is(err, errSampled) {
			return nil
		}
		if err == nil {
			t.Rows = int64(len(t.Sample))
		}
		return err
	}
	if !t.byColumn {
		return fill(columns)
	}
	for _, column := range columns {
		_ = fill([]int{column}) // a fault matters only if the column is used, and shows then
	}
	return fill(nil)
}

func isBinary(r rune) bool { return r < '\t' }

// markUnevenLists finds the columns whose lists cannot be the values of as many features.
func (t *columnTable) markUnevenLists() {
	const judged = 64
	var values []float32
	for _, column := range t.Lists {
		if t.columns[column].kind == vectorKind {
			t.Vectors = true
			continue
		}
		lengths, lists, commonest := map[int]int{}, 0, 0
		_ = t.scan([]int{column}, false, func(row int64, cursors []cursor) (err error) { // a fault shows if the column is used
			if values, err = cursors[0].numbers(values[:0]); err != nil || row == judged {
				return errSampled
			}
			if isNull := len(values) == 1 && !table.Finite(values[0]); !isNull {
				lengths[len(values)]++
				lists, commonest = lists+1, max(commonest, lengths[len(values)])
			}
			return nil
		})
		if lists-commonest > max(1, lists/4) {
			t.Opaque[column] = "lists of many lengths (see --lists indices)"
		}
	}
}
