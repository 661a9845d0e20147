// Package scaling measures the mean and spread of columns whose rows lie on many
// workers, and standardizes a row at a time. It may assume that all give it rows of one width.
package scaling

import (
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
	Size []float64 `json:"-"`
}

// Fits reports whether the figures, if there are any, are of so many columns.
func (c *Columns) Fits(width int) bool {
	return c == nil || len(c.Mean) == width && len(c.Spread) == width
}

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
		row[i] = float32((float64(value) - c.Mean[i]) / c.Divisor(i))
	}
}

// Restore returns a standardized value in its column's own units.
func (c *Columns) Restore(column int, value float32) float64 {
	return float64(value)*c.Divisor(column) + c.Mean[column]
}

// sums are over a column's non-zeros, and about the first, so a large offset costs no precision.
type sums struct{ count, first, sum, squares float64 }

// moment is some values' count, mean, and summed squared distance from it.
type moment struct{ count, mean, squares float64 }

func (m *moment) merge(other moment) {
	if other.count == 0 {
		return
	}
	gap, share := other.mean-m.mean, other.count/(m.count+other.count)
	// The conversions forbid fusing, so ranks on different CPUs get the same bits.
	m.squares += other.squares + float64(gap*gap*m.count*share)
	m.mean += float64(gap * share)
	m.count += other.count
}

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
			s.first = float64(value)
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
	total := &Columns{}
	for columns := range slices.Chunk(m.columns, columnsARound) {
		mine := make([]moment, len(columns))
		for i, s := range columns {
			if s.count > 0 {
				mine[i] = moment{s.count, s.first + s.sum/s.count, max(s.squares-s.sum*s.sum/s.count, 0)}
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
			column.merge(moment{count: rows[0] - column.count})
			total.Mean, total.Spread = append(total.Mean, column.mean), append(total.Spread, math.Sqrt(column.squares/max(column.count, 1)))
		}
	}
	return total, nil
}
