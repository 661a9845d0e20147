package draft

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"cdfgnn/tools/convert/internal/schema"
	"cdfgnn/tools/convert/internal/table"
)

// Banner is the first line of every draft.
const Banner = "# A schema that gpart schema drafted. Check it, above all where it says DOUBT.\n"

const advice = `# Then say what to learn: add "label: COLUMN" to one type, or "predict: true" to one relation.
# The label is taken out of the features. Take out too any column that is known only after it.
`

type writer struct {
	*database
	Draft
	text  strings.Builder
	loose map[string]string // the name of each type without a table, by the words of its columns
	taken map[string]bool   // names of types and of relations
}

func (db *database) write() Draft {
	w := &writer{database: db, loose: map[string]string{}, taken: map[string]bool{}}
	w.text.WriteString(Banner + advice)
	for _, why := range db.skipped {
		w.doubt("", "left out: %s", why)
	}
	w.text.WriteString("\nvertices:\n")
	for _, s := range db.sheets {
		if s.link == nil {
			w.writeType(s)
		}
	}
	for _, s := range db.sheets {
		for _, end := range s.link {
			if kind := end.looseType(); end.target == nil && w.loose[kind] == "" {
				w.loose[kind] = unused(kind, w.taken)
				w.comment("  ", "No table lists these: they are the values of %s in %s.", end.spell(), s.path)
				w.line("  %s: {}\n", schema.Quote(w.loose[kind]))
				w.Types++
			}
		}
	}
	w.line("relations:")
	for _, s := range db.sheets {
		if s.link != nil {
			w.writeLink(s)
		} else {
			w.writeForeignKeys(s)
		}
	}
	if w.Relations == 0 {
		w.doubt("  ", "no column points at a key, and a graph needs a relation: {name: NAME, file: FILE, from: TYPE, to: TYPE, columns: [A, B]}")
	}
	w.Text = w.text.String()
	return w.Draft
}

func (w *writer) line(format string, args ...any) { fmt.Fprintf(&w.text, format+"\n", args...) }

// comment keeps whatever a name or a message holds on one line, so that none can become YAML.
func (w *writer) comment(indent, format string, args ...any) {
	w.line("%s# %s", indent, strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, fmt.Sprintf(format, args...)))
}

func (w *writer) doubt(indent, format string, args ...any) {
	w.comment(indent, "DOUBT: "+format, args...)
	w.Doubts++
}

func list(columns []*column, spell func(*column) string) string {
	words := make([]string, len(columns))
	for i, c := range columns {
		words[i] = spell(c)
	}
	return strings.Join(words, ", ")
}

func (w *writer) writeType(s *sheet) {
	w.Types, w.taken[s.name] = w.Types+1, true
	if s.key != nil {
		w.comment("  ", "%s, and %s differs in each.", table.Count(s.rows, "row"), s.key.spell())
	} else {
		w.comment("  ", "%s and no key, so each row is a vertex, numbered from 0.", table.Count(s.rows, "row"))
	}
	for _, doubt := range s.doubts {
		w.doubt("  ", "%s", doubt)
	}
	if len(s.foreignKeys()) == 0 && !w.isPointedAt(s) {
		w.doubt("  ", "no relation joins this table to another: add one, or remove the type")
	}
	w.line("  %s:\n    file: %s", schema.Quote(s.name), schema.Quote(s.path))
	if s.key != nil {
		w.line("    id: %s", s.key.argument())
	} else {
		w.line("    join: row")
	}
	w.writeFeatures(s)
	w.line("")
}

func (w *writer) writeFeatures(s *sheet) {
	const maxListed = 100
	columns := map[use][]*column{}
	var features []*column
	for _, c := range s.where(func(c *column) bool { return c != s.key && c.target == nil }) {
		use := w.useOf(c)
		if columns[use] = append(columns[use], c); use < split {
			features = append(features, c)
		}
	}
	if leavesOut := len(columns[asText])+len(columns[asIDs])+len(columns[asOther]) > 0; len(features) <= maxListed || leavesOut {
		w.line("    features: [%s]", list(features, (*column).argument))
	}
	if columns[categories] != nil {
		w.line("    categorical: [%s]", list(columns[categories], (*column).argument))
	}
	if columns[split] != nil {
		w.line("    split: %s", columns[split][0].argument())
	}
	for i, why := range []string{"text of many values", "ids", "dates, row numbers, empty or of another kind"} {
		if left := columns[asText+use(i)]; left != nil {
			w.comment("    ", "Left out as %s: %s", why, list(left, (*column).spell))
		}
	}
}

// evidence says how a column's values lie in a key.
func (m *match) evidence() string {
	c := m.column
	values := "value"
	if c.isSampled() {
		values = "sampled value"
	}
	return fmt.Sprintf("%s has %d of the %s of %s.%s", m.spellKey(), m.found, table.Count(int64(m.values), values), c.sheet.name, c.spell())
}

func (w *writer) writeEvidence(m *match) {
	w.comment("  ", "%s, and %s.", m.evidence(), m.why)
	switch {
	case m.verdict == byRange && !m.column.name.playsPart():
		w.doubt("  ", "only that range speaks for this relation: remove it if %s means something else", m.column.spell())
	case m.share() < 0.95:
		w.doubt("  ", "about %.0f%% of the rows point at nothing, and will be no edges", 100-100*m.share())
	}
}

// relation spells one, under a name that no other between its types has.
func (w *writer) relation(name string, s *sheet, from, to string, columns []*column, matches ...*match) string {
	if rest, reserved := strings.CutPrefix(name, "rev_"); reserved {
		name = "rev-" + rest
	}
	ends := from + "." + to + "."
	name = strings.TrimPrefix(unused(ends+name, w.taken), ends)
	var missing []string
	for _, id := range noKey {
		// The key missing applies to both ends, so it must be no id at either.
		if slices.ContainsFunc(matches, func(m *match) bool { return slices.ContainsFunc(m.missing, id.Equal) }) &&
			!slices.ContainsFunc(columns, func(c *column) bool { return c.hasID(id) }) {
			missing = append(missing, id.String())
		}
	}
	more := ""
	if len(missing) > 0 {
		more = ", missing: [" + strings.Join(missing, ", ") + "]"
	}
	return fmt.Sprintf("- {name: %s, file: %s, from: %s, to: %s, columns: [%s]%s}",
		schema.Quote(name), schema.Quote(s.path), schema.Quote(from), schema.Quote(to), list(columns, (*column).argument), more)
}

func (w *writer) writeForeignKeys(s *sheet) {
	for _, c := range s.columns {
		columns := []*column{s.key, c}
		if s.key == nil || s.key == c {
			columns = columns[1:]
		}
		switch m := c.target; {
		case m != nil:
			w.writeEvidence(m)
			w.line("  %s", w.relation(m.relationName(), s, s.name, m.key.sheet.name, columns, m))
			w.Relations++
		case c.doubt != nil && c.doubt.key.sheet.link == nil:
			m = c.doubt
			w.doubt("  ", "%s, but %s. If it is a foreign key, add:", m.evidence(), m.why)
			w.comment("  ", "%s", w.relation(m.relationName(), s, s.name, m.key.sheet.name, columns, m))
		case c != s.key && c.repeats() && (w.useOf(c) == asIDs || w.useOf(c) == asText):
			w.doubt("  ", "%s.%s may name things that have no table. If so, add the type \"%s: {}\", and:", s.name, c.spell(), c.looseType())
			w.comment("  ", "%s", w.relation("of", s, s.name, c.looseType(), columns))
		}
	}
}

func (w *writer) writeLink(s *sheet) {
	w.comment("  ", "Each of the %d rows of %s links two things.", s.rows, s.path)
	var (
		types   []string
		matches []*match
	)
	for _, end := range s.link {
		if end.target != nil {
			w.writeEvidence(end.target)
			types, matches = append(types, end.target.key.sheet.name), append(matches, end.target)
			continue
		}
		if types = append(types, w.loose[end.looseType()]); end.doubt != nil {
			w.doubt("  ", "%s, but %s. If it is a foreign key, name that type below.", end.doubt.evidence(), end.doubt.why)
		}
	}
	for _, doubt := range s.doubts {
		w.doubt("  ", "%s", doubt)
	}
	if rest := s.where(func(c *column) bool { return c != s.key && !slices.Contains(s.link, c) && !c.isRowNumber() }); len(rest) > 0 {
		w.comment("  ", "Not used: %s. To have them as features, make the table a type with \"join: row\".", list(rest, (*column).spell))
	}
	w.line("  %s", w.relation(s.name, s, types[0], types[1], s.link, matches...))
	w.Relations++
}
