package stats_test

import (
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition/stats"
)

func TestExportNamesAnEdgeOnceAndAlongItsArc(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 3, Directed: true})
	g.Vertices.IDs.Ints = []uint64{0, 1, 2}
	g.Edges = format.Edges{U: []uint32{0, 0, 1}, V: []uint32{1, 2, 2}, Forward: []float32{1, 0, 1}, Backward: []float32{1, 1, 0}}
	var text strings.Builder
	must(t, stats.ExportEdges(t.Context(), &text, g.WriteParts(t, g.Cut(1), 1, "")))
	if want := "0\t1\t0\n1\t2\t0\n2\t0\t0\n"; text.String() != want {
		t.Errorf("got %q, want %q", &text, want)
	}
}
