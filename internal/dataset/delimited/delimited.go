// Package delimited owns the splitting of a line of CSV, TSV or their like into
// fields: separators, quotes and comments. It may assume UTF-8 in which every line
// ends in a line feed. Which dialect a file has is for the caller to find out.
package delimited

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"

	"cdfgnn/format"
)

// Separators that stand for more than one byte.
const (
	Blanks      = ' ' // any run of spaces and tabs
	DoubleColon = ':' // "::", as in MovieLens
)

// MaxFields leaves room for an id and a label beside the most features.
const MaxFields = format.MaxFeatureWidth + 2

// ByteOrderMark may start any line of files that were joined with cat.
const ByteOrderMark = "\ufeff"

// ErrTooWide is the error for a line of more than MaxFields fields.
var ErrTooWide = fmt.Errorf("there are more columns than the limit of %d", format.MaxFeatureWidth)

// A Dialect says how lines divide into fields.
type Dialect struct {
	Separator    byte // 0 if a line is one field
	DecimalComma bool
	// RowWidth, unless 0, makes a row of each comment that has so many fields and no blank after its mark.
	RowWidth int
	// ExactQuotes keeps the blanks at either end of a quoted field.
	ExactQuotes bool
}

var (
	errOpenQuote  = errors.New("a quote is never closed")
	errAfterQuote = errors.New("text follows a closing quote: double the quotes inside a quoted field")
)

// strictQuotes tells CSV, where quotes may hold line ends, from the dialects
// whose writers seldom quote and may leave a lone quote in a field.
func (d Dialect) strictQuotes() bool { return d.Separator == ',' || d.Separator == ';' }

// WholeRecords returns the length of the complete records that data starts with.
func (d Dialect) WholeRecords(data []byte) int {
	data = data[:bytes.LastIndexByte(data, '\n')+1]
	if !d.strictQuotes() || bytes.Count(data, []byte{'"'})%2 == 0 {
		return len(data)
	}
	var fields [][]byte
	for at := 0; at < len(data); {
		var (
			size int
			err  error
		)
		if fields, size, err = d.Split(fields[:0], data[at:]); errors.Is(err, errOpenQuote) {
			return at
		} else if err != nil {
			break // the block's reader will report it
		}
		at += size
	}
	return len(data)
}

// IsComment reports whether the line that data starts with is a comment.
func IsComment(data []byte) bool {
	for len(data) > 0 && isBlank(data[0]) {
		data = data[1:]
	}
	switch {
	case len(data) == 0:
		return false
	case data[0] == '#':
		end := bytes.IndexAny(data, ",;|\t \n")
		return end < 0 || !IsSpreadsheetError(data[:end])
	}
	return data[0] == '%' || bytes.HasPrefix(data, []byte("// ")) || bytes.HasPrefix(data, []byte("```"))
}

// IsSpreadsheetError reports whether a cell is a formula's failure, such as #N/A.
func IsSpreadsheetError(cell []byte) bool {
	switch string(cell) {
	case "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!":
		return true
	}
	return false
}

// IsMarkedRow reports whether a line is a comment that RowWidth makes a row.
func (d Dialect) IsMarkedRow(line []byte) bool {
	if d.RowWidth < 2 || len(line) < 3 || line[0] != '#' && line[0] != '%' || line[1] < '0' || !IsComment(line) {
		return false
	}
	fields, _, err := Dialect{Separator: d.Separator}.Split(nil, line[1:])
	return err == nil && len(fields) == d.RowWidth
}

func isBlank(b byte) bool { return b == ' ' || b == '\t' }

// Split appends the fields of the record that data starts with, unquoted and
// trimmed, and returns its size with its line end. Comments, blank lines and
// rows of bare separators have no fields. data must end in a line feed.
func (d Dialect) Split(fields [][]byte, data []byte) (_ [][]byte, size int, err error) {
	data = data[:len(data):len(data)]
	lineEnd := bytes.IndexByte(data, '\n')
	at := 0
	if bytes.HasPrefix(data, []byte(ByteOrderMark)) {
		at = len(ByteOrderMark)
	}
	if IsComment(data[at:lineEnd]) && !d.IsMarkedRow(data[at:lineEnd+1]) {
		return fields, lineEnd + 1, nil
	}
	if d.Separator == '\t' && data[at] <= '9' && bytes.IndexByte(data[:lineEnd], '\t') < 0 { // numbers typed into a TSV
		d.Separator = Blanks
	}
	before, filled := len(fields), false
	for {
		for isBlank(data[at]) && (d.Separator != '\t' || data[at] != '\t') {
			at++
		}
		if d.Separator == Blanks && at == lineEnd {
			break
		}
		var (
			field  []byte
			quoted bool
		)
		if data[at] == '"' {
			within := data
			if !d.strictQuotes() {
				within = data[:lineEnd+1]
			}
			var next int
			if field, next, err = d.unquote(within, at); err == nil {
				quoted, at, lineEnd = true, next, next+bytes.IndexByte(data[next:], '\n')
			} else if d.strictQuotes() {
				return fields, lineEnd + 1, err
			}
		}
		if !quoted {
			start := at
			for at < lineEnd && !d.separates(data, at) {
				at++
			}
			field = data[start:at]
		}
		if !quoted || !d.ExactQuotes {
			field = trim(field)
		}
		// pandas writes a missing value in a one-column table as "".
		filled = filled || len(field) > 0 || quoted && at == lineEnd && len(fields) == before
		fields = append(fields, field)
		if at == lineEnd {
			break
		}
		if d.Separator == DoubleColon {
			at++
		}
		if at++; len(fields)-before > MaxFields {
			return fields, lineEnd + 1, ErrTooWide
		}
	}
	if !filled {
		fields = fields[:before]
	}
	return fields, lineEnd + 1, nil
}

func (d Dialect) separates(data []byte, at int) bool {
	b := data[at]
	return b == d.Separator && b != 0 && (b != DoubleColon || data[at+1] == b) || b == '\t' && d.Separator == Blanks
}

// unquote reads the field whose opening quote is at data[at], and returns the
// position of the separator or line end after it.
func (d Dialect) unquote(data []byte, at int) (field []byte, next int, err error) {
	if field, next, err = d.undouble(data, at); err != nil {
		if field, next, ok := d.unescape(data, at); ok {
			return field, next, nil
		}
	}
	return field, next, err
}

// unescape is for a field that is no CSV, since its quotes follow a backslash, as Spark and R write them.
func (d Dialect) unescape(data []byte, at int) (field []byte, next int, ok bool) {
	for next = at + 1; next < len(data)-1 && data[next] != '"'; next++ {
		if data[next] == '\\' && (data[next+1] == '"' || data[next+1] == '\\') {
			next++
		}
		field = append(field, data[next])
	}
	next++
	return field, next, next < len(data) && (data[next] == '\n' || d.separates(data, next))
}

func (d Dialect) undouble(data []byte, at int) (field []byte, next int, err error) {
	for next = at + 1; ; next++ {
		closing := bytes.IndexByte(data[next:], '"')
		if closing < 0 {
			return nil, 0, errOpenQuote
		}
		if next += closing + 1; data[next] != '"' {
			break
		}
	}
	field = data[at+1 : next-1]
	if bytes.IndexByte(field, '"') >= 0 {
		field = bytes.ReplaceAll(field, []byte(`""`), []byte(`"`))
	}
	for data[next] == ' ' && d.Separator != Blanks {
		next++
	}
	if data[next] != '\n' && !d.separates(data, next) {
		return nil, 0, errAfterQuote
	}
	return field, next, nil
}

// trim removes white space, and the NULs that pad fixed-width exports.
func trim(field []byte) []byte {
	if n := len(field); n == 0 || field[0]-'!' < 0x5e && field[n-1]-'!' < 0x5e {
		return field
	}
	return bytes.TrimFunc(field, func(r rune) bool { return r == 0 || unicode.IsSpace(r) })
}
