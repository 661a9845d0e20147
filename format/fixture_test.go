package format_test

import (
	"math"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

// fixtureGraph is what testdata/v1 holds. Those files stand for all that users
// have written in version 1: never write them again.
func fixtureGraph() *testgraph.Graph {
	g := testgraph.New(testgraph.Shape{Vertices: 40, Edges: 120, IDType: format.UTF8, Width: 10, Density: 0.15, Seed: 1})
	g.Name, g.ClassNames = "fixture", []string{"red", "green", "blue"}
	return g
}

// version2Graph is what testdata/v2 holds, which must never be written again either.
func version2Graph() *testgraph.Graph {
	g := testgraph.New(testgraph.Shape{Vertices: 20, Edges: 50, Width: 3, Density: 0.8, Seed: 2, Directed: true, Weighted: true, Task: format.TaskMultilabel})
	// Quarters are exact on every machine, whether or not it fuses multiply and add.
	for _, weights := range [][]float32{g.Edges.Forward, g.Edges.Backward} {
		for i, weight := range weights {
			weights[i] = float32(math.Round(4*float64(weight)) / 4)
		}
	}
	g.Name = "fixture"
	nameColumns(g)
	return g
}

// version3Graph is what testdata/v3 holds, on the same terms.
func version3Graph() *testgraph.Graph {
	g := testgraph.New(testgraph.Shape{Vertices: 20, Edges: 60, Seed: 3, Task: format.TaskLink, FirstSide: 8})
	g.Name = "fixture"
	return g
}

// typedGraph is what testdata/v3-types holds, on the same terms.
func typedGraph() *testgraph.Graph {
	g := testgraph.New(testgraph.Typed(format.TaskMultilabel, 1))
	g.Name = "fixture"
	return g
}

// nameColumns names three features.
func nameColumns(g *testgraph.Graph) {
	g.FeatureNames = []string{"age", "age missing", "town=Köln"}
	g.DerivedFeatures = []format.DerivedFeature{
		{Feature: 0, Source: "age", Kind: format.DerivedFilled, Fill: 41.3},
		{Feature: 1, Source: "age", Kind: format.DerivedMissing},
		{Feature: 2, Source: "town", Kind: format.DerivedCategory, Category: "Köln"},
	}
}

func TestVersion1StillOpens(t *testing.T) {
	checkFixture(t, "testdata/v1", fixtureGraph())
}

func TestVersion2StillOpens(t *testing.T) {
	checkFixture(t, "testdata/v2", version2Graph())
}

func TestVersion3StillOpens(t *testing.T) {
	g := version3Graph()
	checkFixture(t, "testdata/v3", g)
	checkHeldOut(t, "testdata/v3/dataset", "testdata/v3/parts", g)
	checkFixture(t, "testdata/v3-types", typedGraph())
}

func checkFixture(t *testing.T, dir string, g *testgraph.Graph) {
	t.Helper()
	cut := g.Cut(2)
	info, parts := checkDataset(t, dir+"/dataset", g), checkParts(t, dir+"/parts", cut)
	same(t, "class names", info.ClassNames, g.ClassNames)
	same(t, "target names", info.TargetNames, g.TargetNames)
	same(t, "feature names", info.FeatureNames, g.FeatureNames)
	same(t, "derived features", info.DerivedFeatures, g.DerivedFeatures)
	if info.Directed != g.Directed || info.Weighted != g.Weighted || info.Task != g.Task {
		t.Errorf("the manifest has %+v", info)
	}

	// Checkpoints and verification rely on these staying what they were.
	today, err := format.OpenParts(g.WriteParts(t, cut, 2, format.Zstd))
	must(t, err)
	if today.Fingerprint != parts.Fingerprint || today.Dataset.Fingerprint != info.Fingerprint ||
		today.Dataset.EdgeSum != info.EdgeSum || today.Dataset.WeightSum != info.WeightSum {
		t.Errorf("the hashes of the same graph have changed: %+v, then %+v", parts.Partition, today.Partition)
	}
}
