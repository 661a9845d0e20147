package execute

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
)

// distance is the length of the difference, relative to that of want.
func distance(got, want []float64) float64 {
	apart := sum(len(want), func(i int) float64 { return (got[i] - want[i]) * (got[i] - want[i]) })
	return math.Sqrt(apart / sum(len(want), func(i int) float64 { return want[i] * want[i] }))
}

func (o outcome) flatGradient() (values []float64) {
	for _, tensor := range o.gradient {
		for _, x := range tensor.Values {
			values = append(values, float64(x))
		}
	}
	return values
}

// distances says how far the outputs and the gradient are from those of another outcome.
func (o outcome) distances(want outcome) (outputs, gradient float64) {
	return distance(slices.Concat(o.predicted...), slices.Concat(want.predicted...)), distance(o.flatGradient(), want.flatGradient())
}

func TestBF16StaysCloseToFloat32(t *testing.T) {
	for _, parts := range []int{1, 3} {
		f := newFixture(t, directed, parts)
		for i, config := range stacks(directed) {
			t.Run(fmt.Sprint(parts, "/", config.Model, i%4), func(t *testing.T) {
				model := models.Build(config)
				start, options := randomStart(model, 1), plan.Options{Backend: device.CPU(), Bits: 32, Embeddings: model.Hidden != program.None}
				want := f.outcome(t, compiler.Compile(model, f.graph(), options), start)
				options.BF16 = true
				cached, streamed := options, options
				cached.Caching = plan.CacheEverything
				if config.Model != "gat" && config.Model != "gin" {
					streamed.Budget = tiny
				}
				for _, options := range []plan.Options{options, cached, streamed} {
					planned := compiler.Compile(model, f.graph(), options)
					got := f.outcome(t, planned, start)
					// A rounding that flips a ReLU moves the gradient of so few vertices by several percent.
					outputs, gradient := got.distances(want)
					if near := outputs > 0 && outputs < 0.02 && gradient < 0.15; !near {
						t.Fatalf("the outputs are off by %.2g and the gradient by %.2g\n%v", outputs, gradient, planned)
					}
				}
			})
		}
	}
}
