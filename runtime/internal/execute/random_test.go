package execute

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/distribute"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/testing/testgraph"
)

// backends are those whose plans the CPU can run.
var backends = []backend.Capabilities{device.CPU(), device.CUDA(), {}}

// randomProgram reads earlier values again and again, as no stack does.
func randomProgram(random *rand.Rand, features int, widths ...int) *program.Program {
	p, x := program.New(features)
	values, names := []program.Value{x}, 0
	name := func() string { names++; return fmt.Sprint("p", names) }
	linear := func(x program.Value, width int) program.Value {
		return p.Linear(x, p.Weight(name(), p.Width(x), width, program.Glorot(p.Width(x), width)))
	}
	direction := func() program.Direction {
		return []program.Direction{program.Ignore, program.Forward, program.Backward}[random.IntN(3)]
	}
	edges := func() program.Edges {
		return program.Edges{Weighting: []program.Weighting{program.Symmetric, program.Mean}[random.IntN(2)], Direction: direction()}
	}
	width := func() int { return widths[random.IntN(len(widths))] }
	bias := func(x program.Value) program.Value { return p.Bias(x, p.Vector(name(), p.Width(x), 0.5)) }
	steps := []func() program.Value{
		func() program.Value { return linear(x, width()) },
		func() program.Value { return p.Aggregate(x, edges()) },
		func() program.Value { return p.Aggregate(linear(x, width()), edges()) },
		func() program.Value { return p.ReLU(bias(x)) },
		func() program.Value { return p.Dropout(p.ReLU(bias(x)), 0.2, uint8(len(values))) },
		func() program.Value { return p.Dropout(x, 0.3, uint8(len(values))) },
		func() program.Value { return p.Scale(x, 0.7) },
		func() program.Value { return p.UnitRows(bias(x), 1.5) },
		func() program.Value { return p.LayerNorm(bias(x), name()) },
		func() program.Value { return p.BatchNorm(x, name()) },
		func() program.Value { return p.Add(x, linear(values[random.IntN(len(values))], p.Width(x))) },
		func() program.Value { return p.Add(p.Aggregate(x, edges()), x) },
		func() program.Value {
			z := linear(x, width())
			return p.Attend(z, p.Linear(z, p.PerHead(2, p.Width(z)/2, 0.8, name(), name())), direction())
		},
	}
	for range 3 + random.IntN(6) {
		x = steps[random.IntN(len(steps))]()
		values = append(values, x)
	}
	p.Hidden, p.Output = values[random.IntN(len(values))], linear(x, classes)
	if random.IntN(2) == 0 {
		p.Output = p.Aggregate(p.Output, edges())
	}
	return p
}

func TestRandomProgramsAgreeUnderEveryPlacement(t *testing.T) {
	fixtures := []fixture{newFixture(t, directed, 5), newFixture(t, sparse, 3), newFixture(t, dense, 2), newFixture(t, dense, 1)}
	for seed := range uint64(120) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, f := rand.New(rand.NewPCG(seed, 0)), fixtures[seed%4]
			model := randomProgram(random, f.Features.Width, 4, 10, 18)
			var plans []*plan.Plan
			for i := range 6 {
				choices := make([]distribute.Choice, len(model.Ops))
				for v := range choices {
					choices[v] = distribute.Choice{Everywhere: i == 1 || i > 1 && random.IntN(2) == 0, AggregateFirst: random.IntN(2) == 0}
				}
				options := plan.Options{Bits: 32, Paper: i == 5, Embeddings: i%2 == 0, Backend: backends[i%3], Caching: plan.Caching(random.IntN(3))}
				plans = append(plans, compiler.CompileWith(model, f.graph(), options, choices))
			}
			f.check(t, model, seed, plans...)
		})
	}
}

// The plainest plan stands in for the reference, which is too slow at these sizes. The tests above hold it to that.
func TestWideRandomProgramsAgreeUnderAnyOptimizations(t *testing.T) {
	shape := testgraph.Shape{Vertices: 1100, Edges: 6000, Width: 12, Density: 1}
	weighted := shape
	weighted.Directed, weighted.Weighted, weighted.Width, weighted.Density = true, true, 70, 0.08
	fixtures := []fixture{newFixtureOf(t, shape, 1, 12), newFixtureOf(t, shape, 3, 12), newFixture(t, weighted, 1), newFixture(t, weighted, 2)}
	for seed := range uint64(48) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, f := rand.New(rand.NewPCG(seed, 1)), fixtures[seed%4]
			f.blockBytes = 64 << 10
			model := randomProgram(random, f.Features.Width, 2+2*random.IntN(150), 128, 192, 300)
			start := randomStart(model, seed)
			plain := func(bf16 bool) outcome {
				return f.outcome(t, compiler.Compile(model, f.graph(), plan.Options{Bits: 32, BF16: bf16, Without: compiler.Optimizations()}), start)
			}
			want := plain(false)
			for i := range 4 {
				options := plan.Options{Backend: device.CPU(), Bits: 32, BF16: i == 3}
				options.Without = slices.DeleteFunc(compiler.Optimizations(), func(string) bool { return i == 0 || random.IntN(3) > 0 })
				if attends := slices.ContainsFunc(model.Ops, func(op program.Op) bool { return op.Kind == program.Attend }); !attends && i >= 2 {
					options.Budget = []int64{0, tiny, plan.Headroom + 1<<20, ample}[random.IntN(4)]
				}
				planned := compiler.Compile(model, f.graph(), options)
				got := f.outcome(t, planned, start)
				// The gradient has more room, since a rounding can flip a ReLU.
				mostOutputs, mostGradient := 1e-5, 3e-3
				if options.BF16 {
					// Some programs magnify any rounding, as batch norm does of a ReLU that is nearly always off.
					_, inherent := plain(true).distances(want)
					mostOutputs, mostGradient = 0.02, max(0.15, 2*inherent)
				}
				if outputs, gradient := got.distances(want); !(outputs < mostOutputs && gradient < mostGradient) {
					t.Fatalf("without %v, the outputs are off by %.2g and the gradient by %.2g\n%v", options.Without, outputs, gradient, planned)
				}
			}
		})
	}
}
