package train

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
	options := Defaults()
	options.Parts, options.Hidden, options.Epochs, options.JSON, options.Tmp = g.WriteParts(t, g.Cut(1), 1, format.Uncompressed), 1024, 3, true, t.TempDir()
	run := func(change func(*Options)) (score float64, streamed bool) {
		var results, log bytes.Buffer
		var summary runlog.Summary
		o := options
		o.Results, o.Log, o.Output = &results, &log, filepath.Join(t.TempDir(), "run")
		change(&o)
		if err := Run(t.Context(), o); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(results.Bytes(), &summary); err != nil {
			t.Fatal(err)
		}
		return *summary.TestScore, strings.Contains(log.String(), "streaming")
	}
	want, streamed := run(func(*Options) {})
	if streamed {
		t.Error("a small run streamed")
	}
	defer func(usual int64) { largeBytes = usual }(largeBytes)
	largeBytes = 0
	if got, streamed := run(func(*Options) {}); !streamed || !(math.Abs(got-want) <= 1e-3) {
		t.Errorf("a large run scored %v against %v; it streamed: %v", got, want, streamed)
	}
	for name, change := range map[string]func(*Options){
		"an ample budget": func(o *Options) { o.Memory = 8 << 30 },
		"no disk":         func(o *Options) { o.Tmp = "/proc" },
		"large epochs":    func(o *Options) { o.Norm, o.Epochs = "batch", 1 },
	} {
		if _, streamed := run(change); streamed {
			t.Errorf("with %s, a large run streamed", name)
		}
	}
}
