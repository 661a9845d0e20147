package encode

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// lists is the coder of a column whose cells list numbers: the values of as many
// features, or the indices of the features that are 1.
type lists struct {
	missing      table.Values
	separator    string
	reading      string // Values or Indices, once that is known
	habit        bool   // the format often holds indices
	mayBeIndices bool   // if the lists are uneven

	means          []mean // one for each item of the first list
	cells, odd     int64  // all lists, and those of another length than the first
	firstAt, oddAt int64
	oddLength      int
	fractional     bool // some item cannot be an index
	items, twins   int64
	most           int

	parts   [][]byte
	indices []int
}

func (l *lists) split(cell []byte) ([][]byte, error) {
	var ok bool
	if l.parts, ok = table.Bracketed(l.parts[:0], cell); ok {
		return l.parts, nil
	}
	if l.separator == "" {
		return nil, fmt.Errorf("%s is not a list of numbers, as the other cells are", table.Quote(cell))
	}
	l.parts = table.Separated(l.parts[:0], cell, l.separator)
	return l.parts, nil
}

// value reads an item. Within a list, a comma can only be a decimal one.
func (l *lists) value(item []byte) (n table.Number, gap bool, err error) {
	if string(item) == "..." {
		return n, false, errors.New("the list was cut short with \"...\" when it was printed: save the arrays as lists, with .tolist(), or as npy")
	}
	if bytes.IndexByte(item, ',') >= 0 {
		item = bytes.Replace(item, []byte(","), []byte("."), 1)
	}
	return parse(item, l.missing)
}

func asIndex(n table.Number) (int, bool) {
	value := n.Under(table.Point)
	return int(value), value >= 0 && value < format.MaxFeatureWidth && value == float64(int(value))
}

func (l *lists) survey(cell []byte, at int64) (anyGap bool, err error) {
	items, err := l.split(cell)
	if err != nil {
		return false, err
	}
	if len(items) > format.MaxFeatureWidth {
		return false, fmt.Errorf("a list of %d numbers is longer than the limit of %d", len(items), format.MaxFeatureWidth)
	}
	if l.cells++; l.cells == 1 {
		l.means, l.firstAt = make([]mean, len(items)), at
	} else if len(items) != len(l.means) {
		if l.odd++; l.odd == 1 {
			l.oddAt, l.oddLength = at, len(items)
		}
	}
	l.indices = l.indices[:0]
	for i, item := range items {
		n, gap, err := l.value(item)
		index, isIndex := asIndex(n)
		switch {
		case err != nil:
			return false, err
		case gap:
			anyGap = true
			continue
		case !isIndex && l.reading == Indices:
			return false, fmt.Errorf("%s is not an index from 0 to %d", table.Quote(item), format.MaxFeatureWidth-1)
		case !isIndex:
			l.fractional = true
		case !l.fractional && l.mayBeIndices || l.reading == Indices:
			l.indices, l.most = append(l.indices, index), max(l.most, index)
		}
		if i < len(l.means) {
			l.means[i].add(n)
		}
	}
	slices.Sort(l.indices)
	l.items, l.twins = l.items+int64(len(l.indices)), l.twins+int64(len(l.indices)-len(slices.Compact(l.indices)))
	return anyGap, nil
}

func (l *lists) settle(e *Encoder, column int) (int, error) {
	if l.reading == "" && l.mayBeIndices && !l.fractional {
		switch {
		case l.habit && l.odd*2 > l.cells, l.odd*10 > l.cells && l.twins*10 < l.items:
			l.reading = Indices
		case l.habit && l.odd == 0 && l.twins == 0 && l.items > 0:
			return 0, e.head.Errorf("every list has %d different whole numbers, which may be the values of as many features, "+
				"or the indices of the features that are 1: give --lists values or --lists indices", len(l.means))
		}
	}
	switch {
	case l.reading == Indices && l.items == 0:
		return 0, nil
	case l.reading == Indices:
		e.job.Notef("%s: took the lists for the indices of the features that are 1, from 0 to %d", e.head.Name, l.most)
		return l.most + 1, nil
	case l.odd == 0:
		return len(l.means), nil
	}
	advice := ""
	if !l.fractional && l.reading == "" {
		advice = "; if they are the indices of the features that are 1, give --lists indices"
	}
	if l.odd == l.cells-1 && l.odd > 1 { // the first is the odd one
		return 0, e.head.ErrorAt(l.firstAt, "%s has %d values, and in the next row %d%s", e.head.Title(column), len(l.means), l.oddLength, advice)
	}
	return 0, e.head.ErrorAt(l.oddAt, "%s has %d values, and in the first row %d%s", e.head.Title(column), l.oddLength, len(l.means), advice)
}

func (l *lists) encode(row *format.Features, first int, cell []byte) (anyGap bool, err error) {
	items, err := l.split(cell)
	if err != nil || l.reading != Indices && len(items) != len(l.means) {
		return false, errChanged
	}
	l.indices = l.indices[:0]
	for i, item := range items {
		n, gap, err := l.value(item)
		index, isIndex := asIndex(n)
		switch anyGap = anyGap || gap; {
		case err != nil, l.reading == Indices && !gap && (!isIndex || index > l.most):
			return false, errChanged
		case l.reading == Indices && gap:
		case l.reading == Indices:
			l.indices = append(l.indices, index)
		case gap:
			put(row, first+i, l.means[i].under(table.Point))
		default:
			put(row, first+i, float32(n.Under(table.Point)))
		}
	}
	putOnes(row, first, l.indices)
	return anyGap, nil
}

func (l *lists) fill(row *format.Features, first int) {
	if l.reading == Indices {
		return
	}
	for i, m := range l.means {
		put(row, first+i, m.under(table.Point))
	}
}

func (l *lists) describe(source string, i int) (string, format.DerivedFeature) {
	if l.reading == Indices {
		return describeCategory(source, strconv.Itoa(i))
	}
	return itemName(source, i), format.DerivedFeature{Kind: format.DerivedFilled, Fill: l.means[i].under(table.Point)}
}

func itemName(source string, i int) string { return fmt.Sprintf("%s[%d]", source, i) }
