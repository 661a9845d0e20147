package shape

import (
	"math"
	"regexp"

	"cdfgnn/tools/convert/internal/table"
)

// LastRow stands for the position of a table's last row.
const LastRow = -1

var totalsName = regexp.MustCompile(`(?i)^(grand |sub)?(totals?|sum|mean|average)\b`)

// NamesTotals reports whether an id is what a spreadsheet calls a row of totals.
func NamesTotals(id []byte) bool { return totalsName.Match(id) }

// CheckTotals refuses a table whose row at the position, which has no edge, holds the sums of the other rows.
// Means count only under a name for them, since a vertex whose gaps were filled has them too.
func CheckTotals(t table.Table, idColumn int, position int64) error {
	const judged, leastRows, rounding = 16, 5, 0.01
	amount := func(cell []byte) (float64, bool) {
		n, ok := table.ParseNumber(cell)
		return n.Under(table.Point), ok
	}
	head := glance(t)
	columns := keep(head.Filled(), func(column int) bool {
		return column != idColumn && head.Distinct(column) > 2 && head.most(column, func(cell string) bool {
			_, ok := amount([]byte(cell))
			return ok
		})
	})
	if columns = columns[:min(judged, len(columns))]; len(columns) == 0 {
		return nil
	}
	var (
		rows, found int64
		named       bool
		sums, own   = make([]float64, len(columns)), make([]float64, len(columns))
	)
	err := t.Cells(append(columns, max(idColumn, 0)), func(at int64, cells [][]byte) error {
		isOwn, isNamed := at == position || position == LastRow, NamesTotals(cells[len(columns)])
		if isOwn {
			found, named = at, isNamed
		}
		if !isNamed {
			rows++
		}
		for i, cell := range cells[:len(columns)] {
			value, _ := amount(cell)
			if isOwn {
				own[i] = value
			}
			if !isNamed {
				sums[i] += value
			}
		}
		return nil
	})
	agreed, filled := 0, 0
	for i, value := range own {
		near := func(want float64) bool { return math.Abs(value-want) <= rounding*math.Abs(want) }
		if value == 0 {
			continue
		}
		if filled++; named && (near(sums[i]) || near(sums[i]/float64(rows))) || !named && near(sums[i]-value) {
			agreed++
		}
	}
	if err != nil || rows < leastRows || agreed == 0 || !named && 2*agreed <= filled {
		return err
	}
	return head.ErrorAt(found, "this is a row of totals, which sums up the other rows, and no vertex: delete it")
}
