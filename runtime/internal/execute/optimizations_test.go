package execute

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/allocate"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/testing/testgraph"
)

func TestEveryModelTrainsAlikeWithoutOptimizations(t *testing.T) {
	const epochs = 5
	for _, parts := range []int{1, 3} {
		f := newFixture(t, directed, parts)
		for i, config := range stacks(directed) {
			t.Run(fmt.Sprint(parts, "/", config.Model, i%4), func(t *testing.T) {
				model := models.Build(config)
				losses := func(planned *plan.Plan) []float64 {
					shares := newTable(epochs, parts, func(int, int) float64 { return 0 })
					f.run(t, planned, randomStart(model, 1), func(w *worker) (err error) {
						for epoch := 0; epoch < epochs && err == nil; epoch++ {
							w.Differentiate(epoch + 1)
							shares[epoch][w.rank], err = w.loss, w.Update(epoch+1)
						}
						return err
					})
					return newTable(1, epochs, func(_, epoch int) float64 { return sum(parts, func(k int) float64 { return shares[epoch][k] }) })[0]
				}
				plain := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Without: compiler.Optimizations()})
				for _, step := range plain.Training.Steps {
					if name := fmt.Sprintf("%T", step); name != "*plan.Operation" && name != "*plan.Exchange" {
						t.Fatalf("a %s is left in\n%v", name, plain)
					}
				}
				if got, want := losses(plain), losses(compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32})); !slices.EqualFunc(got, want, near) {
					t.Errorf("the losses are %v, and %v with the optimizations", got, want)
				}
			})
		}
	}
}

func TestBandsChangeNothing(t *testing.T) {
	for i, config := range []models.Config{
		{Model: "gcn", Dropout: 0.25}, {Model: "gcn", Norm: "layer", Residual: true}, {Model: "sage", Norm: "batch", Dropout: 0.25}, {Model: "gin", Dropout: 0.25},
	} {
		for _, shape := range []testgraph.Shape{{Vertices: 60, Edges: 900, Width: 5, Density: 1}, {Vertices: 60, Edges: 900, Width: 70, Density: 0.08}} {
			t.Run(fmt.Sprint(config.Model, i, "/", shape.Width), func(t *testing.T) {
				config.Widths, config.Direction = []int{shape.Width, 120, 128, classes}, program.Ignore
				f, model := newFixture(t, shape, 1), models.Build(config)
				start := randomStart(model, 1)
				for _, bf16 := range []bool{false, true} {
					planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, BF16: bf16})
					if text := planned.String(); !strings.Contains(text, "by bands") {
						t.Fatalf("no bands in\n%v", text)
					}
					if !bf16 {
						f.check(t, model, 1, planned)
					}
					whole := f
					whole.bandedBytes = math.MaxInt
					requireSameOutcome(t, f.outcome(t, planned, start), whole.outcome(t, planned, start))
				}
			})
		}
	}
}

func TestWritingABandLowerChangesNothing(t *testing.T) {
	shape := testgraph.Shape{Vertices: 9000, Edges: 200_000, Width: 12, Density: 1}
	f := newFixture(t, shape, 1)
	for _, config := range []models.Config{{Model: "gcn"}, {Model: "sage", Norm: "batch"}} {
		config.Widths, config.Direction, config.Dropout = []int{shape.Width, 256, 192, 192}, program.Ignore, 0.5
		model := models.Build(config)
		start, planned := randomStart(model, 1), compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32})
		if !strings.Contains(planned.String(), "a band lower") {
			t.Fatalf("nothing is a band lower in\n%v", planned)
		}
		requireSameOutcome(t, f.outcome(t, planned, start), f.outcome(t, compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Without: []string{allocate.InPlaceBands}}), start))
	}
}

func requireSameOutcome(t *testing.T, got, want outcome) {
	t.Helper()
	for v, row := range want.predicted {
		if !slices.EqualFunc(got.predicted[v], row, near) {
			t.Fatalf("vertex %d: %v against %v", v, got.predicted[v], row)
		}
	}
	for i, tensor := range want.gradient {
		if !slices.EqualFunc(got.gradient[i].Values, tensor.Values, func(a, b float32) bool { return near(float64(a), float64(b)) }) {
			t.Errorf("the gradients of %s differ", tensor.Name)
		}
	}
}

// Only large matrices are sliced and taken in blocks.
func TestSlicesAndBlocksChangeNothing(t *testing.T) {
	shape := testgraph.Shape{Vertices: 24000, Edges: 50000, Width: 100, Density: 1}
	model := models.Build(models.Config{Model: "sage", Widths: []int{100, 136, 136, classes}, Direction: program.Ignore, Dropout: 0.5})
	start, outcomes := randomStart(model, 1), []outcome{}
	for parts, feature := range map[int]string{1: ", where v", 2: "by 32"} {
		f := newFixture(t, shape, parts)
		planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32})
		if !strings.Contains(planned.String(), feature) {
			t.Fatalf("no %q in\n%v", feature, planned)
		}
		outcomes = append(outcomes, f.outcome(t, planned, start))
	}
	requireSameOutcome(t, outcomes[1], outcomes[0])
}
