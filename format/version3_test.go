package format_test

import (
	"iter"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

func checkHeldOut(t *testing.T, datasetDir, partsDir string, g *testgraph.Graph) {
	t.Helper()
	dataset, err := format.OpenDataset(datasetDir)
	must(t, err)
	defer dataset.Close()
	parts, err := format.OpenParts(partsDir)
	must(t, err)
	for i, want := range g.Types {
		if got := parts.Dataset.Types[i]; got.Name != want.Name || got.First != want.First || got.Vertices != want.Vertices {
			t.Errorf("type %d is %+v, want %+v", i, got, want)
		}
	}
	for _, set := range format.PairSets() {
		want := g.HeldOut[set]
		if len(want.U) == 0 || dataset.HeldOut[set] != int64(len(want.U)) {
			t.Errorf("the manifest counts %d %s, want %d", dataset.HeldOut[set], set, len(want.U))
		}
		for _, scan := range []iter.Seq2[*format.Edges, error]{dataset.ScanHeldOut(set), parts.ScanHeldOut(set)} {
			var got format.Edges
			for b, err := range scan {
				must(t, err)
				got.U, got.V = append(got.U, b.U...), append(got.V, b.V...)
			}
			same(t, string(set), append(got.U, got.V...), append(want.U[:len(want.U):len(want.U)], want.V...))
		}
	}
}

func TestHeldOutPairsComeBack(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 300, Edges: 2000, Width: 2, Density: 1, Weighted: true, Task: format.TaskLink})
	dataset, _ := g.WriteDataset(t, "")
	parts := g.WriteParts(t, g.Cut(4), 2, "")
	checkHeldOut(t, dataset, parts, g)

	must(t, os.Truncate(filepath.Join(parts, "test_edges.arrow"), 100))
	opened, err := format.OpenParts(parts)
	must(t, err)
	for _, err = range opened.ScanHeldOut(format.TestEdges) {
	}
	wantError(t, err, "test_edges.arrow")
}

func TestLinksAndTypesNeedVersion3AndEnterTheFingerprint(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 30, Edges: 60, FirstSide: 10})
	types, seen := g.Types, map[string]bool{}
	for _, c := range []struct {
		version string
		change  func()
	}{
		{"3", func() {}},
		{"1", func() { g.Types = nil }},
		{"3", func() {
			g = testgraph.New(testgraph.Shape{Vertices: 30, Edges: 60, FirstSide: 10, Task: format.TaskLink})
		}},
		{"3", func() { g.Types = nil }},
		{"3", func() { g.Types, g.HeldOut[format.TestNegatives] = types, g.HeldOut[format.ValidNegatives] }},
	} {
		c.change()
		dir, info := g.WriteDataset(t, "")
		if manifest := readTree(t, dir)["manifest.json"]; !strings.Contains(manifest, `"version": `+c.version) || seen[info.Fingerprint] {
			t.Errorf("want version %s and a new fingerprint in %s", c.version, manifest)
		}
		seen[info.Fingerprint] = true
	}
}

func TestWriterRefusesBadTypesAndPairs(t *testing.T) {
	pair := func(u, v uint32) *format.Edges { return &format.Edges{U: []uint32{u}, V: []uint32{v}} }
	for want, spoil := range map[string]func(g *testgraph.Graph){
		"does not join the types": func(g *testgraph.Graph) { g.HeldOut[format.TestNegatives] = pair(0, 1) },
		"reaches vertex 20":       func(g *testgraph.Graph) { g.HeldOut[format.ValidEdges] = pair(0, 20) },
		"sorted and distinct":     func(g *testgraph.Graph) { g.HeldOut[format.ValidEdges] = pair(9, 0) },
		"a class task with":       func(g *testgraph.Graph) { g.Task = "" },
		"a link task with 3":      func(g *testgraph.Graph) { g.Classes = 3 },
		"do not divide":           func(g *testgraph.Graph) { g.Types[1].Vertices++ },
		"a name of its own":       func(g *testgraph.Graph) { g.Types[1].Name = g.Types[0].Name },
		"and no relation":         func(g *testgraph.Graph) { g.Types = []format.VertexType{{Name: "all", Vertices: 20}} },
	} {
		g := version3Graph()
		spoil(g)
		w := format.NewDatasetWriter(t.TempDir(), "")
		_, _ = w.Edges.Append(&g.Edges), w.Vertices.Append(&g.Vertices)
		for set, pairs := range g.HeldOut {
			_ = w.HeldOut[set].Append(pairs)
		}
		_, err := w.Finish(g.Description)
		wantError(t, err, want)
	}
}
