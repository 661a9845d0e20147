package text

import (
	"bytes"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/internal/dataset/delimited"
)

// sniffSeparator takes the separator that divides most rows, preferring one that
// leaves numbers in the first two fields.
func sniffSeparator(b Block, mayBeOneColumn bool) byte {
	const judged = 60
	var (
		best      byte
		bestScore int
	)
	if mayBeOneColumn && hasCommaHeader(records(Dialect{Separator: ','}, b, judged)) {
		return ','
	}
	if mayBeOneColumn && hasEmptyCells(withTabs(b, records(Dialect{Separator: '\t'}, b, judged))) {
		return '\t'
	}
	lines := len(records(Dialect{}, b, judged))
	for _, separator := range []byte{'\t', ';', ',', '|', Blanks} {
		if bytes.IndexByte(b.Data, separator) < 0 && separator != Blanks {
			continue
		}
		rows := records(Dialect{Separator: separator}, b, judged)
		if separator == '\t' {
			rows = withTabs(b, rows)
		}
		divided, numbers, keyed := 0, 0, 0
		for _, row := range rows {
			if len(row.cells) < 2 {
				continue
			}
			divided++
			first, second := isValue(row.cells[0]), isValue(row.cells[1])
			if first {
				keyed++
			}
			switch {
			case first && second, separator == Blanks && len(row.cells) > 2 && strings.HasPrefix(row.cells[2], "{"): // NetworkX's attributes
				numbers += 4
			case (first || second) && separator != Blanks:
				numbers += 2
			}
		}
		score := numbers + divided
		if separator == Blanks && numbers == 0 {
			// Names have blanks in them, so this is the last resort.
			if score = 1; divided*4 < lines*3 || mayBeOneColumn && divided < lines && keyed*2 < divided {
				continue
			}
		}
		if (divided*2 >= lines || numbers > 0 && divided == len(rows)) && divided > 0 && score > bestScore {
			best, bestScore = separator, score
		}
	}
	if hasDoubleColons(b, judged, best, mayBeOneColumn) {
		return delimited.DoubleColon
	}
	return best
}

// hasDoubleColons tells MovieLens' "1::2::5" from names such as std::map and fe80::1, which the rival separator divides.
func hasDoubleColons(b Block, judged int, rival byte, mayBeOneColumn bool) bool {
	if !bytes.Contains(b.Data, []byte("::")) {
		return false
	}
	rows := records(Dialect{Separator: delimited.DoubleColon}, b, judged)
	if len(rows) == 0 || slices.ContainsFunc(rows, func(row record) bool { return len(row.cells) < 2 || len(row.cells) != len(rows[0].cells) }) {
		return false
	}
	keys, numbered := map[string]bool{}, true
	for _, row := range rows[min(1, len(rows)-1):] {
		keys[row.cells[0]], numbered = true, numbered && isValue(row.cells[0])
	}
	if rival == 0 {
		return !mayBeOneColumn || len(keys) >= len(rows)-1
	}
	return numbered && slices.ContainsFunc(records(Dialect{Separator: rival}, b, judged), func(row record) bool {
		_, notAddress := netip.ParseAddr(row.cells[0])
		return notAddress != nil && strings.Contains(row.cells[0], "::")
	})
}

// hasCommaHeader reports whether names that only commas divide stand above rows
// of as many fields. Then 0,3;7 is an id and a list, not 0.3 and 7.
func hasCommaHeader(rows []record) bool {
	return len(rows) > 2 && len(rows[0].cells) > 1 &&
		!slices.ContainsFunc(rows[0].cells, func(cell string) bool { return isValue(cell) || strings.ContainsAny(cell, ";|\t ") }) &&
		!slices.ContainsFunc(rows, func(row record) bool { return len(row.cells) != len(rows[0].cells) })
}

// hasEmptyCells reports whether rows of one width have gaps, which a run of blanks would close.
func hasEmptyCells(rows []record) bool {
	return len(rows) > 2 && !slices.ContainsFunc(rows, func(row record) bool { return len(row.cells) != len(rows[0].cells) }) &&
		slices.ContainsFunc(rows, func(row record) bool { return slices.Contains(row.cells[1:max(1, len(row.cells)-1)], "") })
}

// withTabs keeps the rows that have a tab, since Split lets the others divide at blanks.
func withTabs(b Block, rows []record) []record {
	tabbed := map[int64]bool{}
	line := b.Line
	for text := range bytes.Lines(b.Data) {
		if len(rows) == 0 || line > rows[len(rows)-1].line {
			break
		}
		tabbed[line] = bytes.IndexByte(text, '\t') >= 0
		line++
	}
	return slices.DeleteFunc(rows, func(row record) bool { return !tabbed[row.line] })
}

var (
	commaNumber  = regexp.MustCompile(`^[-+]?\d*,\d+([eE][-+]?\d+)?$`)
	groupedComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)
)

// hasDecimalComma reports whether some number's comma cannot be a thousands mark.
func hasDecimalComma(rows []record) bool {
	for _, row := range rows {
		for _, cell := range row.cells {
			if strings.Contains(cell, ",") && commaNumber.MatchString(cell) && !groupedComma.MatchString(cell) {
				return true
			}
		}
	}
	return false
}
