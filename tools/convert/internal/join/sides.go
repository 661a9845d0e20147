package join

import (
	"slices"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
)

// Sides are a Joiner for each of the types that share a table of features. Each
// of the user's tables describes one type, and the other has zeros for its features.
type Sides []*Joiner

// NewSides returns the Joiners of graphs that have all their edges. names are those of the types, if there are two.
func NewSides(j *job.Job, graphs graph.Sides, names [2]string, options Options) (s Sides) {
	for side, g := range graphs {
		if s = append(s, New(j, g, options)); len(graphs) > 1 {
			s[side].typeName = names[side]
		}
	}
	return s
}

// first returns the dense id of a Joiner's first vertex, or with nil the number of all.
func (s Sides) first(of *Joiner) (first int64) {
	for _, j := range s {
		if j == of {
			break
		}
		first += j.graph.Vertices
	}
	return first
}

// Of returns the Joiner of the type that a table describes: the one that a column
// is named after, or else the one with as many vertices as the table has rows.
func (s Sides) Of(t table.Table) (*Joiner, error) {
	if len(s) == 1 {
		return s[0], nil
	}
	head := t.Describe()
	fit := slices.DeleteFunc(slices.Clone(s), func(j *Joiner) bool {
		column := head.ColumnNamed(j.typeName)
		return column < 0 || head.Distinct(column)*2 < len(head.Sample) // such as a user's favourite film
	})
	if len(fit) == 1 {
		return fit[0], nil
	}
	if err := countRows(t); err != nil {
		return nil, err
	}
	if fit = slices.DeleteFunc(slices.Clone(s), func(j *Joiner) bool { return j.graph.IDs.Summarize().Count != head.Rows }); len(fit) == 1 {
		fit[0].job.Notef("%s: took its rows for the vertices of %s, which are as many", head.Name, table.Quote(fit[0].typeName))
		return fit[0], nil
	}
	return nil, head.Errorf("it is not clear which side the table describes: name its column of ids %s or %s, and no other column so",
		table.Quote(s[0].typeName), table.Quote(s[1].typeName))
}

// Admit lets the features, and then the labels, complete each side's vertices. Either may be nil.
func (s Sides) Admit(features []*Features, l *Labels) error {
	for _, j := range s {
		own, labels := s.featuresOf(j, features), l
		if l != nil && s.or(l.side) != j {
			labels = nil
		}
		if len(s) > 1 && len(own) == 0 && labels == nil {
			continue
		}
		if err := j.Admit(own, labels); err != nil {
			return err
		}
	}
	return nil
}

// or returns a table's Joiner. The input's own tables have none, and describe all vertices.
func (s Sides) or(side *Joiner) *Joiner {
	if side == nil {
		return s[0]
	}
	return side
}

func (s Sides) featuresOf(j *Joiner, all []*Features) []*Features {
	return slices.DeleteFunc(slices.Clone(all), func(f *Features) bool { return s.or(f.side) != j })
}

// OfLabels returns the labelled side. l may be nil.
func (s Sides) OfLabels(l *Labels) int {
	if l == nil {
		return 0
	}
	return slices.Index(s, s.or(l.side))
}
