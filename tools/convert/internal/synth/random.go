// Package synth makes up data from a seed: graphs, features, labels and splits.
// Every value is a function of the seed and of a vertex's number, so none depends
// on threads, memory or a later partition.
package synth

import "math/bits"

// Each use of the seed has a stream of its own.
const (
	forCommunities = iota + 1
	forDegrees
	forEdges
	forNames
	forLabels
	forCentres
	forFeatures
	forSplit
	forTypes
	forRelations
)

// random is SplitMix64, which can start anywhere at no cost.
type random uint64

func newRandom(seed, use, index uint64) random {
	r := random(seed)
	r = random(r.next() ^ use)
	r = random(r.next() ^ index)
	return random(r.next())
}

func (r *random) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	z := uint64(*r)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (r *random) below(n uint64) uint64 {
	high, _ := bits.Mul64(r.next(), n)
	return high
}

// unit is uniform in (0, 1].
func (r *random) unit() float64 { return float64(r.next()>>11+1) / (1 << 53) }

// normal has mean 0 and variance 1. It is a sum of four uniform values, which is
// bell-shaped enough for noise and the same on every machine.
func (r *random) normal() float32 {
	w := r.next()
	sum := int32(w&0xffff + w>>16&0xffff + w>>32&0xffff + w>>48)
	const deviation = 37837.227 // 65536 / sqrt(3)
	return float32(sum-2*0xffff) / deviation
}

// shuffle is a permutation of the numbers below n that needs no table.
type shuffle struct {
	n, mask uint64
	half    uint
	keys    [3]uint64
}

func newShuffle(seed, n uint64) shuffle {
	width := max(2, bits.Len64(n-1))
	r := newRandom(seed, forNames, 0)
	return shuffle{n, 1<<width - 1, uint(width+1) / 2, [3]uint64{r.next(), r.next(), r.next()}}
}

func (s *shuffle) at(x uint64) uint32 {
	// Every step is one-to-one below mask, so walking on ends below n again.
	for {
		for _, key := range &s.keys {
			x = (x + key) * 0x9e3779b97f4a7c15 & s.mask
			x ^= x >> (s.half & 63)
		}
		if x < s.n {
			return uint32(x)
		}
	}
}
