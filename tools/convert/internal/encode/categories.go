package encode

import (
	"fmt"
	"maps"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// Limits on the values of a column of categories: one that the user named, and any other.
const (
	maxCategories   = 1 << 16
	fewCategories   = 256
	longestCategory = 256 // bytes, past which a value with a fault is taken for prose
)

// categories is the coder that gives each value a 0/1 feature. A cell may list several.
type categories struct {
	limit     int
	separator string
	names     map[string]table.Name // by spelling
	cells     int64
	sorted    []table.Name
	feature   map[string]int // by spelling

	// The first value that can be no name. It matters only if the column is kept.
	fault   error
	faultAt int64

	items [][]byte
	found []int
}

func (c *column) newCategories(limit int) *categories {
	separator := c.options.Separator
	if separator == "" && c.options.FindLists {
		if separator = SeparatorOf(c.head, c.index); separator != "" {
			c.job.Notef("%s: took the cells of %s for lists, with %s between their values", c.head.Name, c.head.Title(c.index), table.Quote(separator))
		}
	}
	return &categories{limit: limit, separator: separator, names: map[string]table.Name{}}
}

// SeparatorOf finds the mark in cells such as Comedy|Drama. Dividing them must
// leave fewer values than there were, some of which also stand alone.
func SeparatorOf(head *table.Head, column int) string {
	for _, separator := range []string{"|", ";"} {
		cells, parts, confirmed := map[string]bool{}, map[string]bool{}, 0
		for _, row := range head.Sample {
			cells[row[column]] = true
		}
		delete(cells, "")
		for cell := range cells {
			listed := table.Separated(nil, []byte(cell), separator)
			for _, part := range listed {
				if parts[string(part)] = true; len(listed) > 1 && cells[string(part)] {
					confirmed++
				}
			}
		}
		if confirmed > 1 && len(parts) < len(cells) {
			return separator
		}
	}
	return ""
}

func (c *categories) split(cell []byte) [][]byte {
	var listed bool
	switch c.items, listed = table.Bracketed(c.items[:0], cell); {
	case listed:
	case c.separator != "":
		c.items = table.Separated(c.items[:0], cell, c.separator)
	default:
		c.items = append(c.items[:0], cell)
	}
	return c.items
}

func (c *categories) survey(cell []byte, at int64) (bool, error) {
	c.cells++
	for _, item := range c.split(cell) {
		if _, ok := c.names[string(item)]; ok {
			continue
		}
		if len(c.names) == c.limit {
			return false, fmt.Errorf("there are more than %d different values, which is the limit for --categorical", c.limit)
		}
		name, err := table.ParseName(item, "value")
		if err != nil && (c.limit == maxCategories || len(item) > longestCategory) {
			return false, err
		}
		if err != nil && c.fault == nil {
			c.fault, c.faultAt = err, at
		}
		c.names[string(item)] = name
	}
	return false, nil
}

// areFew tells categories from names and remarks, which seldom repeat.
func (c *categories) areFew() bool {
	const anyway = 12
	distinct := int64(len(c.names))
	return distinct*2 <= c.cells || distinct <= anyway && (distinct < c.cells || c.cells <= 3)
}

func (c *categories) settle(e *Encoder, column int) (int, error) {
	if c.fault != nil {
		return 0, e.head.ErrorAt(c.faultAt, "%s: %w", e.head.Title(column), c.fault)
	}
	c.sorted = slices.Compact(slices.SortedFunc(maps.Values(c.names), table.Name.Compare))
	c.feature = make(map[string]int, len(c.names))
	for spelling, name := range c.names {
		c.feature[spelling], _ = slices.BinarySearchFunc(c.sorted, name, table.Name.Compare)
	}
	texts := make([]string, len(c.sorted))
	for i, name := range c.sorted {
		texts[i] = name.Text
	}
	if a, b, found := table.Lookalikes(texts); found {
		e.job.Warnf("%s: in %s, %s and %s differ only in case or form, and are two categories", e.head.Name, e.head.Title(column), table.Quote(a), table.Quote(b))
	}
	return len(c.sorted), nil
}

func (c *categories) encode(row *format.Features, first int, cell []byte) (bool, error) {
	c.found = c.found[:0]
	for _, item := range c.split(cell) {
		feature, ok := c.feature[string(item)]
		if !ok {
			return false, errChanged
		}
		c.found = append(c.found, feature)
	}
	putOnes(row, first, c.found)
	return false, nil
}

func putOnes(row *format.Features, first int, features []int) {
	slices.Sort(features)
	for _, feature := range slices.Compact(features) {
		put(row, first+feature, 1)
	}
}

func (*categories) fill(*format.Features, int) {}

func (c *categories) describe(source string, i int) (string, format.DerivedFeature) {
	return describeCategory(source, c.sorted[i].Text)
}

func describeCategory(source, category string) (string, format.DerivedFeature) {
	return source + "=" + category, format.DerivedFeature{Kind: format.DerivedCategory, Category: category}
}
