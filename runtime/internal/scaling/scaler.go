package scaling

import "math"

// The values of --normalize.
const (
	None     = "none"
	Row      = "row"
	Standard = "standard"
	Quantile = "quantile"
)

// ByColumn reports whether a method gives all columns one scale, and so needs their figures.
func ByColumn(method string) bool { return method == Standard || method == Quantile }

// Scaler scales a table's rows by one of the methods.
type Scaler struct {
	method  string
	columns *Columns
	curveOf []*Curve
	// filled lists the columns whose zeros become something else.
	filled []uint32
}

// NewScaler takes the figures that the method needs, if any.
func NewScaler(method string, c *Columns) *Scaler {
	s := &Scaler{method: method, columns: c}
	if !ByColumn(method) {
		return s
	}
	if method == Quantile {
		s.curveOf = make([]*Curve, len(c.Mean))
		for i, curve := range c.Quantiles {
			s.curveOf[curve.Column] = &c.Quantiles[i]
		}
	}
	for column := range uint32(len(c.Mean)) {
		if s.at(column, 0) != 0 {
			s.filled = append(s.filled, column)
		}
	}
	return s
}

// Filled counts the columns whose zeros become something else.
func (s *Scaler) Filled() int { return len(s.filled) }

func (s *Scaler) at(column uint32, value float32) float32 {
	switch {
	case s.method == Standard:
		return s.columns.standardized(int(column), value)
	case s.method == Quantile && s.curveOf[column] != nil:
		return s.curveOf[column].at(value)
	}
	return value
}

// Dense scales a whole row in place.
func (s *Scaler) Dense(row []float32) {
	switch s.method {
	case Row:
		sumToOne(row)
	case Standard:
		s.columns.Apply(row)
	case Quantile:
		for i := range s.columns.Quantiles {
			curve := &s.columns.Quantiles[i]
			row[curve.Column] = curve.at(row[curve.Column])
		}
	}
}

// Sparse appends the non-zeros of a scaled row, which it takes as Meter.Add does.
func (s *Scaler) Sparse(toColumns []uint32, toValues []float32, columns []uint32, values []float32) ([]uint32, []float32) {
	start, filled := len(toValues), s.filled
	put := func(column uint32, value float32) {
		if value = s.at(column, value); value != 0 {
			toColumns, toValues = append(toColumns, column), append(toValues, value)
		}
	}
	for i, value := range values {
		if value == 0 {
			continue
		}
		column := uint32(i)
		if columns != nil {
			column = columns[i]
		}
		for ; len(filled) > 0 && filled[0] <= column; filled = filled[1:] {
			if filled[0] < column {
				put(filled[0], 0)
			}
		}
		put(column, value)
	}
	for _, column := range filled {
		put(column, 0)
	}
	if s.method == Row {
		sumToOne(toValues[start:])
	}
	return toColumns, toValues
}

// sumToOne scales a row so that its absolute values sum to one.
func sumToOne(row []float32) {
	sum := 0.0
	for _, value := range row {
		sum += math.Abs(float64(value))
	}
	scale := 1 / max(sum, 1e-12)
	for i, value := range row {
		row[i] = float32(float64(value) * scale)
	}
}
