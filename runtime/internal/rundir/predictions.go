package rundir

import (
	"bytes"
	"regexp"
	"strconv"

	"cdfgnn/format"
)

// Predictions is the layout of predictions.csv.
type Predictions struct {
	Task format.Task
	// Names has one for each class, label or target.
	Names []string
	// Probabilities adds a column for each class.
	Probabilities bool
}

// Header returns the first line.
func (p Predictions) Header() []byte {
	line, prefix, names := []byte("id"), "p_", p.Names
	switch p.Task {
	case format.TaskClass:
		if line = append(line, ",prediction,confidence"...); !p.Probabilities {
			names = nil
		}
	case format.TaskRegression:
		if prefix = ""; len(names) == 1 {
			names = []string{"prediction"}
		}
	}
	for _, name := range names {
		line = appendField(append(line, ','), []byte(prefix+name))
	}
	return append(line, '\n')
}

// Append appends a vertex's line. A class comes as its number, first among the values.
func (p Predictions) Append(dst, id []byte, values []float32) []byte {
	if dst = appendField(dst, id); p.Task == format.TaskClass {
		dst = appendField(append(dst, ','), []byte(p.Names[int(values[0])]))
		dst, values = strconv.AppendFloat(append(dst, ','), float64(values[1]), 'f', 6, 32), values[2:]
	}
	// Every digit is kept: units may be of any size, and users rank by tiny probabilities.
	for _, value := range values {
		style := byte('f')
		if value != 0 && -1e-6 < value && value < 1e-6 {
			style = 'e'
		}
		dst = strconv.AppendFloat(append(dst, ','), float64(value), style, -1, 32)
	}
	return append(dst, '\n')
}

var signedNumber = regexp.MustCompile(`^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// IsFormula reports whether a spreadsheet would run text as a formula.
func IsFormula(text []byte) bool {
	start := bytes.TrimLeft(text, " ")
	return len(start) > 0 && bytes.IndexByte([]byte("=+-@\t\r\n"), start[0]) >= 0 && !signedNumber.Match(text)
}

// appendField quotes as CSV needs, and puts an apostrophe before a formula.
func appendField(dst, text []byte) []byte {
	formula := IsFormula(text)
	// Some spreadsheets split on semicolons and tabs too.
	if !formula && !bytes.ContainsAny(text, ",;\t\"\r\n") {
		return append(dst, text...)
	}
	dst = append(dst, '"')
	if formula {
		dst = append(dst, '\'')
	}
	return append(append(dst, bytes.ReplaceAll(text, []byte(`"`), []byte(`""`))...), '"')
}
