package modelfile

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
)

// refill swaps the mean that fills a table's gaps for the one that the model was trained with.
type refill struct {
	marker   int // the data's feature that is 1 in rows with a gap
	from, to float32
}

// columns is one side's features.
type columns struct {
	names   []string
	derived map[int]format.DerivedFeature
}

func newColumns(names []string, derived []format.DerivedFeature) columns {
	c := columns{names, map[int]format.DerivedFeature{}}
	for _, d := range derived {
		c.derived[d.Feature] = d
	}
	return c
}

// source is the table's column that a feature comes from.
func (c columns) source(feature int) string {
	return cmp.Or(c.derived[feature].Source, c.names[feature])
}

// among reports whether a feature comes from one of some columns, if only as an item of its lists.
func (c columns) among(feature int, sources []string) bool {
	own := c.source(feature)
	return slices.ContainsFunc(sources, func(source string) bool { return own == source || strings.HasPrefix(own, source+"[") })
}

// unmarked is the names before the markers of gaps, which come last.
func (c columns) unmarked() []string {
	count := len(c.names)
	for count > 0 && c.derived[count-1].Kind == format.DerivedMissing {
		count--
	}
	return c.names[:count]
}

// categorical is the table's columns that became categories.
func (c columns) categorical() map[string]bool {
	sources := map[string]bool{}
	for _, d := range c.derived {
		if d.Kind == format.DerivedCategory {
			sources[d.Source] = true
		}
	}
	return sources
}

// tableMatch says how one of the data's tables feeds the model's.
type tableMatch struct {
	match *Match
	// about starts each message, and names the table's type if it has one.
	about string
	width int
	// featureOf is like Match.OutputOf, with −1 for a feature that is left out.
	featureOf []int
	refills   map[int]refill // by the data's feature
	// gaps are what every row has in the model's features for columns that are empty in the data.
	gaps []entry
}

func (m *tableMatch) note(layout string, args ...any) {
	m.match.note("%s%s", m.about, fmt.Sprintf(layout, args...))
}

func (m *tableMatch) warn(layout string, args ...any) {
	m.match.warn("%s%s", m.about, fmt.Sprintf(layout, args...))
}

// addTable matches the next of the model's tables.
func (m *Match) addTable(model *Table, data Table, about string) error {
	table := &tableMatch{match: m, about: about, width: model.Features}
	m.tables = append(m.tables, table)
	if err := table.features(model, data); err != nil {
		return fmt.Errorf("%s%w", about, err)
	}
	if model.RandomFeatures != "" && model.RandomFeatures != data.RandomFeatures {
		table.warn("the model was trained on other random features than this graph has, so its predictions here mean little. " +
			"--random-features gives every vertex new values once a vertex comes or goes: train again on this graph, " +
			"or train with --embed, which keeps what it learns under each vertex's id")
	}
	if m.training {
		model.RandomFeatures = data.RandomFeatures
	}
	if inOrder(table.featureOf, model.Features) && len(table.refills) == 0 {
		table.featureOf = nil
	}
	return nil
}

func (m *tableMatch) features(c *Table, data Table) error {
	model, table, width := newColumns(c.FeatureNames, c.DerivedFeatures), newColumns(data.FeatureNames, data.DerivedFeatures), data.Features
	switch modelNamed, tableNamed := len(model.names) > 0, len(table.names) > 0; {
	case c.Features == 0 && width > 0:
		m.note("the model takes no features, so the data's are left out")
		return nil
	case c.Features > 0 && width == 0:
		return fmt.Errorf("the model takes %d features and the data has 0", c.Features)
	case modelNamed && tableNamed:
	case !modelNamed && !tableNamed && width == c.Features:
		return nil
	case modelNamed && (width == c.Features || width == len(model.unmarked())):
		table.names = model.names[:width]
		table.derived = maps.Clone(model.derived)
		maps.DeleteFunc(table.derived, func(_ int, d format.DerivedFeature) bool { return d.Kind != format.DerivedCategory })
		m.warn("the features have no names, so they are taken for the model's %s, in that order", List(table.names))
	case tableNamed && (width == c.Features || len(table.unmarked()) == c.Features):
		model.names = table.names[:c.Features]
		m.warn("the model's features have no names, so they are taken to be %s, in that order", List(model.names))
	default:
		return fmt.Errorf("the model takes %d features and the data has %d, and without names on both sides they cannot be matched", c.Features, width)
	}
	if err := requireColumns(model, table, data.empty); err != nil {
		return err
	}
	m.fillEmpty(c, model, data.empty)
	m.pairFeatures(model, table)
	m.planRefills(c, model, table)
	return nil
}

// requireColumns lets a table lack only what is zero in it: a category, a marker of gaps, or a column without values.
func requireColumns(model, table columns, empty []string) error {
	has, categorical := indexOf(table.names), table.categorical()
	var absent, categories []string
	for i, name := range model.names {
		_, found := has[name]
		switch d := model.derived[i]; {
		case found, model.among(i, empty), d.Kind == format.DerivedMissing, d.Kind == format.DerivedCategory && categorical[d.Source]:
		case d.Kind == format.DerivedCategory:
			categories = append(categories, d.Source)
		case categorical[name]:
			return fmt.Errorf("the model takes column %q as numbers, and the data has it as categories: leave it out of --categorical", name)
		default:
			absent = append(absent, name)
		}
	}
	switch categories = slices.Compact(categories); {
	case len(absent) > 0:
		return fmt.Errorf("the model needs column %s, which is not among the data's features (%s)", List(absent), List(table.names))
	case len(categories) > 0:
		return fmt.Errorf("the model needs the categories of column %s, which are not among the data's features: convert with --categorical %q",
			List(categories), strings.Join(slices.Sorted(maps.Keys(model.categorical())), ","))
	}
	return nil
}

// fillEmpty treats each cell of an empty column as a gap.
func (m *tableMatch) fillEmpty(c *Table, model columns, empty []string) {
	var needed []string
	for i := range model.names {
		if !model.among(i, empty) {
			continue
		}
		switch d := model.derived[i]; {
		case d.Kind == format.DerivedMissing:
			m.gaps = append(m.gaps, entry{uint32(i), 1})
			continue
		case d.Kind == format.DerivedFilled:
			m.gaps = append(m.gaps, entry{uint32(i), d.Fill})
		case d.Kind != format.DerivedCategory && c.FeatureScaling != nil:
			m.gaps = append(m.gaps, entry{uint32(i), float32(c.FeatureScaling.Mean[i])})
		}
		needed = append(needed, model.source(i))
	}
	if len(needed) > 0 {
		m.warn("column %s is empty in every row, so the model takes each of its cells for a gap, and may predict worse", List(slices.Compact(needed)))
	}
}

func (m *tableMatch) pairFeatures(model, table columns) {
	place, categorical := indexOf(model.names), model.categorical()
	var extra, unseen []string
	for i, name := range table.names {
		feature, known := place[name]
		switch d := table.derived[i]; {
		case known:
			m.featureOf = append(m.featureOf, feature)
			continue
		case d.Kind == format.DerivedCategory && categorical[d.Source]:
			unseen = append(unseen, name)
		case d.Kind != format.DerivedMissing:
			extra = append(extra, table.source(i))
		}
		m.featureOf = append(m.featureOf, -1)
	}
	if len(extra) > 0 {
		m.note("the model does not know column %s, which is left out", List(slices.Compact(extra)))
	}
	if len(unseen) > 0 {
		m.warn("the model never saw %s, which counts as none of the column's values", List(unseen))
	}
}

func (m *tableMatch) planRefills(c *Table, model, table columns) {
	markers := map[string]int{}
	for feature, d := range table.derived {
		if d.Kind == format.DerivedMissing {
			markers[d.Source] = feature
		}
	}
	m.refills = map[int]refill{}
	var unmarked []string
	for i, feature := range m.featureOf {
		d := table.derived[i]
		marker, marked := markers[d.Source]
		if feature < 0 || d.Kind != format.DerivedFilled || !marked {
			continue
		}
		r := refill{marker: marker, from: d.Fill, to: d.Fill}
		if known := model.derived[feature]; known.Kind == format.DerivedFilled {
			r.to = known.Fill
		} else if c.FeatureScaling != nil {
			r.to = float32(c.FeatureScaling.Mean[feature])
		}
		if r.to != r.from {
			m.refills[i] = r
		}
		if m.featureOf[marker] < 0 {
			unmarked = append(unmarked, d.Source)
		}
	}
	if len(unmarked) > 0 {
		m.note("column %s had no gaps in training, so its gaps take a mean and are not marked", List(slices.Compact(unmarked)))
	}
}

// Features returns the batches of a type's table, or of the shared one, in the model's columns.
func (m *Match) Features(of program.Type, batches iter.Seq2[*format.Features, error]) iter.Seq2[*format.Features, error] {
	if m.tables == nil || m.tables[of].featureOf == nil {
		return batches
	}
	table := m.tables[of]
	return func(yield func(*format.Features, error) bool) {
		t := translator{tableMatch: table, refilled: slices.Sorted(maps.Keys(table.refills)), out: format.Features{Width: table.width, Sparse: true}}
		for batch, err := range batches {
			if err == nil {
				batch = t.translate(batch)
			}
			if !yield(batch, err) {
				return
			}
		}
	}
}

type entry struct {
	column uint32
	value  float32
}

// translator makes sparse batches, since the model may be far wider than the data.
type translator struct {
	*tableMatch
	refilled []int
	entries  []entry
	out      format.Features
}

func (t *translator) translate(batch *format.Features) *format.Features {
	out := &t.out
	out.Offsets, out.Columns, out.Values = append(out.Offsets[:0], 0), out.Columns[:0], out.Values[:0]
	for i := range batch.Len() {
		t.gather(batch, i)
		slices.SortStableFunc(t.entries, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
		for _, e := range slices.CompactFunc(t.entries, func(a, b entry) bool { return a.column == b.column }) {
			out.Columns, out.Values = append(out.Columns, e.column), append(out.Values, e.value)
		}
		out.Offsets = append(out.Offsets, int32(len(out.Values)))
	}
	return out
}

// gather lists a row's entries. Refills come first, and so win over what they replace.
func (t *translator) gather(batch *format.Features, row int) {
	columns, values := batch.Row(row)
	at := func(feature int) float32 {
		if !batch.Sparse {
			return values[feature]
		}
		if i, found := slices.BinarySearch(columns, uint32(feature)); found {
			return values[i]
		}
		return 0
	}
	t.entries = append(t.entries[:0], t.gaps...)
	for _, feature := range t.refilled {
		if r := t.refills[feature]; at(r.marker) != 0 && at(feature) == r.from {
			t.entries = append(t.entries, entry{uint32(t.featureOf[feature]), r.to})
		}
	}
	for feature, value := range values {
		if batch.Sparse {
			feature = int(columns[feature])
		}
		if column := t.featureOf[feature]; column >= 0 && value != 0 {
			t.entries = append(t.entries, entry{uint32(column), value})
		}
	}
}
