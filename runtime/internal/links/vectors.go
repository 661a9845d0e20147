package links

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// vectors gives each master some values and then a prior. A pair's score
// is the dot product of its ends' values, plus their priors.
type vectors interface {
	// width counts the values and the prior.
	width() int
	// gather fills dst with the vectors of some masters, and span with those of consecutive ones. Neither takes more than a block.
	gather(dst []float32, masters []uint32)
	span(dst []float32, from, to int)
}

// score is never NaN, so that scores can be sorted.
func score(u, v []float32) float32 {
	last := len(u) - 1
	a, b := u[:last], v[:last]
	// Four sums do not wait for each other. The conversions forbid fused operations, which only some machines have.
	var s0, s1, s2, s3 float32
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0, s1, s2, s3 = s0+float32(a[0]*b[0]), s1+float32(a[1]*b[1]), s2+float32(a[2]*b[2]), s3+float32(a[3]*b[3])
	}
	for i := range a {
		s0 += float32(a[i] * b[i])
	}
	if sum := (s0 + s1) + (s2 + s3) + u[last] + v[last]; !math.IsNaN(float64(sum)) {
		return sum
	}
	return float32(math.Inf(-1))
}

// model is the vectors of the final rows z.
type model struct {
	*Scorer
	z backend.Matrix
}

func (m model) width() int { return m.z.Cols + 1 }

func (m model) gather(dst []float32, masters []uint32) {
	b, step := m.buffers(), len(masters)
	if m.Store != nil {
		step = touchesPerTrim
	}
	for from := 0; from < len(masters); from += step {
		b.moves = b.moves[:0]
		for i := from; i < min(from+step, len(masters)); i++ {
			b.moves = append(b.moves, backend.Move{From: masters[i], To: uint32(i)})
		}
		m.Device.MoveRows(b.gathered, m.z, b.moves, false)
		m.Store.Trim()
	}
	m.download(dst, b.gathered.Slice(0, len(masters)), func(i int) int { return int(masters[i]) })
}

func (m model) span(dst []float32, from, to int) {
	m.download(dst, m.z.Slice(from, to), func(i int) int { return from + i })
}

// download reads rows, and moves them apart to make room for their masters' priors.
func (m model) download(dst []float32, rows backend.Matrix, master func(row int) int) {
	cols := rows.Cols
	m.Device.Download(dst, rows)
	for i := rows.Rows - 1; i >= 0; i-- {
		vector := dst[i*(cols+1):][:cols+1]
		copy(vector, dst[i*cols:][:cols])
		if vector[cols] = 0; m.job.Popularity != 0 {
			vector[cols] = float32(m.job.Popularity * math.Log1p(float64(m.Graph.Degree[master(i)])))
		}
	}
}

// degrees is the vectors that score a pair by the product of its ends' degrees.
type degrees []uint32

func (degrees) width() int { return 2 }

func (d degrees) gather(dst []float32, masters []uint32) {
	for i, master := range masters {
		dst[2*i], dst[2*i+1] = float32(d[master]), 0
	}
}

func (d degrees) span(dst []float32, from, to int) {
	for i, degree := range d[from:to] {
		dst[2*i], dst[2*i+1] = float32(degree), 0
	}
}
