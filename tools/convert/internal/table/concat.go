package table

import (
	"maps"
	"slices"
	"strings"

	"cdfgnn/format"
)

// absent is the place of a column that a part does not have.
const absent = -1

// parts is several tables, one after another. While one is scanned, the Head
// bears its name, so that positions are reported in the right file.
type parts struct {
	Head
	all []Table
	// places[i][column] is where part i has a column of the whole. Columns past its end are absent.
	places [][]int
}

// Concat joins the parts of one table. Columns are matched by name, and are empty
// in a part that lacks them. Parts without names must be as wide as the first.
func Concat(all []Table) (Table, error) {
	if len(all) == 1 {
		return all[0], nil
	}
	p := &parts{Head: *all[0].Describe(), all: all}
	p.Names, p.Lists = slices.Clone(p.Names), slices.Clone(p.Lists)
	p.Opaque, p.Sample, p.Stored, p.Rows = map[int]string{}, nil, 0, -1
	maps.Copy(p.Opaque, all[0].Describe().Opaque)
	inOrder := make([]int, p.Width)
	for column := range inOrder {
		inOrder[column] = column
	}
	for i, t := range all {
		head, places := t.Describe(), inOrder
		if head.Width != len(inOrder) || head.Names != nil && !slices.Equal(head.Names, all[0].Describe().Names) {
			var ok bool
			if places, ok = p.match(head); !ok {
				return nil, head.Errorf("it has %s, unlike %s: the files of a folder must be parts of one table; "+
					"for tables with different features, give --features for each", head.ListColumns(), p.Name)
			}
		}
		p.places, p.Stored = append(p.places, places), p.Stored+head.Stored
		if i > 0 {
			p.Index = p.Index.followedBy(head.Index)
		}
	}
	p.sample()
	return p, nil
}

// match finds the whole's columns in a part, and adds those that are new. It refuses
// a part that differs both ways and shares only an id, since that is another table.
func (p *parts) match(part *Head) (places []int, ok bool) {
	if part.Names == nil || p.Names == nil {
		return nil, false
	}
	places = slices.Repeat([]int{absent}, p.Width)
	matched, shared := make([]bool, part.Width), 0
	for _, key := range []func(string) string{strings.Clone, strings.ToLower} {
		free := map[string][]int{}
		for place, name := range part.Names {
			if !matched[place] {
				free[key(name)] = append(free[key(name)], place)
			}
		}
		for column, name := range p.Names {
			if own := free[key(name)]; places[column] == absent && len(own) > 0 {
				places[column], matched[own[0]], free[key(name)], shared = own[0], true, own[1:], shared+1
			}
		}
	}
	if shared < min(2, part.Width, p.Width) {
		return nil, false
	}
	for place, name := range part.Names {
		if matched[place] {
			continue
		}
		if slices.Contains(part.Lists, place) {
			p.Lists = append(p.Lists, p.Width)
		}
		if what := part.Opaque[place]; what != "" {
			p.Opaque[p.Width] = what
		}
		places, p.Names, p.Width = append(places, place), append(p.Names, name), p.Width+1
	}
	p.Vectors = p.Vectors || part.Vectors
	return places, true
}

// followedBy joins the indexes of two chunks of one frame, or returns nil.
func (r *RowIndex) followedBy(next *RowIndex) *RowIndex {
	if r == nil || next == nil || next.First != r.First+r.Rows {
		return nil
	}
	return &RowIndex{r.First, r.Rows + next.Rows}
}

func (p *parts) place(part, column int) int {
	if column >= len(p.places[part]) {
		return absent
	}
	return p.places[part][column]
}

// sample takes the first rows, or some of every part if the first rows would not show every column.
func (p *parts) sample() {
	even := p.GroupedBy != "" || p.Width > p.all[0].Describe().Width
	for i, t := range p.all {
		rows, room := t.Describe().Sample, SampleRows-len(p.Sample)
		if even {
			room = (i+1)*SampleRows/len(p.all) - len(p.Sample)
		}
		for _, own := range rows[:min(room, len(rows))] {
			row := make([]string, p.Width)
			for column := range row {
				if place := p.place(i, column); place != absent {
					row[column] = own[place]
				}
			}
			p.Sample = append(p.Sample, row)
		}
	}
}

// each scans the parts, each with the places of those of the columns that it has.
func (p *parts) each(columns []int, scan func(t Table, places []int) error) error {
	defer func(whole string) { p.Name = whole }(p.Name)
	for i, t := range p.all {
		var places []int
		for _, column := range columns {
			if place := p.place(i, column); place != absent {
				places = append(places, place)
			}
		}
		p.Name, p.Part = t.Describe().Name, i
		if err := scan(t, places); err != nil {
			return err
		}
	}
	return nil
}

func (p *parts) Cells(columns []int, visit func(int64, [][]byte) error) error {
	return p.each(columns, func(t Table, places []int) error {
		if len(places) == len(columns) {
			return t.Cells(places, visit)
		}
		all := make([][]byte, len(columns))
		return t.Cells(places, func(at int64, cells [][]byte) error {
			for i, column := range columns {
				if p.place(p.Part, column) != absent {
					all[i], cells = cells[0], cells[1:]
				}
			}
			return visit(at, all)
		})
	})
}

func (p *parts) Numbers(columns []int, emit func(*format.Features) error) error {
	return p.each(columns, func(t Table, places []int) error {
		if at := slices.IndexFunc(columns, func(column int) bool { return p.place(p.Part, column) == absent }); at >= 0 {
			return p.Errorf("it lacks %s, which other parts have", p.Title(columns[at]))
		}
		return t.Numbers(places, emit)
	})
}
