// Package noise owns the random numbers of star's annealing. They are the same
// on every CPU, which math.Log's results are not. It assumes one goroutine for
// each Source, except where a method says otherwise.
package noise

import (
	"math/bits"
	"math/rand/v2"
)

const (
	tableBits = 12

	// MaxDraw is the most values that one call of Gumbel returns.
	MaxDraw = 256

	// MaxGumbel is where the long tail of those values is cut.
	MaxGumbel = 4
)

// Source is a seeded stream of random numbers.
type Source struct {
	pcg    rand.PCG
	gumbel [1<<tableBits + MaxDraw]float32
}

// New returns the source for a seed. Each stream is independent of the others.
func New(seed, stream uint64) *Source {
	s := &Source{}
	s.pcg.Seed(seed, stream)
	for i := range s.gumbel {
		exponential := (32 - log2(s.pcg.Uint64()>>32|1)) * ln2
		s.gumbel[i] = min(float32((32-log2(uint64(exponential*(1<<32))|1))*ln2), MaxGumbel)
	}
	return s
}

// Below returns a uniform number from 0 to n-1.
func (s *Source) Below(n int) int {
	high, _ := bits.Mul64(s.pcg.Uint64(), uint64(n))
	return int(high)
}

// Gumbel returns n read-only values. Adding them, times a temperature, to n
// gains and taking the largest picks a choice by its Boltzmann weight.
func (s *Source) Gumbel(n int) []float32 {
	return s.GumbelAt(s.pcg.Uint64(), n)
}

// GumbelAt is Gumbel as a function of a key. Threads may call it at once.
func (s *Source) GumbelAt(key uint64, n int) []float32 {
	const golden = 0x9e3779b97f4a7c15
	high, low := bits.Mul64(key, golden)
	return s.gumbel[(high^low)*golden>>(64-tableBits):][:n]
}

const ln2 = 0.6931471805599453

// log2 finds 24 binary places of the logarithm by repeated squaring.
func log2(x uint64) float64 {
	const places = 24
	result := uint64(bits.Len64(x) - 1)
	x <<= bits.LeadingZeros64(x)
	for range places {
		x, _ = bits.Mul64(x, x)
		carry := x >> 63
		result = result<<1 | carry
		x <<= 1 - carry
	}
	return float64(float64(result) / (1 << places))
}
