package execute

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/distribute"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
	"cdfgnn/internal/testing/testgraph"
)

// A budget of one byte stages every aggregation, fills each transpose in many
// passes, and gives all pages back after every block of a few rows.
const tiny, ample = 1, 1 << 40

func TestStreamingChangesNoResult(t *testing.T) {
	for name, shape := range map[string]testgraph.Shape{"sparse": sparse, "directed": directed} {
		for _, merged := range []bool{true, false} {
			f := newFixture(t, shape, 2)
			f.merged = merged
			for i, config := range stacks(shape) {
				if config.Model == "gat" || config.Model == "gin" {
					continue
				}
				t.Run(fmt.Sprint(name, "/", merged, "/", config.Model, i%4), func(t *testing.T) {
					model := models.Build(config)
					options := plan.Options{Backend: device.CPU(), Bits: 32, Embeddings: model.Hidden != program.None, Budget: tiny}
					other := options
					other.Paper, other.Budget, other.Caching = i%2 == 0, ample, plan.Caching(i%3)
					f.check(t, model, 1, compiler.Compile(model, f.graph(), options), compiler.Compile(model, f.graph(), other))
				})
			}
		}
	}
}

// chunked returns a fixture and a plan that has too little room for the model's last hidden layer.
func chunked(t *testing.T, shape testgraph.Shape, config models.Config) (fixture, *program.Program, *plan.Plan) {
	t.Helper()
	shape.Vertices, shape.Edges = 200, 900
	f := newFixtureOf(t, shape, 2, 12)
	f.merged, config.Model, config.Direction = true, "gcn", program.Ignore
	if config.Widths = append([]int{shape.Width}, config.Widths...); shape.Directed {
		config.Direction = program.Forward
	}
	model := models.Build(config)
	choices := slices.Repeat([]distribute.Choice{{AggregateFirst: true}}, len(model.Ops))
	need := compiler.CompileWith(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Budget: ample}, choices).EpochBytes(f.graph().Guess(f.graph().Parts[0]))
	planned := compiler.CompileWith(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Budget: plan.Headroom + need - 1}, choices)
	if !strings.Contains(planned.String(), "chunks") {
		t.Fatalf("there are no chunks in\n%v", planned)
	}
	return f, model, planned
}

func TestALayerThatIsNeverStoredChangesNoResult(t *testing.T) {
	for name, shape := range map[string]testgraph.Shape{"dense": dense, "directed": directed} {
		for i, config := range []models.Config{
			{Widths: []int{64, classes}},
			{Widths: []int{70, classes}, Dropout: 0.25, InputDropout: 0.2},
			{Widths: []int{6, 40, 40, classes}, Dropout: 0.25, PostLinear: true},
		} {
			t.Run(fmt.Sprint(name, i), func(t *testing.T) {
				f, model, planned := chunked(t, shape, config)
				for _, f.budget = range []int64{tiny, ample} {
					f.check(t, model, 1, planned)
				}
			})
		}
	}
}

func TestAFailedWriteToScratchIsAnError(t *testing.T) {
	model := models.Build(models.Config{Model: "sage", Widths: []int{directed.Width, 40, 40, classes}, Direction: program.Forward})
	for _, merged := range []bool{true, false} {
		f := newFixture(t, directed, 2)
		f.merged = merged
		planned := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Budget: tiny})
		if !strings.Contains(planned.String(), "staged by 16") {
			t.Fatalf("nothing is staged in\n%v", planned)
		}
		f.failEachFile(t, model, planned)
	}
	f, model, planned := chunked(t, dense, models.Config{Widths: []int{64, classes}})
	f.failEachFile(t, model, planned)
}

func (f fixture) failEachFile(t *testing.T, model *program.Program, planned *plan.Plan) {
	t.Helper()
	for failing, create := int64(1), f.create; ; failing++ {
		var files atomic.Int64
		f.create = func(bytes int64) (*os.File, error) {
			if files.Add(1) == failing {
				return nil, syscall.ENOSPC
			}
			return create(bytes)
		}
		err := f.try(planned, randomStart(model, 1), func(w *worker) error {
			w.Differentiate(1)
			return nil
		})
		if files.Load() < failing && err == nil && failing > 20 {
			return
		}
		if !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("file %d: %v", failing, err)
		}
	}
}

func TestAStopAnywhereInSetUpIsAnError(t *testing.T) {
	shape := directed
	shape.Vertices, shape.Edges = 1100, 2000 // more than two steps of a sweep
	f := newFixture(t, shape, 2)
	f.merged = true
	model := models.Build(models.Config{Model: "sage", Widths: []int{shape.Width, 8, classes}, Direction: program.Forward})
	planned, errStopped := compiler.Compile(model, f.graph(), plan.Options{Backend: device.CPU(), Bits: 32, Budget: ample}), errors.New("stopped")
	for at := 1; ; at += 1 + at/16 {
		polls := 0
		f.stop = func() error {
			if polls++; polls == at {
				return errStopped
			}
			return nil
		}
		err := f.try(planned, randomStart(model, 1), func(*worker) error { return nil })
		if polls < at && err == nil && at > 20 {
			break
		}
		if !errors.Is(err, errStopped) {
			t.Fatalf("poll %d: %v", at, err)
		}
	}
}
