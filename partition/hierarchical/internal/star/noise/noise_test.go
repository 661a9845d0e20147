package noise

import (
	"math"
	"testing"
)

func TestLog2(t *testing.T) {
	for x := uint64(1); x < 1<<62; x += x/3 + 1 {
		if got, want := log2(x), math.Log2(float64(x)); !(math.Abs(got-want) <= 1e-6) {
			t.Errorf("log2(%d) = %v, want %v", x, got, want)
		}
	}
}

func TestGumbelPicksByBoltzmannWeight(t *testing.T) {
	const draws = 20000
	source, wins := New(1, 2), 0
	for range draws {
		if gumbel := source.Gumbel(2); 1+gumbel[0] > gumbel[1] {
			wins++
		}
	}
	if got, want := float64(wins)/draws, math.E/(1+math.E); !(math.Abs(got-want) <= 0.03) {
		t.Errorf("a gain of 1 wins %.3f of draws, want %.3f", got, want)
	}
}
