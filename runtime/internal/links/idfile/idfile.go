// Package idfile reads the files of --sources and --pairs: one or two columns of ids, with
// or without a header, as people save them. It may assume a caller that looks each row's ids
// up in the graph, since only that tells a header or a comment from a row.
package idfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/internal/dataset/delimited"
)

// Options say what the file should hold.
type Options struct {
	// Columns is 1 for sources, and 2 for sources and targets.
	Columns int
	// Sides names the types of sources and of targets, if there are types. Text says that the ids are not all integers.
	Sides []string
	Text  bool
	// Note is told what was guessed.
	Note func(layout string, args ...any)
}

// A Row is a line that may be data.
type Row struct {
	IDs  [][]byte
	line int
	// A row that is marked as a comment is data if its first id is in the graph, as #golang may be. The first may be a header.
	marked, first bool
}

// Reader reads one file.
type Reader struct {
	Options
	file    *os.File
	lines   *lines
	dialect delimited.Dialect
	// columns has the places of the ids in a row of width cells. It is nil until the first row.
	columns []int
	width   int
	// guess is what to note if the first row is a header.
	guess string
}

// Open starts on a file. Errors, here and later, do not name it.
func Open(path string, options Options) (*Reader, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	r, err := newReader(file, options)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	r.file = file
	return r, nil
}

func newReader(content io.Reader, options Options) (r *Reader, err error) {
	const judgedLines = 50
	r = &Reader{Options: options}
	if r.lines, err = newLines(content); err != nil {
		return nil, err
	}
	start, err := r.lines.peek(judgedLines)
	if len(start) > 0 && len(start[0].text) == len("sep=;\n") && bytes.HasPrefix(start[0].text, []byte("sep=")) { // Excel's hint
		r.dialect.Separator, r.lines.ahead = start[0].text[4], start[1:]
	} else {
		r.dialect.Separator = r.sniff(start)
	}
	return r, err
}

// Close releases the file, if there is one.
func (r *Reader) Close() {
	if r != nil {
		_ = r.file.Close() // only read from
	}
}

// sniff returns the separator that divides most lines. A lone column has none, and its ids may hold any.
func (r *Reader) sniff(start []line) (best byte) {
	most := 0
	for _, separator := range []byte{'\t', ';', ',', '|', delimited.DoubleColon, delimited.Blanks} {
		rows, divided := 0, 0
		for _, l := range start {
			cells, _, err := delimited.Dialect{Separator: separator}.Split(nil, l.text)
			if len(cells) > 0 && err == nil {
				rows++
			}
			if len(cells) > 1 && err == nil && (separator != '\t' || bytes.IndexByte(l.text, '\t') >= 0) {
				divided++
			}
		}
		inNames := r.Text && (separator == delimited.Blanks || separator == delimited.DoubleColon)
		if divided > most && (r.Columns > 1 || divided == rows && !inNames) && (best == 0 || !inNames) {
			best, most = separator, divided
		}
	}
	return best
}

// Next returns a row that the caller may keep, or io.EOF.
func (r *Reader) Next() (Row, error) {
	for {
		l, err := r.lines.next()
		if err != nil {
			return Row{}, err
		}
		row, err := r.parse(l)
		if err != nil {
			return Row{}, fmt.Errorf("line %d: %w", l.number, err)
		} else if row.IDs != nil {
			return row, nil
		}
	}
}

// parse returns a row without ids for a line that surely has none.
func (r *Reader) parse(l line) (row Row, err error) {
	if row.line = l.number; delimited.IsComment(l.text) {
		// A letter in front hides the mark from Split.
		cells, _, err := r.dialect.Split(nil, append([]byte{'x'}, bytes.TrimLeft(l.text, " \t")...))
		if r.Text && err == nil && len(cells) >= r.Columns {
			cells[0], row.IDs, row.marked = cells[0][1:], cells[:r.Columns], true
		}
		return row, nil
	}
	if text := bytes.TrimSpace(l.text); delimited.IsSpreadsheetError(text) {
		return row, fmt.Errorf("%s is a spreadsheet's error, and no id", text)
	}
	cells, err := r.split(l.text)
	if err != nil || len(cells) == 0 {
		return row, err
	}
	if row.first = r.columns == nil; row.first {
		if r.isTitle(cells) {
			return row, nil
		}
		if err := r.layOut(cells); err != nil {
			return row, err
		}
		if r.hasRowNames(texts(cells)) {
			defer r.skipRowNames()
		}
	}
	if slices.ContainsFunc(cells[min(r.width, len(cells)):], func(cell []byte) bool { return len(cell) > 0 }) {
		return row, fmt.Errorf("it has %d columns, and the first row has %d: quote an id that holds the separator", len(cells), r.width)
	}
	for _, column := range r.columns {
		if column >= len(cells) {
			return row, fmt.Errorf("expected %s, found %.60q", [...]string{1: "a source", 2: "a source and a target"}[r.Columns], bytes.TrimSpace(l.text))
		}
		row.IDs = append(row.IDs, cells[column])
	}
	return row, nil
}

// split takes in further lines while a quote is open.
func (r *Reader) split(text []byte) (cells [][]byte, err error) {
	for open := r.dialect.WholeRecords(text) == 0; open && len(text) < maxLineBytes; {
		more, err := r.lines.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		text = append(text, more.text...)
		open = bytes.Count(more.text, []byte{'"'})%2 == 0
	}
	cells, _, err = r.dialect.Split(nil, text)
	return cells, err
}

// isTitle holds for a lone text above a table of integer ids, in which it cannot be a row.
func (r *Reader) isTitle(cells [][]byte) bool {
	filled := slices.DeleteFunc(texts(cells), func(cell string) bool { return cell == "" })
	return !r.Text && r.Columns > 1 && len(filled) == 1 && !isNumber(filled[0])
}

// hasRowNames reports whether a header is that of R's write.table, whose rows start with a number that has no name.
func (r *Reader) hasRowNames(header []string) bool {
	if len(r.lines.ahead) == 0 || !r.looksLikeHeader(header) || !bytes.HasPrefix(r.lines.ahead[0].text, []byte(`"1"`)) {
		return false
	}
	cells, _, err := r.dialect.Split(nil, r.lines.ahead[0].text)
	return err == nil && len(cells) == len(header)+1
}

func (r *Reader) skipRowNames() {
	r.width++
	for i := range r.columns {
		r.columns[i]++
	}
}

// layOut finds the columns from the first row.
func (r *Reader) layOut(cells [][]byte) (err error) {
	names := texts(cells)
	r.columns, r.width = []int{0, 1}[:r.Columns], len(cells)
	if r.width < r.Columns || !r.looksLikeHeader(names) {
		return nil
	}
	var guessed bool
	if r.columns, guessed, err = r.chooseColumns(names); guessed {
		var chosen []string
		for _, column := range r.columns {
			chosen = append(chosen, fmt.Sprintf("%q", names[column]))
		}
		r.guess = strings.Join(chosen, " and ")
	}
	return err
}

func texts(cells [][]byte) (list []string) {
	for _, cell := range cells {
		list = append(list, string(cell))
	}
	return list
}

// asFloat matches the ways in which floating-point columns are written, such as 7.0 and 7.000e+00.
var asFloat = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.0+|(\.\d+)?[eE]\+\d+)$`)

// Respelled returns the usual spelling of an integer that was written as a float, and otherwise nothing. It is the id to try if the graph lacks that as written.
func Respelled(id []byte) []byte {
	if !bytes.ContainsAny(id, ".+") || !asFloat.Match(id) {
		return nil
	}
	// A number that is too long for a float, or that has fewer digits than its exponent needs, has been rounded.
	mantissa, _, _ := bytes.Cut(bytes.ToLower(id), []byte("e"))
	value, err := strconv.ParseFloat(string(id), 64)
	usual := strconv.AppendInt(nil, int64(value), 10)
	if err != nil || value != math.Trunc(value) || math.Abs(value) >= 1<<53 || len(usual) > len(mantissa)-bytes.Count(mantissa, []byte(".")) {
		return nil
	}
	return usual
}

// Judge reports whether a row is data, given which of its ids the graph has. It is an error for data to have any other.
func (r *Reader) Judge(row Row, found []bool) (isData bool, err error) {
	missing := slices.Index(found, false)
	switch {
	case missing < 0:
		return true, nil
	case row.marked && !found[0]:
		return false, nil
	case row.first && !slices.Contains(found, true) && r.looksLikeHeader(texts(row.IDs)):
		if r.guess != "" {
			r.Note("%s: the ids are taken from %s", r.file.Name(), r.guess)
		}
		return false, nil
	}
	what, advice := "vertex", ""
	if len(r.Sides) > 0 {
		what = r.Sides[missing]
	}
	if row.first && r.Text && !slices.Contains(found, true) {
		advice = "; if this line is a header, name its " + [...]string{1: "column source", 2: "columns source and target"}[r.Columns]
	}
	return false, fmt.Errorf("line %d: the graph has no %s with the id %.100q%s", row.line, what, row.IDs[missing], advice)
}
