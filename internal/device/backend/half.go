package backend

import "math"

// HalfStorer is a backend that takes matrices with Half set. Any matrix with a
// row for each vertex may be one, each on its own, in these places:
//
//	Upload, Download   the matrix
//	Multiply           dst, Left, a sparse product's Right, Add and Gates
//	Map                dst, src, Add and Gates
//	Gradient           input and delta, and ColumnSums' src
//	MultiplyGradient   all those, and FoldedInput
//	Normalizer         dst of Normalize and NormGradient, Input, src and delta
//	Encode, Decode     Matrix; caches and messages are as ever
//
// Sums are taken in float32, and a result is rounded by ToHalf when it is stored.
// A dense product or a Gradient may also round its other factor if one is Half,
// and MultiplyGradient may round a delta that is. Operands that share memory are
// both Half, or neither.
type HalfStorer interface {
	// StoresHalves does nothing.
	StoresHalves()
}

// ToHalf returns the nearest bfloat16, the even one in a tie. NaN stays NaN.
func ToHalf(x float32) uint16 {
	const quiet = 1 << 6
	bits := math.Float32bits(x)
	if x != x {
		return uint16(bits>>16) | quiet
	}
	return uint16((bits + 0x7fff + bits>>16&1) >> 16)
}

// FromHalf returns the value of a bfloat16.
func FromHalf(half uint16) float32 { return math.Float32frombits(uint32(half) << 16) }
