// Package scaling measures columns whose rows lie on many workers, and scales a row at a time,
// by each column's mean and spread or by its quantiles. It may assume that all give it rows of one width.
package scaling

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/transport"
)

// Columns has each column's mean and standard deviation. A constant one is only shifted.
type Columns struct {
	Mean   []float64 `json:"mean"`
	Spread []float64 `json:"spread"`
	// Size is the root mean square of the values that are not zero.
	Size    []float64 `json:"-"`
	Extents []Extent  `json:"-"`
	// Quantiles has the curves of the columns that are scaled by them.
	Quantiles []Curve `json:"quantiles,omitempty"`
	// Degrees standardizes the degree features that follow the columns, if there are any.
	Degrees *Columns `json:"degrees,omitempty"`
}

// Extent bounds a column's values that are not zero. It is all zeros if there are none.
type Extent struct{ Least, Most float32 }

// Binary reports whether the column has only zeros and ones.
func (e Extent) Binary() bool { return e == Extent{} || e == Extent{1, 1} }

func (e Extent) join(other Extent) Extent {
	if e == (Extent{}) || other == (Extent{}) {
		return cmp.Or(e, other)
	}
	return Extent{min(e.Least, other.Least), max(e.Most, other.Most)}
}

// Fits reports whether the figures, if there are any, are of so many columns.
func (c *Columns) Fits(width int) bool {
	return c == nil || len(c.Mean) == width && len(c.Spread) == width && !slices.ContainsFunc(c.Quantiles, func(q Curve) bool { return !q.valid(width) })
}

// Uneven reports whether one column's values swamp another's, and which two those are.
func (c *Columns) Uneven() (large, small int, uneven bool) {
	const mostRatio = 100
	var live []int
	for i, size := range c.Size {
		if size > 0 {
			live = append(live, i)
		}
	}
	if len(live) == 0 {
		return 0, 0, false
	}
	slices.SortStableFunc(live, func(a, b int) int { return cmp.Compare(c.Size[a], c.Size[b]) })
	// Among many columns, a few that are nearly dead do no harm.
	large, small = live[len(live)-1], live[len(live)/10]
	return large, small, c.Size[large] >= mostRatio*c.Size[small]
}

// LeaveAlone makes standardizing keep a column as it is.
func (c *Columns) LeaveAlone(column int) { c.Mean[column], c.Spread[column] = 0, 1 }

// Divisor is what 1 stands for once a column is standardized.
func (c *Columns) Divisor(column int) float64 {
	if c.Spread[column] > 0 {
		return c.Spread[column]
	}
	return 1
}

// Apply standardizes a row.
func (c *Columns) Apply(row []float32) {
	for i, value := range row {
		row[i] = c.standardized(i, value)
	}
}

func (c *Columns) standardized(column int, value float32) float32 {
	return float32((float64(value) - c.Mean[column]) / c.Divisor(column))
}

// Restore returns a standardized value in its column's own units.
func (c *Columns) Restore(column int, value float32) float64 {
	return float64(value)*c.Divisor(column) + c.Mean[column]
}

// sums are over a column's non-zeros, and about the first, so a large offset costs no precision.
type sums struct {
	count, first, sum, squares float64
	Extent
}

// moment is some values' count, mean, and summed squared distance from it.
type moment struct {
	count, mean, squares float64
	Extent
}

func (m *moment) merge(other moment) {
	if other.count == 0 {
		return
	}
	gap, share := other.mean-m.mean, other.count/(m.count+other.count)
	// The conversions forbid fusing, so ranks on different CPUs get the same bits.
	m.squares += other.squares + float64(gap*gap*m.count*share)
	m.mean += float64(gap * share)
	m.count += other.count
	m.Extent = m.join(other.Extent)
}

// SampledVertices is about how many show the scale of a table.
const SampledVertices = 1 << 15

// Meter takes one worker's rows.
type Meter struct {
	rows    float64
	columns []sums
}

// NewMeter returns a meter of rows of a width.
func NewMeter(width int) *Meter { return &Meter{columns: make([]sums, width)} }

// Add takes a row: its values in these columns and zeros elsewhere, or all its values if columns is nil.
func (m *Meter) Add(columns []uint32, values []float32) {
	m.rows++
	for i, value := range values {
		if value == 0 {
			continue
		}
		if columns != nil {
			i = int(columns[i])
		}
		s := &m.columns[i]
		if s.count == 0 {
			s.first, s.Extent = float64(value), Extent{value, value}
		} else if value < s.Least {
			s.Least = value
		} else if value > s.Most {
			s.Most = value
		}
		gap := float64(value) - s.first
		s.count, s.sum, s.squares = s.count+1, s.sum+gap, s.squares+gap*gap
	}
}

// Total returns the figures of all workers' rows. It is collective.
func (m *Meter) Total(host transport.Host) (*Columns, error) {
	return m.total(host, collective.Gathered[moment])
}

// TotalOnRoot is a cheaper Total whose figures mean something only on rank 0.
func (m *Meter) TotalOnRoot(host transport.Host) (*Columns, error) {
	return m.total(host, collective.ToRoot[moment])
}

func (m *Meter) total(host transport.Host, gather func(transport.Host, []moment) ([]moment, error)) (*Columns, error) {
	const columnsARound = 1 << 12
	rows := []float64{m.rows}
	if err := collective.Sum(host, rows); err != nil {
		return nil, err
	}
	total := &Columns{Mean: []float64{}, Spread: []float64{}}
	for columns := range slices.Chunk(m.columns, columnsARound) {
		mine := make([]moment, len(columns))
		for i, s := range columns {
			if s.count > 0 {
				mine[i] = moment{s.count, s.first + s.sum/s.count, max(s.squares-s.sum*s.sum/s.count, 0), s.Extent}
			}
		}
		all, err := gather(host, mine)
		if err != nil {
			return nil, err
		}
		clear(mine)
		for i, part := range all {
			mine[i%len(mine)].merge(part)
		}
		for _, column := range mine {
			total.Size = append(total.Size, math.Sqrt(column.squares/max(column.count, 1)+column.mean*column.mean))
			total.Extents = append(total.Extents, column.Extent)
			column.merge(moment{count: rows[0] - column.count})
			total.Mean, total.Spread = append(total.Mean, column.mean), append(total.Spread, math.Sqrt(column.squares/max(column.count, 1)))
		}
	}
	return total, nil
}
