package rundir

import (
	"bytes"
	"regexp"
	"strconv"

	"cdfgnn/format"
)

// Predictions is the layout of predictions.csv, and of the first columns of predictions.parquet.
type Predictions struct {
	Task format.Task
	// Names has one for each class, label or target.
	Names []string
	// Probabilities adds a column for each class.
	Probabilities bool
	// Typed adds one for the vertex's type, after its id.
	Typed bool
}

// columns names a prediction's values.
func (p Predictions) columns() (columns []string) {
	prefix, names := "p_", p.Names
	switch p.Task {
	case format.TaskClass:
		if columns = []string{"prediction", "confidence"}; !p.Probabilities {
			names = nil
		}
	case format.TaskRegression:
		if prefix = ""; len(names) == 1 {
			names = []string{"prediction"}
		}
	}
	for _, name := range names {
		columns = append(columns, prefix+name)
	}
	return columns
}

// Header returns the first line.
func (p Predictions) Header() []byte {
	line := []byte("id")
	if p.Typed {
		line = append(line, ",type"...)
	}
	for _, name := range p.columns() {
		line = appendField(append(line, ','), []byte(name))
	}
	return append(line, '\n')
}

// Append appends a vertex's line. A class comes as its number, first among the values.
func (p Predictions) Append(dst, id []byte, vertexType string, values []float32) []byte {
	if dst = appendField(dst, id); p.Typed {
		dst = appendField(append(dst, ','), []byte(vertexType))
	}
	if p.Task == format.TaskClass {
		dst = appendField(append(dst, ','), []byte(p.Names[int(values[0])]))
		dst, values = strconv.AppendFloat(append(dst, ','), float64(values[1]), 'f', 6, 32), values[2:]
	}
	for _, value := range values {
		dst = appendNumber(append(dst, ','), value)
	}
	return append(dst, '\n')
}

// The first lines of recommendations.csv and pairs.csv.
const (
	RecommendationsHeader = "source,rank,target,score\n"
	PairsHeader           = "source,target,score\n"
)

// AppendLink appends a line of recommendations.csv, or with a rank of 0 one of pairs.csv.
func AppendLink(dst, source []byte, rank int, target []byte, score float32) []byte {
	if dst = append(appendField(dst, source), ','); rank > 0 {
		dst = append(strconv.AppendInt(dst, int64(rank), 10), ',')
	}
	return append(appendNumber(append(appendField(dst, target), ','), score), '\n')
}

// ImportanceHeader is the first line of importance.csv.
const ImportanceHeader = "column,drop\n"

// AppendImportance appends a line of importance.csv.
func AppendImportance(dst []byte, column string, drop float64) []byte {
	return append(appendNumber(append(appendField(dst, []byte(column)), ','), float32(drop)), '\n')
}

// appendNumber keeps every digit: units may be of any size, and users rank by tiny probabilities.
func appendNumber(dst []byte, value float32) []byte {
	style := byte('f')
	if value != 0 && -1e-6 < value && value < 1e-6 {
		style = 'e'
	}
	return strconv.AppendFloat(dst, float64(value), style, -1, 32)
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
