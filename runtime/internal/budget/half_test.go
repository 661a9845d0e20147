package budget_test

import (
	"bytes"
	"encoding/json"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/internal/budget"
	"cdfgnn/runtime/train"
)

func TestWithoutABudgetALargeRunTakesHalf(t *testing.T) {
	if !scratch.IsLocalDisk(t.TempDir(), 1<<30) {
		t.Skip("skipped: the temporary folder is not on a local disk")
	}
	g := testgraph.New(testgraph.Shape{Vertices: 60_000, Edges: 60_000, Width: 4, Density: 1})
	for v := range g.Vertices.Split {
		if v%20 != 0 {
			g.Vertices.Split[v] = format.SplitTest
		}
	}
	options := train.Defaults()
	options.Parts, options.Hidden, options.Epochs, options.JSON, options.Tmp = g.WriteParts(t, g.Cut(1), 1, format.Uncompressed), 1024, 3, true, t.TempDir()
	run := func(change func(*train.Options)) (score float64, streamed bool) {
		var results, log bytes.Buffer
		var summary runlog.Summary
		o := options
		o.Results, o.Log, o.Output = &results, &log, filepath.Join(t.TempDir(), "run")
		change(&o)
		if err := train.Run(t.Context(), o); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(results.Bytes(), &summary); err != nil {
			t.Fatal(err)
		}
		return *summary.TestScore, strings.Contains(log.String(), "streaming")
	}
	want, streamed := run(func(*train.Options) {})
	if streamed {
		t.Error("a small run streamed")
	}
	budget.TakeAllForLarge(t)
	if got, streamed := run(func(*train.Options) {}); !streamed || !(math.Abs(got-want) <= 1e-3) {
		t.Errorf("a large run scored %v against %v; it streamed: %v", got, want, streamed)
	}
	for name, change := range map[string]func(*train.Options){
		"an ample budget": func(o *train.Options) { o.Memory = 8 << 30 },
		"no disk":         func(o *train.Options) { o.Tmp = "/proc" },
		"large epochs":    func(o *train.Options) { o.Norm, o.Epochs = "batch", 1 },
	} {
		if _, streamed := run(change); streamed {
			t.Errorf("with %s, a large run streamed", name)
		}
	}
}
