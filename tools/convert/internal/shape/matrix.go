package shape

import (
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// A Matrix is a table with a row and a column for each vertex.
type Matrix struct {
	Columns []int    // those of the vertices
	IDs     []string // of each of them
	Side    int      // the column with the id of each row, or None for rows in the order of the columns
	TopRow  bool     // the table's first row is the ids, and was not taken for a header
}

// MatrixOf returns the adjacency matrix that a table is, or nil. It refuses
// other matrices, which have no edge in each row either.
func MatrixOf(t table.Table, hints Hints) (*Matrix, error) {
	g := guesser{table: t, sample: sample{t.Describe()}, Hints: hints}
	if hints.List || hints.EdgeColumns != nil || len(g.Sample) == 0 || g.Width < 3 && !hints.Matrix {
		return nil, nil
	}
	if evidence.PairAmong(g.Names).Rank == evidence.Declared && !hints.Matrix {
		return nil, nil
	}
	whole := g.Rows == int64(len(g.Sample))
	lines, isText := t.(*text.Table)
	if isText {
		whole = lines.Whole
	}
	if m := g.labelledMatrix(whole, lines); m != nil {
		return m, nil
	}
	width := len(g.Filled())
	if g.Names == nil && (hints.Matrix || isZeroOne(g.Sample, 0, width) && (len(g.Sample) == width || !whole && len(g.Sample) < width)) {
		m := &Matrix{Side: None}
		for column := range width {
			m.Columns, m.IDs = append(m.Columns, column), append(m.IDs, strconv.Itoa(column))
		}
		return m, nil
	}
	if hints.Matrix {
		return nil, g.Errorf("an adjacency matrix has the same ids along the top and down the side, or no ids, and this table has the %s", g.ListColumns())
	}
	return nil, g.refuseMatrix(whole, width)
}

// labelledMatrix looks for ids along the top.
func (g *guesser) labelledMatrix(whole bool, lines *text.Table) *Matrix {
	top, rows, m := g.Names, g.Sample, &Matrix{}
	switch {
	case lines != nil && lines.Header != nil:
		top = lines.Header
	case top == nil:
		top, rows, m.TopRow = rows[0], rows[1:], true
		if lines != nil {
			top = top[:min(lines.Widths[0], len(top))]
		}
	}
	width := len(g.Filled())
	if len(rows) < 2 {
		return nil
	}
	if top = slices.Clone(top[:min(len(top), width)]); len(top) == width-1 {
		top = slices.Insert(top, 0, "") // R gives its row names no title
	} else if len(top) != width {
		return nil
	}
	// R calls the columns of a bare matrix V1, V2 and so on, and its rows 1, 2.
	for side := range 2 {
		if table.AreDefaultNames(top[side:]) && strings.HasSuffix(top[side], "1") && !m.TopRow {
			for i := range top[side:] {
				top[side+i] = strconv.Itoa(i + 1)
			}
		}
	}
	// pandas puts its index last in Parquet.
	for _, m.Side = range []int{0, width - 1, None} {
		if m.Side != None && m.TopRow && isNumber(top[m.Side]) {
			continue // a symmetric matrix without ids also has its first row down the side
		}
		m.Columns, m.IDs = nil, nil
		ids := map[string]bool{}
		for column, id := range top {
			if column != m.Side {
				m.Columns, m.IDs, ids[id] = append(m.Columns, column), append(m.IDs, id), true
			}
		}
		if n := len(m.IDs); len(ids) == n && !ids[""] && (len(rows) == n || !whole && len(rows) < n) && g.isBody(m, rows, ids) {
			return m
		}
	}
	return nil
}

func (g *guesser) isBody(m *Matrix, rows [][]string, ids map[string]bool) bool {
	zeroOne := true
	for _, row := range rows {
		if m.Side != None {
			if !ids[row[m.Side]] {
				return false
			}
			ids[row[m.Side]] = false
		}
		for _, column := range m.Columns {
			value, ok := Number([]byte(row[column]), true)
			if !ok && row[column] != "" {
				return false
			}
			zeroOne = zeroOne && (value == 0 || value == 1)
		}
	}
	// A small table of edges can have these ids by chance, and any table has a first row.
	const beyondChance = 4
	if m.Side == None {
		return zeroOne && len(m.IDs) > 2 || text.IsCounting(m.IDs) && len(m.IDs) > beyondChance || g.Matrix && (!m.TopRow || text.IsCounting(m.IDs))
	}
	return g.Matrix || len(m.IDs) >= beyondChance || zeroOne && len(m.IDs) > 2
}

func isZeroOne(rows [][]string, from, to int) bool {
	return !slices.ContainsFunc(rows, func(row []string) bool {
		return slices.ContainsFunc(row[from:to], func(cell string) bool {
			value, ok := Number([]byte(cell), true)
			return !ok || value != 0 && value != 1
		})
	})
}
