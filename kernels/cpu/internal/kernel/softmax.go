package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// Softmax summarizes each labelled row of Logits in its entry of Scores. If
// Scale is not zero, such a row becomes (softmax − one-hot) × Scale, and any
// other row zeros.
type Softmax struct {
	Logits       []float32
	Cols, Stride int
	// Labels has an entry a row: below Cols, or backend.NoLabel.
	Labels []uint32
	Scale  float32
	// Weights, unless nil, has a factor of Scale for each label.
	Weights []float32
	Scores  []Score
}

// Score gives a row's cross-entropy as Margin + log Sum.
type Score struct {
	// Margin is the largest logit minus the label's.
	Margin float32
	// Sum is Σ exp(logit − largest), or NaN if a logit is.
	Sum float32
	// Class has the first largest logit. With NaN about, it is any class.
	Class uint32
}

func softmaxPlain(op *Softmax) {
	for i, label := range op.Labels {
		row := op.Logits[i*op.Stride:][:op.Cols]
		if label == backend.NoLabel {
			if op.Scale != 0 {
				clear(row)
			}
			continue
		}
		class := 0
		for j, x := range row {
			if x > row[class] {
				class = j
			}
		}
		largest := row[class]
		score := Score{Margin: largest - row[label], Class: uint32(class)}
		for j, x := range row {
			e := float32(math.Exp(float64(x - largest)))
			score.Sum += e
			if op.Scale != 0 {
				row[j] = e
			}
		}
		op.Scores[i] = score
		if op.Scale != 0 {
			scale := op.Scale
			if op.Weights != nil {
				scale *= op.Weights[label]
			}
			factor := scale / score.Sum
			for j := range row {
				row[j] *= factor
			}
			row[label] -= scale
		}
	}
}
