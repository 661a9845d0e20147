package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// Quad has a value for each of the four heads that attention takes at a time.
type Quad [4]float32

// QuadSlack is how many Quads a kernel may write past those of its edges or rows.
const QuadSlack = 4

// Edges is some rows of a sparse matrix without values. Offsets starts at the
// first row; Columns is whole. Quads of edges start at the first row's.
type Edges struct {
	Offsets     []int64
	Columns     []uint32
	Rows        int
	FirstColumn int
}

// Scores works out the attention of edges. An edge's score is the leaky ReLU of
// its row's Near plus its column's Far, and its weight is exp(score − log-sum).
//
//	LogSums        sets Totals to the rows' log-sums
//	TargetWeights  takes LogSums by row, and sets Totals to the rows' sums of Sloped
//	SourceWeights  takes LogSums by column, and sums Sloped times the column's Dots
//
// Values past Heads are junk, and may be read.
type Scores struct {
	Edges
	Heads       int
	Near, Far   []float32
	ScoreStride int

	LogSums, Dots []float32
	LogStride     int

	// Sloped is the weight times the leaky ReLU's slope.
	Weights, Sloped, Totals []Quad
}

// Weighted sets Cols columns of Dst, at most a Band, to the weighted sums of the
// rows of Right. Neither need be aligned, and no other column is written.
type Weighted struct {
	Edges
	Weights []Quad
	// Heads says which of a Quad's values each column takes. It covers a Band.
	Heads                     []uint32
	Dst, Right                []float32
	Cols, Stride, RightStride int
}

// HeadDots sets Dst[i·Stride+h] to the dot product of rows i within head h.
type HeadDots struct {
	Dst, Left, Right       []float32
	Rows, Heads, HeadWidth int
	Stride, InputStride    int
}

func (op *Scores) score(i int, k int64, h int) (score, slope float32) {
	x := op.Near[i*op.ScoreStride+h] + op.Far[(int(op.Columns[k])-op.FirstColumn)*op.ScoreStride+h]
	if x > 0 {
		return x, 1
	}
	return x * backend.AttentionSlope, backend.AttentionSlope
}

func logSumsPlain(op *Scores) {
	for i := range op.Rows {
		for h := range op.Heads {
			peak, sum := float32(math.Inf(-1)), 0.0
			for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
				score, _ := op.score(i, k, h)
				peak = max(peak, score)
			}
			for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
				score, _ := op.score(i, k, h)
				sum += math.Exp(float64(score - peak))
			}
			op.Totals[i][h] = peak + float32(math.Log(sum))
		}
	}
}

func targetWeightsPlain(op *Scores) { op.weigh(false) }
func sourceWeightsPlain(op *Scores) { op.weigh(true) }

func (op *Scores) weigh(byColumn bool) {
	for i := range op.Rows {
		op.Totals[i] = Quad{}
		for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
			for h := range op.Heads {
				at, dot := i*op.LogStride+h, float32(1)
				if byColumn {
					at = (int(op.Columns[k])-op.FirstColumn)*op.LogStride + h
					dot = op.Dots[at]
				}
				score, slope := op.score(i, k, h)
				weight := float32(math.Exp(float64(score - op.LogSums[at])))
				op.Weights[k-op.Offsets[0]][h], op.Sloped[k-op.Offsets[0]][h] = weight, weight*slope
				op.Totals[i][h] += weight * slope * dot
			}
		}
	}
}

func weightedPlain(op *Weighted) {
	for i := range op.Rows {
		row := op.Dst[i*op.Stride:][:op.Cols]
		clear(row)
		for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
			weights, heads := &op.Weights[k-op.Offsets[0]], op.Heads[:len(row)]
			for j, x := range op.Right[(int(op.Columns[k])-op.FirstColumn)*op.RightStride:][:len(row)] {
				row[j] += weights[heads[j]%4] * x
			}
		}
	}
}

func headDotsPlain(op *HeadDots) {
	for i := range op.Rows {
		for h := range op.Heads {
			sum, right := float32(0), op.Right[i*op.InputStride+h*op.HeadWidth:]
			for j, x := range op.Left[i*op.InputStride+h*op.HeadWidth:][:op.HeadWidth] {
				sum += x * right[j]
			}
			op.Dst[i*op.Stride+h] = sum
		}
	}
}
