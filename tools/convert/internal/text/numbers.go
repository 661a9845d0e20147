package text

import (
	"bytes"
	"encoding/binary"
	"errors"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/table"
)

var errNotPlain = errors.New("is not a plain, finite number")

// number reads a truth value, or a number without thousands marks or a unit.
// A table with any other cell is for package encode to read.
func number(d Dialect, cell []byte) (float32, error) {
	if truth, ok := table.Truth(cell); ok {
		if truth {
			return 1, nil
		}
		return 0, nil
	}
	if d.DecimalComma {
		if bytes.IndexByte(cell, '.') >= 0 {
			return 0, errNotPlain
		}
		cell = bytes.Replace(cell, []byte(","), []byte("."), 1)
	}
	if value, ok := table.Decimal(cell); ok && table.Finite(float32(value)) {
		return float32(value), nil
	}
	return 0, errNotPlain
}

// numberParser turns blocks into sparse rows, which costs wide, mostly zero
// tables little more than their text.
type numberParser struct {
	*Table
	columns []int
	// The quick path takes columns that are adjacent, and skips those around them.
	quick         bool
	before, after int
	separator     byte
	zeros, floats uint64 // four fields of "0", and two of "0.0"
}

type numberBatch struct {
	format.Features
	fields [][]byte
}

// Numbers implements table.Table.
func (t *Table) Numbers(columns []int, emit func(*format.Features) error) error {
	s := t.Dialect.Separator
	p := &numberParser{
		Table: t, columns: columns, separator: s,
		quick:  s != 0 && s != delimited.DoubleColon && !t.Dialect.DecimalComma,
		before: columns[0], after: t.Width - columns[0] - len(columns),
		zeros:  binary.LittleEndian.Uint64(bytes.Repeat([]byte{'0', s}, 4)),
		floats: binary.LittleEndian.Uint64(bytes.Repeat([]byte{'0', '.', '0', s}, 2)),
	}
	for i, column := range columns {
		p.quick = p.quick && column == p.before+i
	}
	_, err := Scan(t, p.parse, func(b *numberBatch) error {
		if len(b.Offsets) == 1 {
			return nil
		}
		return emit(&b.Features)
	})
	return err
}

func (p *numberParser) parse(b Block, out *numberBatch) error {
	out.Width, out.Sparse = len(p.columns), true
	out.Values, out.Columns, out.Offsets = out.Values[:0], out.Columns[:0], append(out.Offsets[:0], 0)
	for data, line := b.Data, b.Line; len(data) > 0; {
		if size := p.quickRow(data, &out.Features); size > 0 {
			data, line = data[size:], line+1
			continue
		}
		fields, size, next, err := p.Row(out.fields, data, line)
		if err == nil && len(fields) > 0 {
			err = p.anyRow(fields, line, &out.Features)
		}
		if err != nil {
			return err
		}
		out.fields, data, line = fields, data[size:], next
	}
	return nil
}

// quickRow appends a row of plain numbers and returns its size, or else changes
// nothing and returns 0.
func (p *numberParser) quickRow(data []byte, out *format.Features) int {
	if !p.quick || delimited.IsComment(data) {
		return 0
	}
	var (
		at int
		ok bool
	)
	for range p.before {
		if at, ok = p.skipField(data, at); !ok || data[at-1] == '\n' {
			return 0
		}
	}
	values, columns, width := out.Values, out.Columns, len(p.columns)
	for column := 0; column < width; column++ {
		if word := binary.LittleEndian.Uint64(data[at : at+8]); word == p.zeros && column+4 < width {
			at, column = at+8, column+3
			continue
		} else if word == p.floats && column+2 < width {
			at, column = at+8, column+1
			continue
		}
		value, end, ok := QuickFloat(data, at)
		if !ok || data[end] != p.separator && (data[end] != '\n' || column+1 < width) {
			return 0
		}
		if at = end + 1; value != 0 {
			values, columns = append(values, value), append(columns, uint32(column))
		}
	}
	for range p.after {
		if data[at-1] == '\n' {
			return 0
		}
		if at, ok = p.skipField(data, at); !ok {
			return 0
		}
	}
	if data[at-1] != '\n' {
		return 0
	}
	out.Values, out.Columns, out.Offsets = values, columns, append(out.Offsets, int32(len(values)))
	return at
}

// skipField returns the position past a plain field and the byte that ends it.
func (p *numberParser) skipField(data []byte, at int) (int, bool) {
	start := at
	for ; data[at] != p.separator && data[at] != '\n'; at++ {
		if data[at] == '"' || isBlank(data[at]) {
			return 0, false
		}
	}
	if start == 0 && len(p.Header) > 0 && string(data[:at]) == p.Header[0] {
		return 0, false // perhaps the header again
	}
	return at + 1, at > start
}

func (p *numberParser) anyRow(fields [][]byte, line int64, out *format.Features) error {
	least := p.Width
	if len(p.Sample) > 0 && p.Sample[0][p.Width-1] == "" { // a trailing separator is optional
		least = p.Width - 1
	}
	for _, column := range p.columns {
		least = max(least, column+1)
	}
	if err := p.CheckWidth(fields, least, line); err != nil {
		return err
	}
	for i, column := range p.columns {
		value, err := number(p.Dialect, fields[column])
		if err != nil {
			return p.ErrorAt(line, "%s: %s %w", p.Title(column), table.Quote(fields[column]), err)
		}
		if value != 0 {
			out.Values, out.Columns = append(out.Values, value), append(out.Columns, uint32(i))
		}
	}
	out.Offsets = append(out.Offsets, int32(len(out.Values)))
	return nil
}
