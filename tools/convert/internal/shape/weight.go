package shape

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// attributes returns the column where NetworkX's dictionaries start, or None.
func (g *guesser) attributes() int {
	if g.Width > 2 && g.Names == nil && g.all(2, func(cell string) bool { return strings.HasPrefix(cell, "{") }) {
		return 2
	}
	return None
}

func (g *guesser) givenWeight() (column int, attribute string, err error) {
	if column = g.attributes(); column != None {
		return column, g.WeightColumn, nil
	}
	column, err = g.Column(g.WeightColumn)
	return column, "", err
}

// weight finds the column that --weighted means.
func (g *guesser) weight(ends [2]int) (column int, attribute string, err error) {
	if column = g.attributes(); column != None {
		return column, "weight", nil
	}
	if g.KONECT && g.Width > 2 {
		return 2, "", nil // a time may follow
	}
	var named, numeric []int
	for _, column := range g.Filled() {
		name := g.name(column)
		all := evidence.Words(name)
		switch {
		case slices.Contains(ends[:], column), g.isMarked(column):
		case slices.Contains([]string{"weight", "weights", "edgeweight", "w"}, strings.Join(all, "")):
			named = append(named, column)
		case g.Names != nil && column == 0 && name == "", table.RoleOf(name)&(table.ID|table.Index|table.EdgeID) != 0,
			evidence.TopicOf(name)&(evidence.Time|evidence.Relation) != 0 && !slices.Contains([]string{"years", "days"}, all[len(all)-1]),
			slices.Contains(all, "id"), slices.Contains(all, "label"), slices.Contains(g.Lists, column):
		case len(g.Sample) == 0 || slices.ContainsFunc(g.Sample, func(row []string) bool { return isNumber(row[column]) }):
			numeric = append(numeric, column)
		}
	}
	if len(named) > 0 {
		numeric = named
	}
	switch len(numeric) {
	case 0:
		return None, "", g.Errorf("there are no weights among its %s: name them with --weight-column, or leave out --weighted", g.ListColumns())
	case 1:
		return numeric[0], "", nil
	}
	return None, "", g.Errorf("the weight may be %s or %s: choose among its %s with --weight-column", g.Title(numeric[0]), g.Title(numeric[1]), g.ListColumns())
}

var attribute = regexp.MustCompile(`[{,] *['"]([^'"]*)['"]: *(?:np\.\w+\()?([^,})]*)`)

// Attribute returns the value of a key in the dictionary that ends a line, or nil.
func Attribute(line []byte, key string) []byte {
	for _, match := range attribute.FindAllSubmatch(line, -1) {
		if string(match[1]) == key {
			return match[2]
		}
	}
	return nil
}

// Number reads a weight, or a cell of a matrix.
func Number(cell []byte, decimalComma bool) (float64, bool) {
	if decimalComma && bytes.IndexByte(cell, ',') >= 0 {
		cell = bytes.Replace(cell, []byte{','}, []byte{'.'}, 1)
	}
	if truth, ok := table.Truth(cell); ok {
		if truth {
			return 1, true
		}
		return 0, true
	}
	return table.Decimal(cell)
}
