package draft

import (
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

func (s *sheet) where(test func(*column) bool) []*column {
	return slices.DeleteFunc(slices.Clone(s.columns), func(c *column) bool { return !test(c) })
}

func (s *sheet) foreignKeys() []*column {
	return s.where(func(c *column) bool { return c.target != nil })
}

func (c *column) isRowNumber() bool {
	return c != c.sheet.key && shape.IsRowNumber(c.sheet.head, c.index)
}

// plan finds the link tables. Every other table is a type.
func (db *database) plan() {
	for _, s := range db.sheets {
		if db.isPointedAt(s) {
			continue
		}
		data := s.where(func(c *column) bool { return !c.isRowNumber() && (c != s.key || c.target != nil) })
		ends := s.foreignKeys()
		if len(ends) < 2 && (s.key == nil || s.key.target != nil) {
			ends = slices.DeleteFunc(slices.Clone(data), func(c *column) bool { return c.target == nil && !db.isLoose(c, len(data) == 2 && s.key == nil) })
		}
		// With a key and columns of their own, its rows are things that can have features.
		if len(ends) == 2 && (s.key == nil || len(data) == 2) {
			s.link = ends
		}
	}
}

func (db *database) isPointedAt(s *sheet) bool {
	for c := range db.columns {
		if c.target != nil && c.target.key.sheet == s {
			return true
		}
	}
	return false
}

// isLoose reports whether a column holds the ids of a type without a table. In a table of two columns, it needs no name for that.
func (db *database) isLoose(c *column, paired bool) bool {
	named := db.named(c)
	return c.target == nil && c != c.sheet.key && len(c.sample) > 1 && (named == nil || named == c.sheet || named.key == nil) && !c.holdsDates() &&
		(c.name.isOfVertices() || !c.name.describes() && (paired || c.sheet.head.Names == nil && c.name.written != ""))
}

// looseType names the type of a column that points at no table. A follower and a followee are of one type.
func (c *column) looseType() string {
	kind := slices.DeleteFunc(slices.Clone(c.name.stem), func(word string) bool { return evidence.TopicOf(word) == evidence.Role })
	switch {
	case len(kind) > 0:
		return plainName(strings.Join(kind, "_"))
	case len(c.name.stem) > 0:
		return "vertex"
	}
	return plainName(c.sheet.name + " " + c.argument())
}

// relationName is "of" for a column that is named like its table, and otherwise the column's own words.
func (m *match) relationName() string {
	name := m.column.name
	if len(name.stem) == 0 || name.isExactly(m.key.sheet.noun) || name.isExactly(m.key.name.stem) {
		return "of"
	}
	return plainName(strings.Join(slices.DeleteFunc(evidence.Words(name.written), func(word string) bool { return keyWords[word] }), "_"))
}

// A use is what becomes of a column that is no key.
type use int

const (
	numbers use = iota
	categories
	split
	// The rest are left out.
	asText
	asIDs
	asOther
)

func (db *database) useOf(c *column) use {
	const fewValues = 64
	head := c.sheet.head
	kind, _ := encode.KindOf(head, c.index)
	distinct := max(c.distinct(), int64(head.Distinct(c.index)))
	few := distinct <= fewValues && (2*distinct <= c.sheet.rows || distinct < min(c.sheet.rows, 12))
	switch {
	case head.Opaque[c.index] != "", kind == encode.Empty, c.isRowNumber(), c.holdsDates(), encode.HoldsDurations(head, c.index):
		return asOther
	case join.HoldsSplits(head, c.index):
		return split
	case kind == encode.Lists:
		return numbers
	case kind == encode.Text && (c.hasLists() || encode.SeparatorOf(head, c.index) != ""), few && (kind == encode.Text || c.name.keyed || c.words > 0):
		return categories
	case kind == encode.Text, c.words > 0:
		return asText
	case len(c.sample) > 0 && (c.doubt != nil || db.isLoose(c, false)) && c.name.isOfVertices():
		return asIDs
	}
	return numbers
}

// hasLists reports whether most of a column's first cells are lists in brackets.
func (c *column) hasLists() bool {
	lists := 0
	for _, row := range c.sheet.head.Sample {
		if _, ok := table.Bracketed(nil, []byte(row[c.index])); ok {
			lists++
		}
	}
	return 2*lists > len(c.sheet.head.Sample)
}
