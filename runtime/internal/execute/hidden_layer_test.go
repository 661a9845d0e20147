package execute

import (
	"math"
	"slices"
	"testing"

	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/distribute"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/weights"
)

// shortcuts counts the layers whose gradient came back as a sparse product.
type shortcuts struct {
	backend.Backend
	count int
}

func (s *shortcuts) LayerGradient(op backend.Layer) backend.Product {
	back := s.Backend.LayerGradient(op)
	if back.Sparse != nil {
		s.count++
	}
	return back
}

// Features that are all positive leave most ReLUs of the second layer alike at all vertices.
func TestAHiddenLayerWithUniformReLUsHasTheSameGradients(t *testing.T) {
	for direction, shape := range map[program.Direction]testgraph.Shape{
		program.Ignore:  {Vertices: 3000, Edges: 30_000, Width: 12, Density: 1},
		program.Forward: {Vertices: 3000, Edges: 60_000, Width: 12, Density: 1, Directed: true, Weighted: true},
	} {
		f := newFixtureOf(t, shape, 1, 3)
		model := models.Build(models.Config{Model: "gcn", Widths: []int{shape.Width, 128, 250, classes}, Direction: direction})
		gradient := func(options plan.Options) (weights.Set, int) {
			host := cpu.New(2)
			defer host.Close()
			learner := &shortcuts{Backend: host}
			aggregateFirst := slices.Repeat([]distribute.Choice{{Everywhere: true}}, len(model.Ops))
			for _, op := range model.Ops {
				if op.Kind == program.Aggregate {
					aggregateFirst[op.In[0]].AggregateFirst = true
				}
			}
			w, err := f.build(compiler.CompileWith(model, f.graph(), options, aggregateFirst), &meter{Backend: learner}, local.New(1)[0], nil)
			if err != nil {
				t.Fatal(err)
			}
			w.Load(Values, randomStart(model, 1))
			w.Differentiate(1)
			return w.Read(Gradients), learner.count
		}
		for bf16, tolerance := range map[bool]float64{false: 1e-5, true: 0x1p-7} {
			got, taken := gradient(plan.Options{Backend: device.CPU(), Bits: 32, BF16: bf16})
			want, none := gradient(plan.Options{Backend: device.CPU(), Bits: 32, BF16: bf16, Without: []string{"active-hidden-layer"}})
			if taken != 1 || none != 0 {
				t.Errorf("%s, bf16 %v: the plans took %d and %d shortcuts", direction, bf16, taken, none)
			}
			for i, tensor := range want {
				size := float64(max(slices.Max(tensor.Values), -slices.Min(tensor.Values)))
				if !slices.EqualFunc(got[i].Values, tensor.Values, func(a, b float32) bool { return math.Abs(float64(a-b)) <= tolerance*size }) || size == 0 {
					t.Errorf("%s, bf16 %v: the gradient of %s differs, or is zero", direction, bf16, tensor.Name)
				}
			}
		}
	}
}
