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
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/internal/weights"
)

var (
	dense    = testgraph.Shape{Vertices: 90, Edges: 120, Width: 5, Density: 1}
	sparse   = testgraph.Shape{Vertices: 90, Edges: 120, Width: 70, Density: 0.08}
	directed = testgraph.Shape{Vertices: 90, Edges: 150, Width: 19, Density: 1, Directed: true, Weighted: true}
)

// outcome is what an epoch, a validation and a prediction give on all parts together.
type outcome struct {
	loss                     float64
	gradient                 weights.Set
	valid, predicted, hidden table
	key                      func(uint8) uint64
}

func (f fixture) outcome(t *testing.T, planned *plan.Plan, start weights.Set) (o outcome) {
	t.Helper()
	vertices, losses := len(f.Vertices.Split), make([]float64, len(planned.Graph.Parts))
	o.valid, o.predicted, o.hidden = make(table, vertices), make(table, vertices), make(table, vertices)
	learned := map[program.Param]table{}
	for i, parameter := range planned.Parameters {
		if parameter.PerVertex {
			learned[program.Param(i)] = make(table, vertices)
		}
	}
	f.run(t, planned, start, func(w *worker) error {
		// What earlier passes leave in the buffers must not matter.
		w.Differentiate(1)
		w.Load(Values, start)
		w.download(o.valid, planned.OutputType, w.Validate())
		outputs, hidden := w.Predict()
		w.download(o.predicted, planned.OutputType, outputs)
		w.download(o.hidden, planned.OutputType, hidden)
		w.Load(Mean, weights.NewSet(planned.Parameters))
		w.Differentiate(2)
		for parameter, copies := range w.learned {
			w.download(learned[parameter], w.list[parameter].Type, copies[Mean])
		}
		w.exchange.AllReduce(w.buffers[Gradients], w.layout.Trained)
		if losses[w.rank] = w.loss + w.EdgeLoss(); w.rank == 0 {
			o.gradient, o.key = w.Read(Gradients), w.key
		}
		return nil
	})
	// Learned rows keep no gradient, but Adam's first mean is a share of it.
	for _, parameter := range slices.Sorted(maps.Keys(learned)) {
		rows := weights.Tensor{Name: planned.Parameters[parameter].Tensors[0].Name}
		for _, mean := range slices.Concat(learned[parameter]...) {
			rows.Values = append(rows.Values, float32(mean/(1-backend.AdamBeta1)))
		}
		o.gradient = append(o.gradient, rows)
	}
	o.loss = sum(len(losses), func(k int) float64 { return losses[k] })
	return o
}

func near(got, want float64) bool { return math.Abs(got-want) <= 2e-5+2e-4*math.Abs(want) }

// check holds some plans of a model to the reference's values, and their gradients to its slopes.
func (f fixture) check(t *testing.T, model *program.Program, seed uint64, plans ...*plan.Plan) {
	t.Helper()
	start := randomStart(model, seed)
	r := f.reference(model, start)
	values := r.run()
	var slopes map[string][]float64
	for _, planned := range plans {
		o := f.outcome(t, planned, start)
		for v, want := range values[model.Output] {
			if !r.holds(planned.OutputType, v) {
				continue
			}
			valid := f.Vertices.Split[v] != format.SplitValid || slices.EqualFunc(o.valid[v], want, near)
			hidden := !planned.Embeddings || slices.EqualFunc(o.hidden[v], values[model.Hidden][v], near)
			if !valid || !hidden || !slices.EqualFunc(o.predicted[v], want, near) {
				t.Fatalf("vertex %d: predicted %v and validated %v, want %v; hidden is right: %v\n%v", v, o.predicted[v], o.valid[v], want, hidden, planned)
			}
		}
		if r.key = o.key; !near(o.loss, r.loss()) {
			t.Fatalf("the loss is %v, want %v\n%v", o.loss, r.loss(), planned)
		}
		if slopes == nil {
			slopes = r.slopes()
		}
		for name, want := range slopes {
			got, _ := o.gradient.Find(name)
			for i, slope := range want {
				if at := sampled(i, len(got.Values)); !near(float64(got.Values[at]), slope) {
					t.Fatalf("%s[%d]: the gradient is %v, but the slope is %v\n%v", name, at, got.Values[at], slope, planned)
				}
			}
		}
	}
}

const samples = 3

func sampled(i, size int) int { return (2*i + 1) * size / (2 * samples) }

// slopes has central differences of the loss for some values of each trained tensor.
func (r *reference) slopes() map[string][]float64 {
	const step = 1e-7
	slopes := map[string][]float64{}
	for p, parameter := range r.model.Parameters {
		for _, tensor := range parameter.Tensors {
			for i := 0; i < samples && !parameter.Frozen; i++ {
				at := tensor.Cell(sampled(i, tensor.Size()))
				cell := &r.parameters[p][at/parameter.Cols][at%parameter.Cols]
				kept := *cell
				*cell = kept + step
				rise := r.loss()
				*cell = kept - step
				rise -= r.loss()
				*cell = kept
				slopes[tensor.Name] = append(slopes[tensor.Name], rise/(2*step))
			}
		}
	}
	return slopes
}

// stacks gives each model of a graph without types with few options and with many.
func stacks(shape testgraph.Shape) (configs []models.Config) {
	direction, both := program.Ignore, program.Ignore
	if shape.Directed {
		direction, both = program.Backward, models.Both
	}
	light := models.Where(func(m models.Model) bool { return m.Light })
	weighted := models.Where(func(m models.Model) bool { return !m.Light && !m.Typed })
	for i, name := range slices.Concat(slices.Sorted(slices.Values(weighted)), light) {
		for _, c := range []models.Config{
			{Widths: []int{classes}, Heads: 2, Direction: direction},
			{Widths: []int{20, classes}, Heads: 1, Dropout: 0.25, InputDropout: 0.3 * float64(i%2), Direction: direction},
			{Widths: []int{6, 18, classes}, Heads: 2, Norm: "layer", Residual: true, Dropout: 0.25, InputDropout: 0.3 * float64(1-i%2), Direction: both},
			{Widths: []int{4, 4, 4, classes}, Heads: 2, Norm: "batch", PreLinear: true, PostLinear: true, Direction: direction},
		} {
			if models.Lookup(name).Light && !c.PostLinear {
				c.PostLinear, c.Widths = true, append([]int{1}, c.Widths...)
			}
			c.Model, c.Widths = name, append([]int{shape.Width}, c.Widths...)
			configs = append(configs, c)
		}
	}
	return configs
}

func TestEveryModelMatchesTheReferenceAndItsSlopes(t *testing.T) {
	for name, shape := range map[string]testgraph.Shape{"dense": dense, "sparse": sparse, "directed": directed} {
		for _, parts := range []int{1, 4} {
			f := newFixture(t, shape, parts)
			for i, config := range stacks(shape) {
				t.Run(fmt.Sprint(name, "/", parts, "/", config.Model, i%4), func(t *testing.T) {
					model := models.Build(config)
					options := plan.Options{Backend: device.CPU(), Bits: 32, Embeddings: model.Hidden != program.None}
					paper, cached := options, options
					paper.Paper, cached.Caching = true, plan.CacheEverything
					f.check(t, model, 1, compiler.Compile(model, f.graph(), options), compiler.Compile(model, f.graph(), paper), compiler.Compile(model, f.graph(), cached))
				})
			}
		}
	}
}

func TestAPPNPIsPersonalizedPageRankOfAnMLP(t *testing.T) {
	f := newFixture(t, directed, 1)
	config := models.Config{Model: "mlp", Widths: []int{directed.Width, 8, classes}, Direction: program.Backward}
	mlp := models.Build(config)
	start := randomStart(mlp, 1)
	r := f.reference(mlp, start)
	scores, arcs := r.run()[mlp.Output], r.arcs(program.Edges{Weighting: program.Symmetric, Direction: program.Backward})
	want := scores
	for range 10 {
		want = newTable(len(scores), classes, func(i, j int) float64 {
			return 0.1*scores[i][j] + 0.9*sum(len(arcs[i]), func(k int) float64 { return arcs[i][k].weight * want[arcs[i][k].from][j] })
		})
	}
	config.Model = "appnp"
	for v, got := range f.outcome(t, compiler.Compile(models.Build(config), f.graph(), plan.Options{Backend: device.CPU(), Bits: 32}), start).predicted {
		if !slices.EqualFunc(got, want[v], near) {
			t.Fatalf("vertex %d has %v, want %v", v, got, want[v])
		}
	}
}

func TestEvaluationIsExactDespiteQuantizedTraining(t *testing.T) {
	f := newFixture(t, dense, 4)
	for _, config := range stacks(dense) {
		model := models.Build(config)
		start := randomStart(model, 1)
		want := f.reference(model, start).run()[model.Output]
		for _, caching := range []plan.Caching{plan.CacheNothing, plan.CacheEverything} {
			for v, got := range f.outcome(t, compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 2, Caching: caching}), start).predicted {
				if !slices.EqualFunc(got, want[v], near) {
					t.Fatalf("%+v: vertex %d has %v, want %v", config, v, got, want[v])
				}
			}
		}
	}
}

func TestReplicasAgreeBitForBitAfterACachedScatter(t *testing.T) {
	f := newFixture(t, dense, 5)
	model := models.Build(models.Config{Model: "gcn", Widths: []int{dense.Width, 19, 5}, Direction: program.Ignore, Dropout: 0.1})
	for _, bits := range []int{32, 8, 4, 2} {
		planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Paper: true, Bits: bits, Caching: plan.CacheEverything})
		loss := slices.IndexFunc(planned.Training.Steps, func(s plan.Step) bool { return s.Base().Kind == program.Loss })
		held, skipped := make([]map[uint32][]float32, 5), atomic.Bool{}
		f.run(t, planned, randomStart(model, 1), func(w *worker) error {
			held[w.rank], w.exchange.Epsilon = map[uint32][]float32{}, 0.2
			differentiate, logits := w.Loss, w.training.value(planned.Training.Steps[loss].Base().In[0])
			w.Loss = func(outputs backend.Matrix) {
				values := make([]float32, logits.Rows*logits.Cols)
				w.device.Download(values, logits.Matrix)
				for row, v := range w.graph.Global {
					held[w.rank][v] = append(held[w.rank][v], values[row*logits.Cols:][:logits.Cols]...)
				}
				differentiate(outputs)
			}
			for epoch := 1; epoch <= 12; epoch++ {
				if w.Differentiate(epoch); w.Update(epoch) != nil {
					break
				}
				if rows, _ := w.Rows(0); rows.Sent < rows.Possible {
					skipped.Store(true)
				}
			}
			return nil
		})
		for _, one := range held {
			for _, other := range held {
				for v, rows := range one {
					if other[v] != nil && !slices.Equal(rows, other[v]) {
						t.Fatalf("%d bits: the replicas of vertex %d differ", bits, v)
					}
				}
			}
		}
		if !skipped.Load() {
			t.Errorf("%d bits: the cache skipped no row", bits)
		}
	}
}

func TestThePlanKnowsTheBytesSentAndAllocated(t *testing.T) {
	for _, shape := range []testgraph.Shape{dense, sparse} {
		f := newFixture(t, shape, 4)
		for i, config := range stacks(shape) {
			model := models.Build(config)
			options := plan.Options{Backend: device.CPU(), Paper: i%3 == 0, Bits: []int{32, 4}[i%2], Caching: plan.Caching(i % 5 / 4 * 2), BF16: i%7 < 3}
			planned := compiler.Compile(model, f.graph(), options)
			var sent, forecast atomic.Int64
			f.run(t, planned, randomStart(model, 1), func(w *worker) error {
				before, counts := w.sent(), w.graph.Counts(f.parts.Parts[w.rank])
				w.Differentiate(1)
				_, bytes := planned.Training.Traffic(func(reach program.Reach) int64 { return counts(reach).Mirrors })
				sent.Add(w.sent() - before)
				forecast.Add(bytes)
				if need := planned.Memory(counts); need.Buffers != w.meter.peak || need.Device < w.meter.peak+w.meter.sparse*9/10 {
					t.Errorf("%+v: planned %+v, but buffers took %d and sparse matrices %d", config, need, w.meter.peak, w.meter.sparse)
				}
				return nil
			})
			if options.Caching == plan.CacheNothing && config.Norm != "batch" && sent.Load() != forecast.Load() {
				t.Errorf("%+v: planned %d bytes, and sent %d", config, forecast.Load(), sent.Load())
			}
		}
	}
}

func TestQuantizedGradientsLeaveEveryWorkerTheSameWeights(t *testing.T) {
	f := newFixture(t, testgraph.Shape{Vertices: 90, Edges: 120, Width: 701, Density: 0.08}, 3)
	model := models.Build(models.Config{Model: "sage", Widths: []int{701, 40, classes}, Direction: program.Ignore})
	planned, start := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 8}), randomStart(model, 1)
	exact := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32})
	want := f.outcome(t, exact, start).gradient[0].Values
	var sent atomic.Int64
	held := make([][]byte, 3)
	f.run(t, planned, start, func(w *worker) error {
		w.Differentiate(2)
		before := w.sent()
		err := w.Update(2)
		sent.Add(w.sent() - before)
		got := w.Read(Gradients)[0].Values
		norm := func(term func(k int) float32) float64 {
			return math.Sqrt(sum(len(got), func(k int) float64 { return math.Pow(float64(term(k)), 2) }))
		}
		if off := norm(func(k int) float32 { return got[k] - want[k] }) / norm(func(k int) float32 { return want[k] }); !(off < 0.05) {
			t.Errorf("the gradient is off by %v", off)
		}
		held[w.rank] = w.Read(Values).Encode()
		return err
	})
	if !slices.Equal(held[0], held[1]) || !slices.Equal(held[0], held[2]) {
		t.Error("the workers' weights differ")
	}
	if sent.Load() != planned.GradientTraffic() || 3*sent.Load() > exact.GradientTraffic() {
		t.Errorf("sent %d bytes, planned %d, and %d when exact", sent.Load(), planned.GradientTraffic(), exact.GradientTraffic())
	}
}

func TestAnEpochAllocatesNothing(t *testing.T) {
	f := newFixture(t, dense, 1)
	for _, config := range stacks(dense) {
		model := models.Build(config)
		f.run(t, compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32}), randomStart(model, 1), func(w *worker) (err error) {
			if count := testing.AllocsPerRun(5, func() { w.Differentiate(1); err = w.Update(1) }); count > 0 {
				t.Errorf("%+v: %v allocations an epoch", config, count)
			}
			return err
		})
	}
}
