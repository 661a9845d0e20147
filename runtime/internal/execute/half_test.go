package execute

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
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

func TestHalvesStayCloseToFloats(t *testing.T) {
	for _, parts := range []int{1, 3} {
		f := newFixture(t, directed, parts)
		for i, config := range stacks(directed) {
			t.Run(fmt.Sprint(parts, "/", config.Model, i%4), func(t *testing.T) {
				model := models.Build(config)
				start, options := randomStart(model, 1), plan.Options{Bits: 32, Embeddings: model.Hidden != program.None}
				want := f.outcome(t, plan.New(model, f.graph(), options), start)
				options.Half = true
				cached, streamed := options, options
				cached.Caching = plan.CacheEverything
				if config.Model != "gat" && config.Model != "gin" {
					streamed.Budget = tiny
				}
				for _, options := range []plan.Options{options, cached, streamed} {
					planned := plan.New(model, f.graph(), options)
					got := f.outcome(t, planned, start)
					outputs := distance(slices.Concat(got.predicted...), slices.Concat(want.predicted...))
					// A rounding that flips a ReLU moves the gradient of so few vertices by several percent.
					gradient := distance(got.flatGradient(), want.flatGradient())
					if near := outputs > 0 && outputs < 0.02 && gradient < 0.15; !near {
						t.Fatalf("the outputs are off by %.2g and the gradient by %.2g\n%v", outputs, gradient, planned)
					}
				}
			})
		}
	}
}
