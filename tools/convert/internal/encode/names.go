package encode

import (
	"errors"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// MaxNamed is the most features that have names, since more would swell the manifest and the model.
const MaxNamed = 1 << 18

// Names returns the features' names and derivations, after Rows. Plain copies of unnamed columns have neither.
func (e *Encoder) Names() (names []string, derived []format.DerivedFeature) {
	if e.width > MaxNamed || e.head.Names == nil && e.columns == nil {
		return nil, nil
	}
	sources := e.sources()
	derive := func(name, source string, how format.DerivedFeature) {
		if how.Feature, how.Source = len(names), source; how.Kind != "" {
			derived = append(derived, how)
		}
		names = append(names, name)
	}
	for i, length := range e.plainLengths() {
		if !slices.Contains(e.head.Lists, e.chosen[i]) {
			names = append(names, sources[i])
			continue
		}
		for k := range length {
			names = append(names, itemName(sources[i], k))
		}
	}
	for i, c := range e.columns {
		for k := range c.width {
			name, how := c.coder.describe(sources[i], k)
			if how.Kind == format.DerivedFilled && c.gaps == 0 {
				how = format.DerivedFeature{}
			}
			derive(name, sources[i], how)
		}
	}
	for i, c := range e.columns {
		if c.width > 0 && c.gaps > 0 || c.onlyMarked {
			derive(MarkerName(sources[i]), sources[i], format.DerivedFeature{Kind: format.DerivedMissing})
		}
	}
	if len(names) != e.width || e.head.Names == nil && derived == nil {
		return nil, nil
	}
	table.Distinguish(names)
	return names, derived
}

// MarkerName names the feature that marks a column's gaps.
func MarkerName(source string) string { return source + " is missing" }

// sources names the chosen columns.
func (e *Encoder) sources() []string {
	sources := make([]string, len(e.chosen))
	for i, column := range e.chosen {
		sources[i] = e.head.ColumnName(column)
	}
	table.Distinguish(sources)
	return sources
}

// Empty names the columns that have no value in any row, after Rows.
func (e *Encoder) Empty() (names []string) {
	if e.columns == nil {
		return nil
	}
	for i, source := range e.sources() {
		if c := e.columns[i]; c.width == 0 && !c.left {
			names = append(names, source)
		}
	}
	return names
}

// plainLengths returns how many features each column gave in the quick pass, if that was used.
func (e *Encoder) plainLengths() []int {
	if e.columns != nil {
		return nil
	}
	lengths := slices.Repeat([]int{1}, len(e.chosen))
	if e.width == len(e.chosen) {
		return lengths
	}
	enough := errors.New("one row is enough")
	rest, last := e.width, 0
	for i, column := range e.chosen {
		if slices.Contains(e.head.Lists, column) {
			last = i
		}
	}
	for i, column := range e.chosen {
		if i != last && slices.Contains(e.head.Lists, column) {
			_ = e.table.Numbers([]int{column}, func(batch *format.Features) error { // the table has just been read whole
				lengths[i] = batch.Width
				return enough
			})
		}
		if i != last {
			rest -= lengths[i]
		}
	}
	lengths[last] = rest
	return lengths
}

// Source returns the table's column that a feature comes from, after Rows.
func (e *Encoder) Source(feature int) int {
	for i, length := range e.plainLengths() {
		if feature -= length; feature < 0 {
			return e.chosen[i]
		}
	}
	for _, c := range e.columns {
		if feature >= c.first && feature < c.first+c.width || c.width > 0 && c.gaps > 0 && feature == c.marker {
			return c.index
		}
	}
	return 0
}
