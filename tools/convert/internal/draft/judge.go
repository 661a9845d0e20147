package draft

import (
	"cmp"
	"slices"

	"cdfgnn/tools/convert/internal/evidence"
)

// A verdict ranks the evidence that a column points at a key.
type verdict int

const (
	unrelated verdict = iota
	doubtful
	// From here on, the column is a foreign key.
	byRange  // its numbers fill the key's range
	byValues // it has values that chance would not give
	byKin    // its name is like parent, and the key is its own table's
	byHint   // its name hints at the key's table
	byName
)

// judge chooses each table's key, and then the key that each column points at.
func (db *database) judge() {
	pointedAt := map[*column]bool{}
	for c := range db.columns {
		for _, m := range c.matches {
			m.verdict, m.why = db.weigh(m)
		}
		slices.SortStableFunc(c.matches, func(a, b *match) int {
			return cmp.Or(cmp.Compare(b.verdict, a.verdict), cmp.Compare(b.share(), a.share()), cmp.Compare(b.key.rank, a.key.rank), cmp.Compare(b.high-b.low, a.high-a.low))
		})
		if len(c.matches) > 0 && (c.matches[0].verdict == byName || c.matches[0].verdict > doubtful && !c.seemsUnique()) {
			pointedAt[c.matches[0].key] = true
		}
	}
	for _, s := range db.sheets {
		if at := slices.IndexFunc(s.candidates, func(c *column) bool { return pointedAt[c] }); at >= 0 {
			s.key = s.candidates[at]
		} else if len(s.candidates) > 0 && s.candidates[0].rank > ifPointedAt {
			s.key = s.candidates[0]
		}
	}
	for c := range db.columns {
		c.choose()
	}
}

// choose takes a column's best match, unless only values speak for it and another key fits as well.
func (c *column) choose() {
	matches := slices.DeleteFunc(c.matches, func(m *match) bool {
		if m.key != m.key.sheet.key {
			if m.verdict > doubtful && !c.seemsUnique() && m == c.matches[0] {
				c.sheet.doubts = append(c.sheet.doubts, c.spell()+" has the values of "+m.spellKey()+", which is not that table's key: a type has one id")
			}
			return true
		}
		// Two tables that count from 1 have the same keys, so only a name can join them.
		return m.verdict == unrelated || c == c.sheet.key && m.verdict < byName
	})
	if c.matches = nil; len(matches) == 0 {
		return
	}
	best := matches[0]
	if len(matches) > 1 && best.verdict > doubtful && best.verdict < byName && matches[1].verdict == best.verdict && matches[1].share() == best.share() {
		best.verdict, best.why = doubtful, "they fit "+matches[1].spellKey()+" as well"
	}
	if c.doubt = best; best.verdict > doubtful {
		c.target, c.doubt = best, nil
	}
}

func (m *match) spellKey() string { return m.key.sheet.name + "." + m.key.spell() }

// weigh judges a match, and says why.
func (db *database) weigh(m *match) (verdict, string) {
	c, key := m.column, m.key
	own, named, keyNames := c.sheet == key.sheet, db.named(c), db.named(key)
	switch {
	case own && c.name.isExactly(c.sheet.noun): // another number of the same row
		return unrelated, ""
	case named != key.sheet && keyNames != nil && keyNames != key.sheet && key.name.keyed, // a key that is borrowed
		named != nil && named != key.sheet && named != c.sheet && named.candidates != nil:
		return unrelated, ""
	}
	sameName := !own && len(key.name.stem) > 0 && key.rank > ifPointedAt && c.name.keyed == key.name.keyed && c.name.isExactly(key.name.stem) &&
		!c.name.isExactly(c.sheet.noun) && (!c.seemsUnique() || named == key.sheet || c.sheet.isLesserThan(key.sheet))
	switch strong := named == key.sheet && c.name.keyed || sameName; {
	case strong && m.share() > 0.5:
		return byName, "the name fits"
	case strong && key.rank > ifPointedAt:
		return doubtful, "the name fits, and the values do not"
	case !m.isContained():
		return unrelated, ""
	case (named == key.sheet || c.name.resembles(key.sheet.noun)) && !own && (m.texts || m.high >= 0.5 || m.isNoChance()):
		return byHint, "the name hints at it"
	case own && c.name.has(kinWords) && !c.name.describes():
		return byKin, "the name is that of a row's kin"
	}
	return m.weighValues()
}

// isLesserThan orders two tables with one key, so that only one points at the other.
func (s *sheet) isLesserThan(other *sheet) bool {
	return cmp.Or(cmp.Compare(s.rows, other.rows), cmp.Compare(other.name, s.name)) < 0
}

// weighValues judges a column whose values lie in a key that its name does not speak of.
func (m *match) weighValues() (verdict, string) {
	const few, some, many = 3, 8, 50
	name, sheet := m.column.name, m.key.sheet
	var topic evidence.Topic
	if kind := name.kind(); len(kind) > 0 {
		topic = evidence.TopicOf(kind[len(kind)-1])
	}
	// A store_id or a user_id may well belong to a table that is not here.
	otherKind := topic&evidence.Thing != 0 || topic&evidence.Person != 0 && !sheet.noun.isPerson()
	enough := many
	if name.playsPart() || topic&evidence.Person != 0 {
		enough = some
	}
	switch {
	case m.texts && (m.found >= some || m.found >= few && (name.isOfVertices() || 2*int64(m.found) >= sheet.rows)):
		return byValues, "they are text"
	case m.texts && m.found > 1:
		return doubtful, "they are few"
	case m.texts, name.describes(), m.column.holdsDates():
		return unrelated, ""
	case m.isNoChance():
		return byValues, "other numbers would not"
	case m.spans() && m.found >= enough && !otherKind && (name.playsPart() || (name.keyed || name.written == "") && !m.column.seemsUnique()):
		return byRange, "they span it from end to end"
	case sheet == m.column.sheet && !name.playsPart():
		return unrelated, ""
	case name.isOfVertices() || m.spans() && m.found >= some:
		return doubtful, "other numbers might lie there by chance"
	}
	return unrelated, ""
}
