package text

import (
	"bytes"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

// A record is a row of the sample.
type record struct {
	line, next int64 // its first line, and the line after its last
	cells      []string
}

// records splits up to limit rows of a block. It stops at a row that cannot be
// split, and leaves the error to the full pass.
func records(d Dialect, b Block, limit int) (rows []record) {
	var fields [][]byte
	for data, line := b.Data, b.Line; len(data) > 0 && len(rows) < limit; {
		var (
			size int
			err  error
		)
		if fields, size, err = d.Split(fields[:0], data); err != nil {
			break
		}
		next := line + int64(bytes.Count(data[:size], []byte{'\n'}))
		if len(fields) > 0 {
			cells := make([]string, len(fields))
			for i, field := range fields {
				cells[i] = string(field)
			}
			rows = append(rows, record{line, next, cells})
		}
		data, line = data[size:], next
	}
	return rows
}

// isValue reports whether a cell is a number or a truth value, in any spelling.
func isValue(cell string) bool {
	if len(cell) == 1 {
		return cell[0]-'0' <= 9
	}
	_, number := table.Decimal([]byte(strings.Replace(cell, ",", ".", 1)))
	_, truth := table.Truth([]byte(cell))
	return number || truth
}

// usualWidth returns the commonest number of cells; in a tie, the widest.
func usualWidth(rows []record) (width int) {
	counts := map[int]int{}
	for _, row := range rows {
		n := len(row.cells)
		if counts[n]++; counts[n] > counts[width] || counts[n] == counts[width] && n > width {
			width = n
		}
	}
	return width
}
