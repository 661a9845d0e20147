package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

// The estimate of gpart stats follows the schedules by calculation. This holds it to what gtrain counts.
func TestEstimateMatchesCountedBytes(t *testing.T) {
	for name, shape := range map[string]testgraph.Shape{
		"precomputed": {Vertices: 2000, Edges: 4000, Width: 12, Density: 1},
		"sparse":      {Vertices: 2000, Edges: 4000, Width: 80, Density: 0.05},
	} {
		g := testgraph.New(shape)
		for v, split := range g.Vertices.Split {
			// With few training vertices, each hop reaches more.
			if split == format.SplitTrain && v%8 != 0 {
				g.Vertices.Split[v] = format.SplitNone
			}
		}
		parts := g.WriteParts(t, g.Cut(6), 2, format.Zstd)
		for layers := 1; layers <= 4; layers++ {
			widths := fmt.Sprintf("%d,%s%d", shape.Width, strings.Repeat("10,", layers-1), g.Classes)
			var figures struct{ Estimate map[string]json.RawMessage }
			if err := json.Unmarshal(mustRun(t, "gpart", "stats", parts, "--json", "--widths", widths), &figures); err != nil {
				t.Fatal(err)
			}
			for _, schedule := range []string{"paper", "lean"} {
				run := trained(t, parts, "--exact", "--schedule", schedule, "--epochs", "2", "--hidden", "10", "--layers", fmt.Sprint(layers))
				estimated, counted := numbers(t, figures.Estimate[schedule], "bytes")[0], total(t, run, "vertex_bytes")/2
				t.Logf("%s, %s, widths %s: estimated %.0f, counted %.0f", name, schedule, widths, estimated, counted)
				if math.Abs(estimated-counted) > 0.02*counted {
					t.Error("the two differ by more than 2%")
				}
			}
		}
	}
}
