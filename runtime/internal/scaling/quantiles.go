package scaling

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/transport"
)

const (
	// A curve has a knot at each step of the normal distribution, out to so many steps either way.
	knotStep, knotSteps = 0.125, 24
	mostKnots           = 2*knotSteps + 3
	// A sample has about sampledValues non-zeros, within these bounds on its rows.
	sampledValues, leastSampled, mostSampled = 1 << 19, 1 << 9, 1 << 15
)

// Curve maps a column's values to the normal scores of their ranks. It is linear between its knots, and flat beyond them.
type Curve struct {
	Column int       `json:"column"`
	Values []float64 `json:"values"`
	Scores []float64 `json:"scores"`
}

func (c *Curve) valid(width int) bool {
	for i := 1; i < len(c.Values); i++ {
		if c.Values[i] <= c.Values[i-1] {
			return false
		}
	}
	return c.Column >= 0 && c.Column < width && len(c.Values) > 0 && len(c.Values) == len(c.Scores)
}

func (c *Curve) at(value float32) float32 {
	x := float64(value)
	i, found := slices.BinarySearch(c.Values, x)
	if found || i == 0 || i == len(c.Values) {
		return float32(c.Scores[min(i, len(c.Scores)-1)])
	}
	share := (x - c.Values[i-1]) / (c.Values[i] - c.Values[i-1])
	return float32(c.Scores[i-1] + float64(share*(c.Scores[i]-c.Scores[i-1])))
}

// SampledRows is how many rows of a table give its quantiles.
func SampledRows(rows, nonZeros int64) int64 {
	return min(max(sampledValues/(nonZeros/max(rows, 1)+1), leastSampled), mostSampled)
}

// QuantileBytes bounds the memory that finding a table's quantiles takes, and that the curves of so many columns keep.
func QuantileBytes(rows, nonZeros, columns int64) int64 {
	const copies, entryBytes, knotBytes = 4, 8, 96 // a knot is also held as JSON
	sampled := min(nonZeros, SampledRows(rows, nonZeros)*(nonZeros/max(rows, 1)+1))
	return copies*entryBytes*sampled + knotBytes*min(mostKnots*columns, sampled+3*columns)
}

type entry struct {
	column uint32
	value  float32
}

// Sample keeps the rows that a worker has of a sample.
type Sample struct {
	rows    int64
	entries []entry
}

// Add takes a row, as Meter.Add does.
func (s *Sample) Add(columns []uint32, values []float32) {
	s.rows++
	for i, value := range values {
		if columns != nil {
			i = int(columns[i])
		}
		if value != 0 {
			s.entries = append(s.entries, entry{uint32(i), value})
		}
	}
}

// Curves returns one for each column that has other values than 0 and 1, by all workers' samples
// of the table that c describes. It is collective.
func (s *Sample) Curves(c *Columns, host transport.Host) ([]Curve, error) {
	rows := []int64{s.rows}
	if err := collective.Sum(host, rows); err != nil {
		return nil, err
	}
	entries, err := collective.ToRoot(host, s.entries)
	if err != nil {
		return nil, err
	}
	return collective.Decide(host, func() (curves []Curve, _ error) {
		slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.column, b.column), cmp.Compare(a.value, b.value)) })
		for column, extent := range c.Extents {
			end := 0
			for end < len(entries) && int(entries[end].column) == column {
				end++
			}
			if !extent.Binary() {
				curves = append(curves, fit(column, ranking{entries[:end], int(rows[0]) - end}, extent))
			}
			entries = entries[end:]
		}
		return curves, nil
	})
}

// ranking is a column's sample: its non-zeros in ascending order, and so many zeros.
type ranking struct {
	nonZeros []entry
	zeros    int
}

// below counts the values that are less than one, and with orEqual also those that equal it.
func (r ranking) below(value float32, orEqual bool) int {
	counts := func(other float32) bool { return other < value || orEqual && other == value }
	count, _ := slices.BinarySearchFunc(r.nonZeros, value, func(e entry, _ float32) int {
		if counts(e.value) {
			return -1
		}
		return 1
	})
	if counts(0) {
		count += r.zeros
	}
	return count
}

// value returns the one that has a rank, from 0.
func (r ranking) value(rank int) float32 {
	switch negatives := r.below(0, false); {
	case rank < negatives:
		return r.nonZeros[rank].value
	case rank < negatives+r.zeros:
		return 0
	}
	return r.nonZeros[rank-r.zeros].value
}

// fit gives equal values the score of their middle rank. The extent adds the ends, which a sample may miss.
func fit(column int, r ranking, extent Extent) Curve {
	count, knots := len(r.nonZeros)+r.zeros, []float32{extent.Least, extent.Most}
	for step := -knotSteps; step <= knotSteps && count > 0; step++ {
		share := (1 + math.Erf(float64(step)*knotStep/math.Sqrt2)) / 2
		knots = append(knots, r.value(int(share*float64(count))))
	}
	score := func(value float32) float64 {
		share := float64(r.below(value, false)+r.below(value, true)+1) / float64(2*count+2)
		return math.Sqrt2 * math.Erfinv(2*share-1)
	}
	// A column of mostly zeros keeps them, so that a sparse table stays sparse.
	shift := 0.0
	if 2*r.zeros > count {
		shift = score(0)
	}
	slices.Sort(knots)
	curve := Curve{Column: column}
	for _, value := range slices.Compact(knots) {
		curve.Values, curve.Scores = append(curve.Values, float64(value)), append(curve.Scores, math.Round((score(value)-shift)*1e6)/1e6)
	}
	return curve
}
