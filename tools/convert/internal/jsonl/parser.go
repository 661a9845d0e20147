package jsonl

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/table"
)

const maxDepth = 32

// A member is a key, with the keys above it, and its value as it is written.
type member struct{ key, value []byte }

// place is where the parser stands between two objects.
type place uint8

const (
	outside     place = iota
	afterOpen         // an object or the array's end may follow
	afterComma        // an object must
	afterObject       // a comma or the array's end must
)

func (p place) inArray() bool { return p != outside }

// parser splits objects into members. Unlike encoding/json it knows their lines, allocates
// nothing for a flat object, and takes the NaN and Infinity that Python writes.
// Its data is whole lines, so it can end between tokens but never within one.
type parser struct {
	data    []byte
	at      int
	line    int64
	place   place
	members []member
}

// next reads an object into members, and returns its line. If the data ends
// first, it returns io.ErrUnexpectedEOF, and can be called again with more.
func (p *parser) next() (line int64, err error) {
	for p.skipSpace() {
		switch mark := p.data[p.at]; {
		case mark == '{' && p.place != afterObject:
			at, line := p.at, p.line
			p.members = p.members[:0]
			if err = p.object(nil, 0, true); err == io.ErrUnexpectedEOF { //nolint:errorlint // it is never wrapped
				p.at, p.line = at, line
			} else if p.place.inArray() {
				p.place = afterObject
			}
			return line, err
		case mark == '[' && p.place == outside:
			p.place = afterOpen
		case mark == ',' && p.place == afterObject:
			p.place = afterComma
		case mark == ']' && (p.place == afterOpen || p.place == afterObject):
			p.place = outside
		case delimited.IsComment(p.data[p.at:]):
			comment, _, _ := bytes.Cut(p.data[p.at:], []byte{'\n'})
			p.at += len(comment) - 1
		default:
			return 0, p.unexpected("the next object")
		}
		p.at++
	}
	return 0, io.ErrUnexpectedEOF
}

// skipSpace reports whether a token follows.
func (p *parser) skipSpace() bool {
	for ; p.at < len(p.data); p.at++ {
		switch p.data[p.at] {
		case '\n':
			p.line++
		case ' ', '\t', '\r':
		default:
			return true
		}
	}
	return false
}

// take consumes the next token if it is the mark.
func (p *parser) take(mark byte) bool {
	if !p.skipSpace() || p.data[p.at] != mark {
		return false
	}
	p.at++
	return true
}

func (p *parser) unexpected(wanted string) error {
	if !p.skipSpace() {
		return io.ErrUnexpectedEOF
	}
	rest, _, _ := bytes.Cut(p.data[p.at:], []byte{'\n'})
	return fmt.Errorf("%s stands in place of %s", table.Quote(rest), wanted)
}

// items reads what lies between a pair of brackets, with commas between.
func (p *parser) items(closing byte, depth int, item func() error) error {
	if p.at++; depth > maxDepth {
		return fmt.Errorf("values are nested more than %d deep", maxDepth)
	}
	for first := true; !p.take(closing); first = false {
		if !first && !p.take(',') {
			return p.unexpected("a comma or " + string(closing))
		}
		if err := item(); err != nil {
			return err
		}
	}
	return nil
}

// object reads an object, and adds its members if it is to keep them.
func (p *parser) object(above []byte, depth int, keep bool) error {
	return p.items('}', depth, func() error {
		if !p.skipSpace() || p.data[p.at] != '"' {
			return p.unexpected("a key in quotes")
		}
		start := p.at
		if err := p.text(); err != nil {
			return err
		}
		key := unquote(p.data[start:p.at])
		if above != nil {
			key = slices.Concat(above, []byte{'.'}, key)
		}
		if !p.take(':') {
			return p.unexpected("a colon")
		}
		if p.skipSpace() && p.data[p.at] == '{' && keep {
			return p.object(key, depth+1, true)
		}
		start = p.at
		err := p.value(depth + 1)
		if keep {
			p.members = append(p.members, member{key, p.data[start:p.at]})
		}
		return err
	})
}

func (p *parser) value(depth int) error {
	if !p.skipSpace() {
		return io.ErrUnexpectedEOF
	}
	switch p.data[p.at] {
	case '{':
		return p.object(nil, depth, false)
	case '[':
		return p.items(']', depth, func() error { return p.value(depth + 1) })
	case '"':
		return p.text()
	}
	end, numeric := p.at, true
	for ; end < len(p.data) && p.data[end] > ' ' && p.data[end] != ',' && p.data[end]|0x20 != '}'; end++ { // nor ]
		b := p.data[end]
		numeric = numeric && (b-'0' <= 9 || b == '-' || end > p.at && (b == '.' || b == '+' || b|0x20 == 'e'))
	}
	switch string(p.data[p.at:end]) {
	case "true", "false", "null", "NaN", "Infinity", "-Infinity":
	default:
		if !numeric || end == p.at || p.data[end-1]-'0' > 9 {
			return p.unexpected("a value")
		}
	}
	p.at = end
	return nil
}

// text reads a string.
func (p *parser) text() error {
	escaped := false
	for end := p.at + 1; end < len(p.data) && p.data[end] != '\n'; end++ {
		if p.data[end] == '\\' {
			end, escaped = end+1, true
		} else if p.data[end] == '"' {
			if escaped && !json.Valid(p.data[p.at:end+1]) {
				break
			}
			p.at = end + 1
			return nil
		}
	}
	return p.unexpected("a whole string")
}

func unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	var word string
	_ = json.Unmarshal(quoted, &word) // its escapes have been checked
	return []byte(word)
}

// Cell spells a sound JSON value as a table's cell: null is empty, a string loses
// its quotes, and a list stays as it is written, but for the escapes that cells do not have.
func Cell(value []byte) []byte {
	switch {
	case len(value) == 0 || value[0] == 'n':
		return nil
	case value[0] == '"':
		return unquote(value)
	case value[0] != '[' || bytes.IndexByte(value, '\\') < 0:
		return value
	}
	var words []string
	if json.Unmarshal(value, &words) != nil {
		return value
	}
	list := []byte{'['}
	for _, word := range words {
		quote := byte('"')
		if bytes.IndexByte([]byte(word), quote) >= 0 {
			quote = '\''
		}
		list = append(append(append(list, quote), word...), quote, ',')
	}
	return append(list, ']')
}
