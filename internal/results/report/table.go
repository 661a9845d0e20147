package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// table serves the terminal and the page alike.
type table struct {
	Title  string
	Header []string
	Labels int // how many leading columns are text, and so aligned left
	Rows   [][]string
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, cells) }

func (t *table) String() string {
	lines := append([][]string{t.Header}, t.Rows...)
	widths := make([]int, len(t.Header))
	for _, cells := range lines {
		for i, cell := range cells {
			widths[i] = max(widths[i], utf8.RuneCountInString(printable(cell)))
		}
	}
	var text strings.Builder
	if t.Title != "" {
		text.WriteString(printable(t.Title) + "\n")
	}
	for _, cells := range lines {
		var line []byte
		for i, cell := range cells {
			width := widths[i]
			if i < t.Labels {
				width = -width
			}
			line = fmt.Appendf(line, "%*s  ", width, printable(cell))
		}
		text.WriteString(strings.TrimRight(string(line), " ") + "\n")
	}
	return text.String()
}

// printable quotes text that could steer a terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return strconv.Quote(text)
	}
	return text
}

func count(n int64) string { return humanize.Comma(n) }

// short gives three significant digits, without an exponent.
func short(x float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64) // any float's text parses
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// scaled writes x in the largest of units, each a thousand times the one before, that it fills.
func scaled(x float64, units ...string) string {
	for len(units) > 1 && math.Abs(x) >= 999.5 {
		x, units = x/1000, units[1:]
	}
	return short(x) + units[0]
}

func compact(x float64) string {
	if x != 0 && math.Abs(x) < 1e-3 || math.Abs(x) >= 1e15 {
		return strconv.FormatFloat(x, 'g', 2, 64)
	}
	return scaled(x, "", "k", "M", "G", "T")
}

func size(bytes float64) string { return scaled(bytes, " B", " kB", " MB", " GB", " TB", " PB") }

func duration(seconds float64) string {
	if seconds == 0 {
		return "0 s"
	}
	return scaled(seconds*1e9, " ns", " µs", " ms", " s")
}

func percent(share float64) string { return short(100*share) + "%" }
