// Package jsonl reads a sequence of JSON objects as a table, with a row for each
// object and a column for each key: JSON Lines, or one array of objects. The keys
// of a nested object are columns of their own, named like "start.id".
//
// It may assume that a file can be read more than once.
package jsonl

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"regexp"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

const maxColumns = 1 << 16

// A Table is a file of JSON objects. A key that an object lacks is an empty cell.
type Table struct {
	table.Head
	file    *source.File
	columns map[string]int
}

var (
	extension   = regexp.MustCompile(`(?i)\.(jsonl|ndjson|jsonlines)$`)
	firstObject = regexp.MustCompile(`^\s*(\[\s*)?\{\s*("[^"]*"|\})`)
	errEnough   = errors.New("enough objects were read")
)

// Recognise reports whether files are sequences of objects. One object alone is
// rather a map from ids to values, unless the name of its file says otherwise, or
// another of the files starts with the same key.
func Recognise(files ...*source.File) bool {
	const maxOpened = 64
	firstKeys := map[string]bool{}
	for _, file := range files[:min(maxOpened, len(files))] {
		if kind, _ := file.Kind(); kind != source.Text { // its reader reports any error
			return false
		}
		start := peek(file)
		match := firstObject.FindSubmatch(start)
		switch {
		case len(start) == 0:
			continue
		case match == nil:
			return false
		case match[1] != nil, firstKeys[string(match[2])], extension.MatchString(source.TrimCodec(file.Base())):
			return true
		}
		firstKeys[string(match[2])] = true
		if p := (parser{data: start}); p.value(0) == nil && p.skipSpace() && p.data[p.at] == '{' {
			return true
		}
	}
	return false
}

// peek returns the start of a text, without the comments above it. Its reader reports any error.
func peek(file *source.File) []byte {
	const enoughBytes = 1 << 20 // and not the whole line of a large map
	if head, _ := file.Head(); !slices.Contains(head.Bytes, '{') {
		return head.Bytes
	}
	in, err := file.Peek()
	if err != nil {
		return nil
	}
	defer in.Close()
	start, _ := io.ReadAll(io.LimitReader(transform.NewReader(in, unicode.BOMOverride(transform.Nop)), enoughBytes))
	for start = bytes.TrimSpace(start); delimited.IsComment(start); start = bytes.TrimSpace(start) {
		_, start, _ = bytes.Cut(start, []byte{'\n'})
	}
	return start
}

// Open reads a file's keys and first rows. Writers leave out a key whose value
// is null, so only allKeys, which reads the whole file, finds every column.
func Open(file *source.File, allKeys bool) (*Table, error) {
	if err := file.Rewindable(); err != nil {
		return nil, err
	}
	t := &Table{Head: table.Head{Name: file.Name, Unit: "line", Stored: max(file.Stored, 0)}, file: file, columns: map[string]int{}}
	uses := map[int]int64{}
	err := t.scan(func(line int64, members []member) error {
		for _, m := range members {
			column, known := t.columns[string(m.key)]
			if !known {
				column, t.columns[string(m.key)], t.Names = len(t.Names), len(t.Names), append(t.Names, string(m.key))
			}
			uses[column]++
		}
		switch t.Rows++; {
		case len(t.Names) > maxColumns:
			return t.ErrorAt(line, "the objects have more than the limit of %d different keys", maxColumns)
		case !allKeys && t.Rows > table.SampleRows:
			return errEnough
		}
		return nil
	})
	switch t.Width = len(t.Names); {
	case err != nil && !errors.Is(err, errEnough):
		return nil, err
	case t.Rows > 0 && (t.Width == 0 || t.Width > 1 && 2*slices.Max(slices.Collect(maps.Values(uses))) <= t.Rows):
		return nil, t.Errorf(`its objects share no key, so they are no table: JSON Lines need a key for each column, as in {"id": 7, "age": 30}`)
	case err != nil:
		t.Rows = -1
	}
	all := make([]int, t.Width)
	for column := range all {
		all[column] = column
	}
	return t, table.FillSample(t, all)
}

// Numbers implements table.Table.
func (t *Table) Numbers([]int, func(*format.Features) error) error {
	return t.Errorf("JSON is read only cell by cell")
}

// Cells implements table.Table.
func (t *Table) Cells(columns []int, visit func(int64, [][]byte) error) error {
	row, cells := make([][]byte, t.Width), make([][]byte, len(columns))
	return t.scan(func(line int64, members []member) error {
		clear(row)
		for i, m := range members {
			column, known := i, i < t.Width && string(m.key) == t.Names[i] // as nearly all are
			if !known {
				column, known = t.columns[string(m.key)]
			}
			if known && row[column] != nil {
				return t.ErrorAt(line, "the key %s comes twice in one object", table.Quote(m.key))
			} else if known {
				row[column] = m.value
			}
		}
		for i, column := range columns {
			cells[i] = Cell(row[column])
		}
		return visit(line, cells)
	})
}

// scan visits the members of every object, with the line on which it starts.
func (t *Table) scan(visit func(line int64, members []member) error) error {
	lines, err := text.ReadLines(t.file, 0)
	if err != nil {
		return err
	}
	defer lines.Close()
	var (
		p     = parser{line: 1}
		block text.Block
	)
	for {
		line, err := p.next()
		switch {
		case err == nil:
			err = visit(line, p.members)
		case !errors.Is(err, io.ErrUnexpectedEOF):
			err = t.ErrorAt(p.line, "the JSON is damaged: %w", err)
		case len(p.data)-p.at > text.MaxLineBytes:
			err = t.ErrorAt(p.line, "an object is longer than the limit of 64 MiB")
		case lines.Ended() && (p.at < len(p.data) || p.place.inArray()):
			err = t.ErrorAt(p.line, "the JSON is truncated")
		case lines.Ended():
			return nil
		default:
			err = p.refill(lines, &block)
		}
		if err != nil {
			return err
		}
	}
}

// refill drops what has been parsed, and at least doubles the rest, so that a
// long object is not parsed again and again.
func (p *parser) refill(lines *text.Lines, block *text.Block) error {
	p.data, p.at = p.data[:copy(p.data, p.data[p.at:])], 0
	for enough := 2 * len(p.data); len(p.data) <= enough; p.data = append(p.data, block.Data...) {
		if more, err := lines.Next(block); err != nil || !more {
			return err
		}
	}
	return nil
}
