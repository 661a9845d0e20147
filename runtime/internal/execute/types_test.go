package execute

import (
	"fmt"
	"slices"
	"strings"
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

// typed has a type whose features are wide enough to stay sparse.
func typed(task format.Task) testgraph.Shape {
	shape := testgraph.Typed(task, 1)
	if task != format.TaskLink {
		shape.Types[1].Vertices = 60 // enough for some to train
	}
	shape.Types[3].Width = 70
	return shape
}

// typedModel adds the input maps, and for a vertex task the last linear layer.
func (f fixture) typedModel(c models.Config) *program.Program {
	c.Typed, c.PreLinear, c.Direction = &f.parts.Dataset, true, program.Ignore
	if c.Widths = slices.Concat([]int{f.Features.Width}, c.Widths[:1], c.Widths); f.Task == format.TaskLink {
		c.Link = &models.Link{Temperature: 0.3, Popularity: 0.5, Negatives: len(f.Vertices.Split)}
	} else {
		c.PostLinear, c.Widths = true, append(c.Widths, classes)
	}
	return models.Build(c)
}

func TestTypedModelsMatchTheReferenceAndItsSlopes(t *testing.T) {
	withinAType, shared := typed(format.TaskLink), twoSided
	withinAType.Relations[0].Predicted, withinAType.Relations[4].Predicted = true, false
	shared.Task = format.TaskClass
	for name, shape := range map[string]testgraph.Shape{"classes": typed(format.TaskClass), "links": typed(format.TaskLink), "links-within": withinAType, "shared-table": shared} {
		for _, parts := range []int{1, 3} {
			f := newFixture(t, shape, parts)
			if f.Arcs == nil {
				f.Arcs = make([][]testgraph.Arc, 1)
				for i, u := range f.Edges.U {
					f.Arcs[0] = append(f.Arcs[0], testgraph.Arc{Source: u, Target: f.Edges.V[i]})
				}
			}
			for i, c := range []models.Config{
				{Model: "hetero-sage", Widths: []int{4, 4}, Dropout: 0.25, InputDropout: 0.2},
				{Model: "hetero-sage", Widths: []int{3, 3, 3}, Norm: "batch", Residual: true},
				{Model: "sage", Widths: []int{10}, Dropout: 0.25, Norm: "layer"},
				{Model: "lightgcn", Widths: []int{9, 9}, Embed: 9},
			} {
				t.Run(fmt.Sprint(name, "/", parts, "/", c.Model, i), func(t *testing.T) {
					model := f.typedModel(c)
					f.check(t, model, 1, f.variants(model)...)
				})
			}
		}
	}
}

func TestATypedPlanSkipsWhatCannotReachTheLabelsAndKnowsItsBytes(t *testing.T) {
	f := newFixture(t, typed(format.TaskClass), 4)
	model := f.typedModel(models.Config{Model: "hetero-sage", Widths: []int{16, 16}})
	planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32})
	if text := planned.String(); strings.Contains(text, "convs.1.convs.<paper___in___venue>") || !strings.Contains(text, "convs.0.convs.<paper___in___venue>") {
		t.Errorf("only the first layer should compute venues:\n%v", text)
	}
	if fields, papers := planned.Features(program.TypeAt(3)), planned.Features(program.TypeAt(1)); !fields.Sparse || papers.Sparse || papers.Width != 6 {
		t.Errorf("the features of fields are %+v, and those of papers %+v", fields, papers)
	}
	var sent, forecast atomic.Int64
	f.run(t, planned, randomStart(model, 1), func(w *worker) error {
		before, counts := w.sent(), w.graph.Counts(f.parts.Parts[w.rank])
		w.Differentiate(1)
		_, bytes := planned.Training.Traffic(func(reach program.Reach) int64 { return counts(reach).Mirrors })
		sent.Add(w.sent() - before)
		if forecast.Add(bytes); planned.Memory(counts).Buffers != w.meter.peak {
			t.Errorf("planned %+v, but buffers took %d", planned.Memory(counts), w.meter.peak)
		}
		return nil
	})
	if sent.Load() != forecast.Load() {
		t.Errorf("planned %d bytes, and sent %d", forecast.Load(), sent.Load())
	}
}
