package idfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// roles has the usual names of a pair's two columns.
	roles = [2][]string{
		{"source", "src", "from", "head", "start", "user", "u"},
		{"target", "dst", "dest", "destination", "to", "tail", "end", "item", "v"},
	}
	// idWords are in the names of either.
	idWords = []string{"id", "node", "vertex", "vertices", "name", "key"}

	wordPattern = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{L}+|\d+`)
	// numbered matches names such as protein1 and author_b.
	numbered = regexp.MustCompile(`^(\D+?)(?:[ _]?[012]|[ _][abAB])$`)
)

// words splits a name such as userId or user_ids, in lower case and in the singular.
func words(name string) (list []string) {
	for _, word := range wordPattern.FindAllString(name, -1) {
		if word = strings.ToLower(word); len(word) > 2 && word != "vertices" {
			word = strings.TrimSuffix(word, "s")
		}
		list = append(list, word)
	}
	return list
}

// stem is a name without the word id, so that userId, user_id and users are alike.
func stem(name string) string {
	return strings.Join(slices.DeleteFunc(words(name), func(word string) bool { return word == "id" }), "")
}

func (r *Reader) namesSide(name string, side int) bool {
	return side < len(r.Sides) && (strings.EqualFold(name, r.Sides[side]) || stem(name) != "" && stem(name) == stem(r.Sides[side]))
}

// looksLikeHeader reports whether cells that are no ids of the graph are the names of columns, and not misspelled ids.
func (r *Reader) looksLikeHeader(cells []string) bool {
	if !r.Text {
		return !slices.ContainsFunc(cells, isNumber)
	}
	if len(cells) == 2 {
		first, second := numbered.FindStringSubmatch(cells[0]), numbered.FindStringSubmatch(cells[1])
		if first != nil && second != nil && first[1] == second[1] && cells[0] != cells[1] {
			return true
		}
	}
	usual := slices.Concat(roles[0], roles[1], idWords)
	return slices.ContainsFunc(cells, func(cell string) bool {
		return r.namesSide(cell, 0) || r.namesSide(cell, 1) ||
			!strings.ContainsAny(cell, "0123456789") && slices.ContainsFunc(words(cell), func(word string) bool { return slices.Contains(usual, word) })
	})
}

// isNumber also holds for a mistyped one.
func isNumber(cell string) bool {
	digits := strings.TrimLeft(cell, "+-")
	return digits != "" && '0' <= digits[0] && digits[0] <= '9'
}

// chooseColumns returns the columns that a header gives the ids: by the graph's types, by the
// usual names, or else the first that have a name. guessed says that another could have been meant.
func (r *Reader) chooseColumns(header []string) (columns []int, guessed bool, err error) {
	find := func(matches func(name string, side int) bool) (found []int) {
		for side := range r.Columns {
			if column := slices.IndexFunc(header, func(name string) bool { return matches(name, side) }); column >= 0 && !slices.Contains(found, column) {
				found = append(found, column)
			}
		}
		return found
	}
	if columns = find(r.namesSide); len(columns) == r.Columns {
		return columns, false, nil
	}
	columns = find(func(name string, side int) bool { return slices.Contains(roles[side], stem(name)) })
	// The graph's first side may be the items, so among types these two names settle nothing.
	if len(columns) == r.Columns && (len(r.Sides) == 0 || stem(header[columns[0]]) != "user") {
		return columns, false, nil
	}
	var named []int
	for column, name := range header {
		if name != "" && name != "Unnamed: 0" { // pandas' index
			named = append(named, column)
		}
	}
	if len(named) < r.Columns {
		return []int{0, 1}[:r.Columns], false, nil
	}
	ofIDs := slices.DeleteFunc(slices.Clone(named), func(column int) bool { return !slices.Contains(words(header[column]), "id") })
	if columns = named[:r.Columns]; len(ofIDs) == r.Columns {
		columns = ofIDs
	}
	for side, column := range columns {
		if r.namesSide(header[column], 1-side) && !r.namesSide(header[column], side) {
			return nil, false, fmt.Errorf("the column %q stands where the ids of %s belong: name the column of those %s", header[column], r.Sides[side], r.Sides[side])
		}
	}
	return columns, len(named) > r.Columns, nil
}
