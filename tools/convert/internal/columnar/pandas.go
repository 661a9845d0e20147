package columnar

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

// followPandas applies what pandas says of a frame in the file's metadata.
func (t *columnTable) followPandas(metadata string) {
	var pandas struct {
		Indexes []json.RawMessage `json:"index_columns"`
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		}
	}
	if json.Unmarshal([]byte(metadata), &pandas) != nil {
		return
	}
	periods := map[string]bool{} // such as months, stored as plain integers
	for _, c := range pandas.Columns {
		periods[c.Name] = strings.HasPrefix(c.Type, "period[")
	}
	for i, c := range t.columns {
		if periods[c.name] && c.kind == numberKind {
			t.columns[i].kind = timeKind
		}
	}
	var index rangeIndex // any other is the name of a column
	if len(pandas.Indexes) == 1 && json.Unmarshal(pandas.Indexes[0], &index) == nil && index.Kind == "range" {
		t.addRangeIndex(index)
	}
}

type rangeIndex struct {
	Kind              string
	Name              any
	Start, Stop, Step int64
}

func (r rangeIndex) rows() int64 {
	if r.Step < 0 {
		return (r.Stop - r.Start + r.Step + 1) / r.Step
	}
	return (r.Stop - r.Start + r.Step - 1) / max(r.Step, 1)
}

// addRangeIndex restores an index that pandas stored only as a range in the file's
// metadata. It becomes a column if its name is wanted, or it runs backwards or in steps.
// Any other may be mere row numbers, which is for the join to judge.
func (t *columnTable) addRangeIndex(index rangeIndex) {
	if t.Rows >= 0 && index.rows() != t.Rows {
		return // the metadata outlived a filter or a split into files
	}
	stored, own := t.chunks, len(t.columns)
	name, _ := index.Name.(string)
	switch {
	case t.isWanted(name):
	case index.Step == 1:
		t.Index = &table.RowIndex{First: index.Start, Rows: index.rows()}
		return
	default:
		name = table.IndexName
	}
	t.columns = append(t.columns, column{name: name, kind: numberKind})
	t.chunks = func(columns []int, visit func(int64, []cursor) error) error {
		all := make([]cursor, len(columns))
		for i := range all {
			all[i] = &counter{index.Start, index.Step}
		}
		return stored(slices.DeleteFunc(slices.Clone(columns), func(column int) bool { return column == own }), func(rows int64, cursors []cursor) error {
			for i, column := range columns {
				if column != own {
					all[i], cursors = cursors[0], cursors[1:]
				}
			}
			return visit(rows, all)
		})
	}
}

// isWanted reports whether an index bears a name for ids, or one that the user gave, and that no column has.
func (t *columnTable) isWanted(name string) bool {
	wanted := table.RoleOf(name)&(table.ID|table.Source|table.Target) != 0
	for _, given := range t.job.ColumnNames {
		wanted = wanted || name != "" && slices.Contains(given, name)
	}
	return wanted && !slices.ContainsFunc(t.columns, func(c column) bool { return c.name == name })
}

// counter is the cursor of a range.
type counter struct{ next, step int64 }

func (c *counter) take() int64 {
	c.next += c.step
	return c.next - c.step
}

func (c *counter) text(dst []byte) ([]byte, error) { return strconv.AppendInt(dst, c.take(), 10), nil }

func (c *counter) numbers(dst []float32) ([]float32, error) {
	return append(dst, float32(c.take())), nil
}
