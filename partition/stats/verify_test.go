package stats_test

import (
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition/stats"
)

func TestVerifyPassesSoundOutputs(t *testing.T) {
	dirs := []string{"../../format/testdata/v1/dataset", "../../format/testdata/v1/parts",
		"../../format/testdata/v2/dataset", "../../format/testdata/v2/parts",
		"../../format/testdata/v3/dataset", "../../format/testdata/v3/parts",
		"../../format/testdata/v3-types/dataset", "../../format/testdata/v3-types/parts"}
	for _, shape := range []testgraph.Shape{
		{Vertices: 4000, Edges: 50000, Width: 9, Density: 0.1},
		{Vertices: 4000, Edges: 50000, Width: 9, Density: 0.9, Directed: true, Weighted: true, Task: format.TaskRegression},
		{Vertices: 40, Edges: 30, Directed: true},
		{Vertices: 40, Edges: 30, Weighted: true, Task: format.TaskMultilabel},
		{Weighted: true},
		testgraph.Typed(format.TaskLink, 20),
	} {
		g := testgraph.New(shape)
		dataset, _ := g.WriteDataset(t, "")
		dirs = append(dirs, dataset, g.WriteParts(t, g.Cut(4), 2, ""))
	}
	for _, dir := range dirs {
		_, err := stats.Verify(t.Context(), dir)
		must(t, err)
	}
}

// square is the cycle 0-2-1-3 and the isolated vertices 4 and 5. In two parts:
//
//	part 0: vertices 0 1 2 4, edges 0-2 1-2, mirror 1
//	part 1: vertices 0 1 3 5, edges 0-3 1-3, mirror 0
func square() (*testgraph.Graph, []*testgraph.Part) {
	g := testgraph.New(testgraph.Shape{Vertices: 6, Width: 2, Density: 1})
	g.Edges = format.Edges{U: []uint32{0, 0, 1, 1}, V: []uint32{2, 3, 2, 3}}
	clear(g.Vertices.Label)
	clear(g.Vertices.Split)
	return g, g.Cut(2)
}

// Every fault here has valid checksums, as if the partitioner had made it.
func TestVerifyFindsPlantedFaults(t *testing.T) {
	for _, c := range []struct {
		want  string
		plant func(g *testgraph.Graph, a, b *testgraph.Part)
	}{
		{"not symmetric", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Neighbors[0] = 3 }},
		{"out of order", func(_ *testgraph.Graph, a, _ *testgraph.Part) { slices.Reverse(a.Neighbors[2:]) }},
		{"self loop", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Neighbors[0] = 0 }},
		{"second master", func(_ *testgraph.Graph, _, b *testgraph.Part) { b.Replicas.Global[3] = 4 }},
		{"degree of vertex 2 is +1", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.Degree[2]++ }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.Degree[1]++ }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.Label[1] = 2 }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.IDs.Ints[0]++ }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Features.Values[3]++ }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Masters.Local[0] = 2 }},
		{"is not a master", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Masters.Local[0] = 1 }},
		{"is in part 0, not 1", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Mirrors.Local[0] = 0 }},
		{"non-zero features", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Features.Values[7] = 0 }},
		{"splits hold 1", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.Split[3] = format.SplitTrain }},
		// Another cycle has the same degrees, so only the hash sum tells.
		{"not the dataset's", func(g *testgraph.Graph, _, _ *testgraph.Part) {
			g.Edges = format.Edges{U: []uint32{0, 0, 1, 2}, V: []uint32{1, 3, 2, 3}}
		}},
	} {
		g, parts := square()
		c.plant(g, parts[0], parts[1])
		if _, err := stats.Verify(t.Context(), g.WriteParts(t, parts, 1, "")); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestVerifyFindsPlantedFaultsInWeightsAndTargets(t *testing.T) {
	for _, c := range []struct {
		want  string
		plant func(g *testgraph.Graph, a, b *testgraph.Part)
	}{
		{"differ between its two entries", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Weights.In[0] /= 2 }},
		{"weights are not the dataset's", func(g *testgraph.Graph, _, _ *testgraph.Part) { g.Edges.Forward[0]++ }},
		{"in_weight of vertex 2 is not the sum", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.InWeight[2] *= 1.00001 }},
		{"either_weight of vertex 4 is not the sum", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.EitherWeight[3] = 1 }},
		{"out_weight of local vertex 2 is less", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.OutWeight[2] = 0 }},
		{"disagree", func(_ *testgraph.Graph, a, _ *testgraph.Part) { a.Replicas.OutWeight[1]++ }},
		{"disagree", func(_ *testgraph.Graph, _, b *testgraph.Part) { b.Targets.Values[0]++ }},
	} {
		g, _ := square()
		g.Directed, g.Weighted, g.Task, g.Classes, g.TargetNames = true, true, format.TaskRegression, 0, []string{"y"}
		g.Edges.Forward, g.Edges.Backward = []float32{1, 2, 3, 4}, []float32{5, 0, 6, 7}
		g.Vertices.Label, g.Targets = slices.Repeat([]int32{format.NoLabel}, 6), format.Targets{Width: 1, Values: make([]float32, 6)}
		parts := g.Cut(2)
		c.plant(g, parts[0], parts[1])
		if _, err := stats.Verify(t.Context(), g.WriteParts(t, parts, 1, "")); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestVerifyFindsLeakedPairs(t *testing.T) {
	for want, spoil := range map[string]func(g *testgraph.Graph){
		"in test_edges.arrow, and in the training edges": func(g *testgraph.Graph) {
			g.HeldOut[format.TestEdges] = &format.Edges{U: g.Edges.U[9:10], V: g.Edges.V[9:10]}
		},
		"in valid_negatives.arrow, and in test_edges": func(g *testgraph.Graph) { g.HeldOut[format.ValidNegatives] = g.HeldOut[format.TestEdges] },
	} {
		g := testgraph.New(testgraph.Shape{Vertices: 40, Edges: 120, Task: format.TaskLink})
		spoil(g)
		dir, _ := g.WriteDataset(t, "")
		if _, err := stats.Verify(t.Context(), dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestVerifyFindsPlantedFaultsInTypes(t *testing.T) {
	// changePaper changes a row of the second part's papers: a mirror's, or that of a master without mirrors.
	changePaper := func(mirror bool) func(*testgraph.Graph, []*testgraph.Part) {
		return func(g *testgraph.Graph, parts []*testgraph.Part) {
			a := parts[1]
			first := slices.IndexFunc(a.Replicas.Global, g.Types[1].Holds)
			for row := range a.TypeFeatures[1].Len() {
				if local := first + row; (a.Replicas.Master[local] != 1) == mirror && !slices.Contains(a.Masters.Local, uint32(local)) {
					a.TypeFeatures[1].Values[6*row]++
					return
				}
			}
		}
	}
	for want, plant := range map[string]func(g *testgraph.Graph, parts []*testgraph.Part){
		"disagree": changePaper(true),
		`the features of "paper" are not the dataset's`: changePaper(false),
		"the relations of an edge differ":               func(_ *testgraph.Graph, parts []*testgraph.Part) { parts[0].Relations[0] ^= 3 },
		"relations are not the dataset's":               func(g *testgraph.Graph, _ []*testgraph.Part) { g.Edges.Relations[0] = g.Edges.Relations[0]%3 + 1 },
	} {
		g := testgraph.New(testgraph.Typed(format.TaskRegression, 4))
		parts := g.Cut(2)
		plant(g, parts)
		if _, err := stats.Verify(t.Context(), g.WriteParts(t, parts, 1, "")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAHeldOutPairMayBeAnEdgeOfAnotherRelationOnly(t *testing.T) {
	shape := testgraph.Typed(format.TaskLink, 2)
	shape.Relations[2].Predicted, shape.Relations[4].Predicted = true, false
	for mask, leaks := range map[uint32]bool{1: false, 2: true} { // writes, and reviewed_by
		g := testgraph.New(shape)
		edge := slices.Index(g.Edges.Relations, mask)
		g.HeldOut = map[format.PairSet]*format.Edges{format.TestEdges: {U: g.Edges.U[edge:][:1], V: g.Edges.V[edge:][:1]}}
		dir, _ := g.WriteDataset(t, "")
		if _, err := stats.Verify(t.Context(), dir); (err != nil) != leaks {
			t.Errorf("an edge with the mask %d gave %v", mask, err)
		}
	}
}
