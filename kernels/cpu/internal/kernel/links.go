package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// TermStride is the distance between rows of a vertex's two terms, as backend.Crowd sets them.
const TermStride = 8

// Unit is backend.Linker's UnitRows, or with Delta its gradient. Dst may be either
// of the others, and its padding may be written.
type Unit struct {
	Dst, Delta, Src    []float32
	Rows, Cols, Stride int
	Scale              float32
}

func unitPlain(op *Unit) {
	for i := range op.Rows {
		src, dst := op.Src[i*op.Stride:][:op.Cols], op.Dst[i*op.Stride:][:op.Cols]
		factor := op.Scale / max(float32(math.Sqrt(float64(dot(src, src)))), backend.UnitEpsilon)
		for j, x := range src {
			dst[j] = factor * x
		}
	}
}

func unitGradientPlain(op *Unit) {
	for i := range op.Rows {
		src, delta, dst := op.Src[i*op.Stride:][:op.Cols], op.Delta[i*op.Stride:][:op.Cols], op.Dst[i*op.Stride:][:op.Cols]
		square := dot(src, src)
		length, along := float32(math.Sqrt(float64(square))), dot(src, delta)/square
		if length < backend.UnitEpsilon {
			length, along = backend.UnitEpsilon, 0
		}
		factor := op.Scale / length
		for j, x := range src {
			dst[j] = factor * (delta[j] - along*x)
		}
	}
}

func dot(a, b []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
	}
	for j, x := range a {
		s0 += x * b[j]
	}
	return (s0 + s1) + (s2 + s3)
}

// PoolScores is some rows' scores against part of a pool of negatives.
//
//	SumExps      takes a row's two Terms as the largest score so far and Σ exp(score − largest), and brings them up to date
//	PoolWeights  replaces each score by exp(score − the row's first term) times the row's first Delta
type PoolScores struct {
	Scores []float32
	// Cols is a positive multiple of Band. A score of −∞ counts for nothing.
	Rows, Cols, Stride int
	Terms, Delta       []float32
}

func exp(x float32) float32 { return float32(math.Exp(float64(x))) }

func sumExpsPlain(op *PoolScores) {
	for i := range op.Rows {
		scores, terms := op.Scores[i*op.Stride:][:op.Cols], op.Terms[i*TermStride:]
		largest := terms[0]
		for _, score := range scores {
			largest = max(largest, score)
		}
		sum := float64(terms[1] * exp(terms[0]-largest))
		for _, score := range scores {
			sum += math.Exp(float64(score - largest))
		}
		terms[0], terms[1] = largest, float32(sum)
	}
}

func poolWeightsPlain(op *PoolScores) {
	for i := range op.Rows {
		scores := op.Scores[i*op.Stride:][:op.Cols]
		for w, score := range scores {
			scores[w] = op.Delta[i*TermStride] * exp(score-op.Terms[i*TermStride])
		}
	}
}

// ArcSlack is how many Values and Slopes Arcs may write past those of its entries.
const ArcSlack = Line

// Arcs scores the entries of some rows for backend.EdgeLoss, whose g it uses.
type Arcs struct {
	// The rows, at least one, are those of the vertices from FirstRow on. Offsets starts at zero,
	// and Columns may go on past their entries.
	Offsets        []int64
	Columns        []uint32
	Rows, FirstRow int
	// Vectors and Terms have a row for every vertex.
	Vectors, Terms []float32
	Cols, Stride   int
	Scale          float32

	// Values gets −g(u, v) − g(v, u) for each entry, and Totals Σ g(u, v) for each row. The losses are added to Loss.
	Values, Totals []float32
	Loss           float64
	// Slopes is scratch space, as long as Values.
	Slopes []float32
}

func arcsPlain(op *Arcs) {
	sigmoid := func(x float32) float32 { return 1 / (1 + exp(-x)) }
	for i := range op.Rows {
		u := op.FirstRow + i
		own, total := op.Vectors[u*op.Stride:][:op.Cols], float32(0)
		for k := op.Offsets[i]; k < op.Offsets[i+1]; k++ {
			v := int(op.Columns[k])
			if op.Values[k] = 0; v == u {
				continue
			}
			product := dot(own, op.Vectors[v*op.Stride:])
			out, in := op.Terms[u*TermStride]-product-op.Terms[v*TermStride+1], op.Terms[v*TermStride]-product-op.Terms[u*TermStride+1]
			op.Loss += float64(max(out, 0)) + math.Log1p(math.Exp(-math.Abs(float64(out))))
			slope := sigmoid(out)
			op.Values[k], total = -op.Scale*(slope+sigmoid(in)), total+slope
		}
		op.Totals[i] = op.Scale * total
	}
}
