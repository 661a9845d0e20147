package execute

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/testing/testgraph"
)

var (
	bare     = testgraph.Shape{Vertices: 50, Edges: 140, Task: format.TaskLink}
	twoSided = testgraph.Shape{Vertices: 50, Edges: 260, Task: format.TaskLink, FirstSide: 18, Width: 70, Density: 0.08}
	featured = testgraph.Shape{Vertices: 50, Edges: 140, Task: format.TaskLink, Width: 5, Density: 1}
)

// learning gives a model learned rows, after any features.
func learning(c models.Config, shape testgraph.Shape, embed int) models.Config {
	c.Widths, c.Direction = append([]int{shape.Width}, c.Widths...), program.Ignore
	c.Embed, c.Vertices, c.Heads = embed, int64(shape.Vertices), 2
	return c
}

func linkModels(shape testgraph.Shape, negatives int) (list []*program.Program) {
	for i, c := range []models.Config{
		{Model: "lightgcn", Widths: []int{1, 1, 1}},
		{Model: "gcn", Widths: []int{12, 12}, Dropout: 0.25, InputDropout: 0.2},
		{Model: "sage", Widths: []int{10, 10, 10}, Norm: "batch", Residual: true, PostLinear: true},
		{Model: "lightgcn", Widths: []int{20, 1, 1}, PreLinear: true, InputDropout: 0.3},
		{Model: "gcn", Widths: []int{6, 6}},
		{Model: "mlp", Widths: []int{6, 6}},
	} {
		embed := 9
		if i >= 3 && shape.Width > 0 {
			embed = 0
		}
		c.Link = &models.Link{Temperature: 0.2 + 0.3*float64(i%2), Popularity: 0.5 * float64(i%3), Negatives: negatives}
		list = append(list, models.Build(learning(c, shape, embed)))
	}
	return list
}

// variants has plans of a model that differ in all but their results.
func (f fixture) variants(model *program.Program) (plans []*plan.Plan) {
	for _, options := range []plan.Options{
		{Backend: device.CPU()}, {Backend: device.CUDA(), Paper: true}, {Backend: device.CPU(), Caching: plan.CacheEverything},
		{Backend: device.CPU(), Budget: tiny}, {Backend: device.CPU(), Budget: ample}, {Without: compiler.Optimizations()},
	} {
		options.Bits, options.Embeddings = 32, true
		plans = append(plans, compiler.Compile(model, f.graph(), options))
	}
	return plans
}

func TestLinksMatchTheReferenceAndItsSlopes(t *testing.T) {
	for name, shape := range map[string]testgraph.Shape{"bare": bare, "two-sided": twoSided, "featured": featured} {
		for _, parts := range []int{1, 3} {
			f := newFixture(t, shape, parts)
			for i, model := range linkModels(shape, shape.Vertices) {
				t.Run(fmt.Sprint(name, "/", parts, "/", i), func(t *testing.T) { f.check(t, model, 1, f.variants(model)...) })
			}
		}
	}
}

func TestLearnedRowsServeVertexTasks(t *testing.T) {
	featureless := dense
	featureless.Width = 0
	for _, shape := range []testgraph.Shape{featureless, dense, sparse} {
		for _, parts := range []int{1, 3} {
			f := newFixture(t, shape, parts)
			for _, c := range []models.Config{
				{Model: "gcn", Widths: []int{20, classes}, InputDropout: 0.2}, {Model: "sage", Widths: []int{6, classes}, Residual: true},
				{Model: "lightgcn", Widths: []int{1, 1, classes}, PostLinear: true},
			} {
				t.Run(fmt.Sprint(shape.Width, "/", parts, "/", c.Model), func(t *testing.T) {
					model := models.Build(learning(c, shape, 11))
					f.check(t, model, 1, f.variants(model)...)
				})
			}
		}
	}
}

func TestADrawnPoolAndTheStartingRowsDoNotDependOnTheLayout(t *testing.T) {
	const epochs = 6
	for _, shape := range []testgraph.Shape{bare, twoSided} {
		model := linkModels(shape, 7)[0]
		losses := func(parts int) []float64 {
			f, shares := newFixture(t, shape, parts), newTable(epochs, parts, func(int, int) float64 { return 0 })
			f.run(t, compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32}), randomStart(model, 1), func(w *worker) (err error) {
				w.StartRows()
				for epoch := 0; epoch < epochs && err == nil; epoch++ {
					w.Differentiate(epoch + 1)
					shares[epoch][w.rank], err = w.EdgeLoss(), w.Update(epoch+1)
				}
				return err
			})
			return newTable(1, epochs, func(_, epoch int) float64 { return sum(parts, func(k int) float64 { return shares[epoch][k] }) })[0]
		}
		if one, five := losses(1), losses(5); !slices.EqualFunc(five, one, near) || !(one[epochs-1] < one[0]) {
			t.Errorf("one part has the losses %v, and five have %v", one, five)
		}
	}
}

func TestEveryVertexOfTheOtherSideIsAsOftenANegative(t *testing.T) {
	const epochs, size = 3000, 13
	f, model := newFixture(t, twoSided, 1), linkModels(twoSided, size)[0]
	f.run(t, compiler.Compile(model, f.graph(), plan.Options{Bits: 32}), randomStart(model, 1), func(w *worker) error {
		drawn, z := make([]float64, twoSided.Vertices), w.Validate()
		for w.epoch = 1; w.epoch <= epochs; w.epoch++ {
			w.sharePools(z, 0)
			for side, pool := range w.pools.list {
				seen := map[uint32]bool{}
				for _, move := range pool.taken {
					v := w.graph.Global[move.From]
					drawn[v], seen[v] = drawn[v]+1, !f.Types[side].Holds(v)
				}
				if len(seen) != size || slices.Contains(slices.Collect(maps.Values(seen)), false) {
					return fmt.Errorf("the pool of side %d is %v", side, seen)
				}
			}
		}
		for _, side := range f.Types {
			for v := side.First; v < side.First+side.Vertices; v++ {
				if want := float64(epochs*size) / float64(side.Vertices); !(math.Abs(drawn[v]-want) < 4*math.Sqrt(want)) {
					t.Errorf("vertex %d was drawn %v times, want about %v", v, drawn[v], want)
				}
			}
		}
		return nil
	})
}

func TestALinkPlanKnowsItsBytesAndAnEpochAllocatesNothing(t *testing.T) {
	for _, parts := range []int{1, 4} {
		f := newFixture(t, twoSided, parts)
		for i, model := range linkModels(twoSided, 7)[:2] {
			planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 4, BF16: i == 1, Averaging: i == 1})
			var sent, forecast atomic.Int64
			f.run(t, planned, randomStart(model, 1), func(w *worker) (err error) {
				before, counts := w.sent(), w.graph.Counts(f.parts.Parts[w.rank])
				w.Differentiate(1)
				_, bytes := planned.Training.Traffic(func(reach program.Reach) int64 { return counts(reach).Mirrors })
				sent.Add(w.sent() - before)
				if forecast.Add(bytes); planned.Memory(counts).Buffers != w.meter.peak {
					t.Errorf("planned %+v, but buffers took %d", planned.Memory(counts), w.meter.peak)
				}
				if parts == 1 && testing.AllocsPerRun(5, func() { w.Differentiate(1); err = w.Update(1) }) > 0 {
					t.Error("an epoch allocates")
				}
				return err
			})
			if want := forecast.Load() + planned.PoolTraffic(); sent.Load() != want {
				t.Errorf("planned %d bytes, and sent %d", want, sent.Load())
			}
		}
	}
}
