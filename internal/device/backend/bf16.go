package backend

import "math"

// ToBF16 returns the nearest bfloat16, the even one in a tie. NaN stays NaN.
func ToBF16(x float32) uint16 {
	const quiet = 1 << 6
	bits := math.Float32bits(x)
	if x != x {
		return uint16(bits>>16) | quiet
	}
	return uint16((bits + 0x7fff + bits>>16&1) >> 16)
}

// FromBF16 returns the value of a bfloat16.
func FromBF16(bf16 uint16) float32 { return math.Float32frombits(uint32(bf16) << 16) }
