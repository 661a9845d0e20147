package encode

import (
	"slices"
	"strings"

	"cdfgnn/format"
)

// Known has the columns that gave features in an earlier table, and whether each gave a 0/1 feature for every
// value or index. A later table may be too small to show what its columns are, and is then read as that one was.
type Known map[string]bool

// NewKnown returns what the names and derivations of some features say of their columns.
func NewKnown(names []string, derived []format.DerivedFeature) Known {
	known, isDerived := Known{}, map[int]bool{}
	for _, d := range derived {
		known[d.Source], isDerived[d.Feature] = known[d.Source] || d.Kind == format.DerivedCategory, true
	}
	for feature, name := range names {
		if column, _, _ := strings.Cut(name, "["); !isDerived[feature] && !known[column] {
			known[column] = false
		}
	}
	return known
}

// Has reports whether the named column gave any feature.
func (k Known) Has(column string) bool {
	_, found := k[column]
	return found
}

// wasCategories reports whether the earlier table had categories or indices in a column.
func (e *Encoder) wasCategories(column int) bool {
	return len(e.options.Known) > 0 && e.options.Known[e.head.ColumnName(column)]
}

// hadCategories reports whether it had them in any, which the quick pass would take for numbers.
func (e *Encoder) hadCategories() bool {
	return !e.head.Sparse && slices.ContainsFunc(e.chosen, e.wasCategories)
}

// markEmpty keeps a table whose known columns are all empty, by giving each the feature that marks its gaps.
func (e *Encoder) markEmpty(empty []*column) {
	for _, c := range empty {
		if c.onlyMarked = e.options.Known.Has(e.head.ColumnName(c.index)); c.onlyMarked {
			c.marker, e.width = e.width, e.width+1
		}
	}
}
