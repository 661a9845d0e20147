package main

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// adam updates whole vectors, and leaves the last few weights alone.
func adam() {
	op := begin[kernel.Adam]("adamVectorsAVX2")
	count, i := copyOf(op.length("Weights")), zero()
	ANDQ(I8(-8), count)
	element := func(name string) Mem { return indexed(op.load(name), i, 4) }
	weights, gradients, means, variances := element("Weights"), element("Gradients"), element("Mean"), element("Variance")
	setting := func(name string) vector { return avx2.broadcast(op.field(name)) }
	stepSize, varianceScale, decay := setting("StepSize"), setting("VarianceScale"), setting("WeightDecay")
	constant := func(c float32) vector { return avx2.broadcast(float(c)) }
	beta1, rest1 := constant(backend.AdamBeta1), constant(1-backend.AdamBeta1)
	beta2, rest2 := constant(backend.AdamBeta2), constant(1-backend.AdamBeta2)
	epsilon := constant(backend.AdamEpsilon)

	flushingDenormals(func() {
		loop(i, count, 8, func() {
			w, g, mean, variance := avx2.load(weights), avx2.load(gradients), YMM(), YMM()
			VFMADD231PS(decay, w, g)
			VMULPS(rest1, g, mean)
			VFMADD231PS(means, beta1, mean)
			VMOVUPS(mean, means)
			VMULPS(rest2, g, variance)
			VMULPS(g, variance, variance)
			VFMADD231PS(variances, beta2, variance)
			VMOVUPS(variance, variances)
			VSQRTPS(variance, variance)
			VFMADD213PS(epsilon, varianceScale, variance)
			VDIVPS(variance, mean, mean)
			VFNMADD231PS(stepSize, mean, w)
			VMOVUPS(w, weights)
		})
	})
	end()
}
