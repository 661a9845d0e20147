package kernel

import (
	"math"

	"cdfgnn/internal/device/backend"
)

// Adam is backend.Adam on slices of one length.
type Adam struct {
	Weights, Gradients, Mean, Variance   []float32
	StepSize, VarianceScale, WeightDecay float32
}

func adamPlain(op *Adam) {
	for i, w := range op.Weights {
		g := op.Gradients[i] + op.WeightDecay*w
		mean := backend.AdamBeta1*op.Mean[i] + (1-backend.AdamBeta1)*g
		variance := backend.AdamBeta2*op.Variance[i] + (1-backend.AdamBeta2)*g*g
		root := float32(math.Sqrt(float64(variance)))
		op.Mean[i], op.Variance[i] = mean, variance
		op.Weights[i] = w - op.StepSize*mean/(root*op.VarianceScale+backend.AdamEpsilon)
	}
}
