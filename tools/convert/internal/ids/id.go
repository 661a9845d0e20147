// Package ids owns the input's vertex ids: how a cell is parsed into an integer or
// a text, and the hash table that maps ids to dense vertex numbers. It may assume
// that one goroutine at a time changes a table, and that none adds to it once it is numbered.
package ids

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"unicode"
	"unicode/utf8"

	"cdfgnn/tools/convert/internal/table"
)

// MaxBytes bounds the length of an id.
const MaxBytes = 4096

type kind uint8

// Vertices are numbered in this order of kinds, and ascending within a kind.
const (
	_ kind = iota // an empty slot
	negative
	natural
	text
)

// An ID is an integer or a text. Only an integer's usual spelling counts as
// one, so "007" and "7" differ, and each comes back as it was written.
type ID struct {
	bits  uint64
	text  []byte
	kind  kind
	Doubt Doubt
}

// Doubt marks an id whose meaning depends on the others in its file.
type Doubt uint8

// The doubts.
const (
	Certain    Doubt = iota
	Respelled        // a whole number written as 3.0, which was read as 3
	NumberLike       // text such as 1,234 or 3.5, which may be a formatted number
)

// Natural returns the id n.
func Natural(n uint64) ID { return ID{kind: natural, bits: n} }

// Signed returns the id n.
func Signed(n int64) ID {
	if n < 0 {
		return ID{kind: negative, bits: uint64(n)}
	}
	return Natural(uint64(n))
}

// Natural returns the id's value, if it is an integer from 0 up.
func (id ID) Natural() (uint64, bool) { return id.bits, id.kind == natural }

// IsText reports whether the id is not an integer.
func (id ID) IsText() bool { return id.kind == text }

// Clone returns the id with a text of its own.
func (id ID) Clone() ID {
	id.text = bytes.Clone(id.text)
	return id
}

// Equal reports whether two ids are one vertex.
func (id ID) Equal(other ID) bool {
	return id.kind == other.kind && id.bits == other.bits && bytes.Equal(id.text, other.text)
}

func (id ID) append(dst []byte) []byte {
	switch id.kind {
	case negative:
		return strconv.AppendInt(dst, int64(id.bits), 10)
	case natural:
		return strconv.AppendUint(dst, id.bits, 10)
	}
	return append(dst, id.text...)
}

func (id ID) String() string {
	if id.kind == text {
		return table.Quote(id.text)
	}
	return string(id.append(nil))
}

// Parse reads an id, which may point into cell. If verbatim is set, nothing that
// looks like a formatted number or a missing value is treated as one.
func Parse(cell []byte, verbatim bool) (ID, error) {
	if id, ok := parseInteger(cell); ok {
		return id, nil
	}
	if err := checkText(cell); err != nil {
		return ID{}, err
	}
	id := ID{kind: text, text: cell}
	switch {
	case verbatim:
	case table.IsMissing(cell):
		return id, fmt.Errorf("the id %s stands for a missing value: drop the row, or give --text-ids if it is a name", id)
	case cell[0]-'0' <= 9 || cell[0] == '-':
		return parseFormatted(id)
	case string(cell) == "inf" || cell[0] >= utf8.RuneSelf && len(bytes.TrimFunc(cell, unicode.IsDigit)) == 0:
		id.Doubt = NumberLike
	}
	return id, nil
}

func parseInteger(cell []byte) (ID, bool) {
	digits := bytes.TrimPrefix(cell, []byte{'-'})
	if len(digits) == 0 || len(digits) > 20 || digits[0] == '0' && len(cell) > 1 {
		return ID{}, false
	}
	var n uint64
	for _, b := range digits {
		digit := uint64(b - '0')
		if digit > 9 || n >= math.MaxUint64/10 && (n > math.MaxUint64/10 || digit > math.MaxUint64%10) {
			return ID{}, false
		}
		n = n*10 + digit
	}
	if len(digits) < len(cell) {
		return ID{kind: negative, bits: -n}, n <= 1<<63
	}
	return Natural(n), true
}

func checkText(cell []byte) error {
	switch {
	case len(cell) == 0:
		return errors.New("an id is empty")
	case len(cell) > MaxBytes:
		return fmt.Errorf("an id of %d bytes is longer than the limit of %d", len(cell), MaxBytes)
	case !utf8.Valid(cell):
		return fmt.Errorf("the id %s is not UTF-8: save the file as UTF-8, or convert it with iconv", table.Quote(cell))
	}
	for _, b := range cell {
		if b < ' ' {
			return fmt.Errorf("the id %s holds a tab, a line break or another control character", table.Quote(cell))
		}
	}
	return nil
}

var (
	scientific = regexp.MustCompile(`^-?\d(?:[.,](\d+))?([eE])\+(\d{1,3})$`)
	numberLike = regexp.MustCompile(`^-?(\d+[.,]\d+([eE]-\d+)?|\d{1,3}([,.' \x{a0}\x{202f}]\d{3})+)$`)
)

// parseFormatted reads a text id that starts like a number.
func parseFormatted(id ID) (ID, error) {
	if whole, zeros, ok := bytes.Cut(id.text, []byte{'.'}); ok && len(bytes.Trim(zeros, "0")) == 0 {
		if integer, ok := parseInteger(whole); ok {
			return respell(id, integer, true)
		}
	}
	if bytes.IndexByte(id.text, '+') < 0 {
		if bytes.ContainsAny(id.text, ",.' \u00a0\u202f") && numberLike.Match(id.text) {
			id.Doubt = NumberLike
		}
		return id, nil
	}
	parts := scientific.FindSubmatch(id.text)
	if parts == nil {
		return id, nil
	}
	power, _ := strconv.Atoi(string(parts[3])) // three digits at most
	// NumPy writes every digit. R writes 1e+05, but only for a round number.
	exact := len(parts[1]) >= power || parts[2][0] == 'e' && len(parts[1]) == 0 && power < 15
	n, whole := table.Whole(id.text)
	return respell(id, Signed(n), exact && whole)
}

// respell accepts integer for what was written, unless floating point may have rounded it.
func respell(written, integer ID, exact bool) (ID, error) {
	size := integer.bits
	if integer.kind == negative {
		size = -size
	}
	if !exact || size >= 1<<53 {
		return written, fmt.Errorf("the id %s has been rounded, as a spreadsheet or a floating-point column does to long numbers: "+
			"export the ids again as text or integers, or give --text-ids if this is the id's real spelling", written)
	}
	integer.Doubt = Respelled
	return integer, nil
}
