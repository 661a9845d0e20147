package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// RowTerms is what a row contributes to a norm. In batch norm, all rows have
// NoRowTerms.
type RowTerms struct{ Mean, Scale, DeltaScale, Shift float32 }

// NoRowTerms changes nothing.
var NoRowTerms = RowTerms{Scale: 1, DeltaScale: 1}

// Norm is a band of a norm. It serves both kinds by giving the value x at (i, j)
// the form y = (x − Terms[i].Mean − Center[j])·Terms[i].Scale·Factor[j].
//
//	Normalize     outputs y
//	NormGradient  outputs Delta·Gain[j]·Terms[i].DeltaScale − y − Terms[i].Shift
//	NormSums      adds Delta·y to Sums[0][j], and Delta to Sums[1][j]
//	Deviations    adds y² to Sums[0][j]
type Norm struct {
	Output
	Src, Delta             []float32
	SrcStride, DeltaStride int
	Terms                  []RowTerms
	Center, Factor, Gain   []float32
	Sums                   [2][]float64
	// SrcAhead and DeltaAhead start as many bytes to prefetch as the kernel reads.
	SrcAhead, DeltaAhead uintptr
}

// Moments fills layer norm's Terms from whole rows: those of Normalize, or if
// there is a Delta those of NormGradient.
type Moments struct {
	Src, Delta, Gain             []float32
	Cols, SrcStride, DeltaStride int
	InBF16                       InBF16
	Terms                        []RowTerms
}

func (op *Norm) form(i int, band *[Band]float32) []float32 {
	row, terms := band[:op.Width], op.Terms[i]
	for j, x := range op.read(BF16Source, op.Src[i*op.SrcStride:]) {
		row[j] = (x - terms.Mean - op.Center[j]) * terms.Scale * op.Factor[j]
	}
	return row
}

func normalizePlain(op *Norm) {
	var band [Band]float32
	for i := range op.Rows {
		op.epilogue(i, op.form(i, &band))
	}
}

func normGradientPlain(op *Norm) {
	var band [Band]float32
	for i := range op.Rows {
		row, terms := op.form(i, &band), op.Terms[i]
		for j, delta := range op.read(BF16Delta, op.Delta[i*op.DeltaStride:]) {
			row[j] = delta*op.Gain[j]*terms.DeltaScale - row[j] - terms.Shift
		}
		op.epilogue(i, row)
	}
}

func normSumsPlain(op *Norm) {
	var band [Band]float32
	for i := range op.Rows {
		row := op.form(i, &band)
		for j, delta := range op.read(BF16Delta, op.Delta[i*op.DeltaStride:]) {
			op.Sums[0][j] += float64(delta * row[j])
			op.Sums[1][j] += float64(delta)
		}
	}
}

func deviationsPlain(op *Norm) {
	var band [Band]float32
	for i := range op.Rows {
		for j, y := range op.form(i, &band) {
			op.Sums[0][j] += float64(y * y)
		}
	}
}

func momentsPlain(op *Moments) {
	count := float64(op.Cols)
	for i := range op.Terms {
		row, bf16 := op.Src[i*op.SrcStride:], op.InBF16&BF16Source != 0
		var sum, squares, gains, products float64
		for j := range op.Cols {
			sum += float64(valueAt(row, j, bf16))
		}
		mean := float32(sum / count)
		for j := range op.Cols {
			centered := float64(valueAt(row, j, bf16) - mean)
			squares += centered * centered
		}
		scale := 1 / math.Sqrt(squares/count+backend.NormEpsilon)
		if op.Terms[i] = (RowTerms{Mean: mean, Scale: float32(scale)}); op.Delta == nil {
			continue
		}
		for j := range op.Cols {
			g := float64(valueAt(op.Delta[i*op.DeltaStride:], j, op.InBF16&BF16Delta != 0) * op.Gain[j])
			gains, products = gains+g, products+g*float64(valueAt(row, j, bf16)-mean)
		}
		op.Terms[i] = RowTerms{mean, float32(scale * scale * scale * products / count), float32(scale), float32(scale * gains / count)}
	}
}
