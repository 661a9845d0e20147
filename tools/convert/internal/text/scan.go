package text

import (
	"bytes"
	"cmp"
	"slices"

	"cdfgnn/internal/sys/ordered"
)

// Look is Cells for the first rows, and does not use up a pipe. It passes over short rows.
func (t *Table) Look(columns []int, visit func(int64, [][]byte) error) error {
	lines, err := openLines(t.file, t.file.Peek, t.skip, t.Dialect)
	if err != nil {
		return err
	}
	defer lines.Close()
	const enoughBytes = 8 << 20
	var (
		b      Block
		fields [][]byte
	)
	cells := make([][]byte, len(columns))
	for seen := 0; seen < enoughBytes; seen += len(b.Data) {
		if more, err := lines.Next(&b); err != nil || !more {
			return err
		}
		for data, line, size := b.Data, b.Line, 0; len(data) > 0; data = data[size:] {
			at := line
			if fields, size, line, err = t.Row(fields, data, at); err != nil {
				return err
			}
			if len(fields) <= slices.Max(columns) {
				continue
			}
			for i, column := range columns {
				cells[i] = fields[column]
			}
			if err := visit(at, cells); err != nil {
				return err
			}
		}
	}
	return nil
}

// Scan runs work on the table's blocks in parallel, and emit on the results in
// order. It returns the number of lines in the file.
func Scan[T any](t *Table, work func(Block, *T) error, emit func(*T) error) (int64, error) {
	lines, err := openLines(t.file, t.file.Read, t.skip, t.Dialect)
	if err != nil {
		return 0, err
	}
	defer lines.Close()
	type item struct {
		block  Block
		result T
	}
	err = ordered.Run(t.job.Threads,
		func(i *item) (bool, error) { return lines.Next(&i.block) },
		func(i *item) error { return work(i.block, &i.result) },
		func(i *item) error { return emit(&i.result) })
	return lines.Count(), err
}

// Row splits the record that data starts with, as Dialect.Split does. It also
// counts its lines, and passes over the header where joined files repeat it.
func (t *Table) Row(fields [][]byte, data []byte, line int64) (_ [][]byte, size int, next int64, err error) {
	if fields, size, err = t.Dialect.Split(fields[:0], data); err != nil {
		return nil, 0, 0, t.ErrorAt(line, "%w", err)
	}
	if slices.EqualFunc(fields, t.Header, func(field []byte, name string) bool { return string(field) == name }) && !IsCounting(t.Header) {
		fields = fields[:0]
	}
	return fields, size, line + int64(bytes.Count(data[:size], []byte{'\n'})), nil
}

// CheckWidth refuses a row whose cells may have slipped into other columns.
func (t *Table) CheckWidth(fields [][]byte, least int, line int64) error {
	filled := len(fields)
	for filled > 0 && len(fields[filled-1]) == 0 {
		filled--
	}
	if len(fields) < least || filled > t.Width {
		return t.ErrorAt(line, "the row has %d fields, and the others have %d", len(fields), t.Width)
	}
	return nil
}

// Cells implements table.Table.
func (t *Table) Cells(columns []int, visit func(int64, [][]byte) error) error {
	type picked struct {
		fields, cells [][]byte
		lines         []int64
		skipped       int64 // the first comment that may be a row
	}
	var skipped int64
	least := 0
	for _, column := range columns {
		least = max(least, column+1)
	}
	_, err := Scan(t, func(b Block, p *picked) error {
		// Growing by steps would set off the collector again and again.
		rows := min(bytes.Count(b.Data, []byte{'\n'})+1, len(b.Data)/max(least, 1)+1)
		p.cells, p.lines = slices.Grow(p.cells[:0], rows*len(columns)), slices.Grow(p.lines[:0], rows)
		for data, line := b.Data, b.Line; len(data) > 0; {
			fields, size, next, err := t.Row(p.fields, data, line)
			if err != nil {
				return err
			}
			if p.fields = fields; len(fields) > 0 {
				if err := t.CheckWidth(fields, least, line); err != nil {
					return err
				}
				for _, column := range columns {
					p.cells = append(p.cells, fields[column])
				}
				p.lines = append(p.lines, line)
			} else if p.skipped == 0 && t.MayBeRow(data[:size], line) {
				p.skipped = line
			}
			data, line = data[size:], next
		}
		return nil
	}, func(p *picked) error {
		skipped = cmp.Or(skipped, p.skipped)
		for i, line := range p.lines {
			if err := visit(line, p.cells[i*len(columns):][:len(columns)]); err != nil {
				return err
			}
		}
		return nil
	})
	t.WarnOfSkipped(skipped)
	return err
}
