package shape

import (
	"slices"
	"strings"
	"unicode"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// recurs reports whether a cell of the first row appears in a later one.
func recurs(t *text.Table, cell string) bool {
	return slices.ContainsFunc(t.Sample[1:], func(row []string) bool { return !slices.Equal(row, t.Sample[0]) && slices.Contains(row, cell) })
}

func hasDigit(cell string) bool { return strings.ContainsAny(cell, "0123456789") }

// hasOwnWords reports whether the first row is words, or titles left empty, that no other row has.
func hasOwnWords(t *text.Table) bool {
	return !slices.ContainsFunc(t.Sample[0], func(cell string) bool { return cell != "" && (isNumber(cell) || recurs(t, cell)) })
}

// wordHeader ranks the reading that a first row of text, like the ids below it, names the columns.
func wordHeader(t *text.Table) evidence.Rank {
	if t.Header != nil || len(t.Sample) == 0 || t.Width < 2 || !hasOwnWords(t) {
		return evidence.None
	}
	first, below := t.Sample[0], sample{&t.Head}.belowFirst()
	stem := func(cell string) string { return strings.TrimRight(cell, "0123456789") }
	otherStem := func(cell string) bool { return stem(cell) != stem(first[0]) }
	blendsIn := func(column int) bool { // so only its name speaks for a header
		return below.most(column, func(cell string) bool { return form(cell) == form(first[column]) })
	}
	usual := evidence.Mentions(first[0], evidence.Vertex) && evidence.Mentions(first[1], evidence.Vertex) && !hasDigit(first[0]+first[1]) && len(below.Sample) >= manyRows &&
		!below.most(0, func(cell string) bool { return evidence.Mentions(cell, evidence.Vertex) }) && (!blendsIn(0) || !blendsIn(1))
	named := usual || evidence.PairAmong(first).Rank != evidence.None || table.AreDefaultNames(first) && len(below.Sample) >= fewRows
	unlike := !hasDigit(first[0]+first[1]) && below.all(0, hasDigit) && below.all(1, hasDigit) || len(below.Sample) > 0 && standsOut(t, 0) && standsOut(t, 1)
	return max(
		evidence.Named.If(named && (!hasDigit(first[0]) || below.all(0, otherStem) && below.all(1, otherStem))),
		evidence.Shown.If(unlike && len(below.Sample) >= manyRows),
	)
}

// HasWordHeader reports whether a first row that is text, like the ids below it, names the columns.
func HasWordHeader(t *text.Table) bool { return wordHeader(t) > evidence.Plain }

// form spells the runs of capitals, small letters and digits in a cell: Ann Lee is Aa Aa.
func form(cell string) string {
	runes := []rune(cell)
	for i, r := range runes {
		switch {
		case unicode.IsUpper(r):
			runes[i] = 'A'
		case unicode.IsLetter(r):
			runes[i] = 'a'
		case unicode.IsDigit(r):
			runes[i] = '0'
		}
	}
	return string(slices.Compact(runes))
}

// standsOut reports whether all of a column's cells have one form, and the first another.
func standsOut(t *text.Table, column int) bool {
	usual := form(t.Sample[1][column])
	return t.Sample[0][column] != "" && form(t.Sample[0][column]) != usual && !slices.ContainsFunc(t.Sample[1:], func(row []string) bool { return form(row[column]) != usual })
}

// ShareHeader reports whether two parts of a table start with the same header,
// which neither shows alone.
func ShareHeader(a, b *text.Table) bool {
	if a.Header != nil || b.Header != nil || len(a.Sample) == 0 || len(b.Sample) == 0 || !slices.Equal(a.Sample[0], b.Sample[0]) {
		return false
	}
	if text.IsCounting(a.Sample[0]) {
		// Sorted lists of edges start alike too, but then go on with the least ids.
		breaksOff := func(t *text.Table) bool { return len(t.Sample) == 1 || t.Sample[1][0] != "0" && t.Sample[1][0] != "1" }
		return a.Width > 1 && a.Dialect.Separator != text.Blanks && (breaksOff(a) || breaksOff(b))
	}
	// Short parts of one column of classes start alike by chance.
	return hasOwnWords(a) && hasOwnWords(b) && (a.Width > 1 || len(a.Sample)+len(b.Sample) > manyRows)
}

// FindHeader corrects a text table of vertices where only the graph can tell a header or a comment from data.
func (v Vertices) FindHeader(t table.Table) {
	lines, ok := t.(*text.Table)
	if !ok {
		return
	}
	if slices.ContainsFunc(lines.MarkedIDs, v.has) {
		lines.KeepMarkedRows()
	}
	if lines.MayHaveHeader && v.header(lines) > evidence.Plain {
		lines.FirstRowIsHeader()
	}
}

// header ranks the reading that the first row of a table of vertices names its columns.
func (v Vertices) header(t *text.Table) evidence.Rank {
	first, below := t.Sample[0], sample{&t.Head}.belowFirst()
	isOwn := func(column int) bool {
		return below.all(column, func(cell string) bool { return cell != first[column] })
	}
	if t.Width == 1 {
		// The word is one row too many, above values that repeat.
		if !isWord(first[0]) && (first[0] != "0" || !isWord(below.Sample[0][0])) || below.Distinct(0)*2 > len(below.Sample) || !isOwn(0) {
			return evidence.None
		}
		c, whole, _ := v.count(t, 0, func(census) bool { return false }) // a fault shows when the table is read
		return evidence.Shown.If(whole && c.rows-1 == v.IDs.Summarize().Count)
	}
	p := v.profile(below.Head, 0)
	if text.IsCounting(first) { // pandas' names, above NumPy's floats or above words
		return evidence.Shown.If(p.respelled && p.looksLikeIDs() && !p.ascending ||
			p.rows > 2 && slices.ContainsFunc(t.Filled(), func(column int) bool { return below.all(column, isWord) }))
	}
	return evidence.Shown.If(!v.has(first[0]) && p.known == p.rows && isWord(first[0]) && isWord(first[1]) && isOwn(1))
}

// JudgeSurplusFirstRow takes a first row of 0,1,2 for pandas' header, in a table that has one row more than
// the graph has vertices. mayGrow says that it could also be the data of one more, isolated vertex.
func (v Vertices) JudgeSurplusFirstRow(t *text.Table, mayGrow bool) {
	previous := int64(-1)
	secondFalls := slices.ContainsFunc(t.Sample[1], func(cell string) bool {
		n, whole := table.Whole([]byte(cell))
		falls := !whole || n <= previous
		previous = n
		return falls
	})
	switch {
	case t.Width > 2 && secondFalls:
	case mayGrow:
		v.Job.Warnf("%s: took the first row for data; if it is the header that pandas writes, save the file with header=False", t.Name)
		return
	default:
		v.Job.Warnf("%s: there is one row too many, so the first was taken for the header that pandas writes", t.Name)
	}
	t.FirstRowIsHeader()
	t.Rows--
}
