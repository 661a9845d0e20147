package text

import (
	"bytes"

	"cdfgnn/internal/dataset/delimited"
)

// firstTooWide returns the number, from 0, of a line that has more fields than
// any table, or -1. It only counts, since fields take far more memory than their text.
func firstTooWide(data []byte) int {
	if len(data) < delimited.MaxFields {
		return -1
	}
	number := 0
	for line := range bytes.Lines(data) {
		if len(line) >= delimited.MaxFields && mostFields(line) > delimited.MaxFields {
			return number
		}
		number++
	}
	return -1
}

func mostFields(line []byte) (most int) {
	for i := range line {
		if !isBlank(line[i]) && (i == 0 || isBlank(line[i-1])) {
			most++
		}
	}
	for _, separator := range []byte("\t;,|") {
		most = max(most, 1+bytes.Count(line, []byte{separator}))
	}
	return most
}

func isBlank(b byte) bool { return b == ' ' || b == '\t' }
