package backend

// NormEpsilon is added to a variance, as in PyTorch.
const NormEpsilon = 1e-5

// Normalizer is the part of a Backend that has layer norm and batch norm.
type Normalizer interface {
	// Normalize sets dst to x̂·gain + shift, passed through f's ReLU, Dropout and BitMask.
	// dst may be the input.
	Normalize(dst Matrix, op Norm, f Epilogue)
	// Deviations sets the single row of dst to the sum over src's rows of (x − mean)².
	Deviations(dst, src, mean Matrix)
	// NormSums sets the two rows of dst to the sums over rows of delta·x̂ and of
	// delta, which are the gradient of Affine.
	NormSums(dst Matrix, op Norm, delta Matrix)
	// NormGradient sets dst, which may be delta or the input, to the input's
	// gradient. With σ = √(variance + ε), batch norm gives
	// (delta − x̂·means[0] − means[1])·gain/σ, where means is NormSums over the
	// whole batch divided by its size. Layer norm ignores means, and gives
	// (g − x̂·mean(g·x̂) − mean(g))/σ along each row, where g = delta·gain.
	NormGradient(dst Matrix, op Norm, delta, means Matrix)
}

// Norm defines x̂ = (x − mean)/√(variance + ε) for each value x of Input.
type Norm struct {
	Input Matrix
	// Affine has two rows: the gain and the shift.
	Affine Matrix
	// Moments has two rows, each column's mean and variance, in batch norm. In
	// layer norm its Buffer is nil, and each row uses its own (biased) moments.
	Moments Matrix
}
