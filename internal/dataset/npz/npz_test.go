package npz_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/npz"
	"cdfgnn/internal/testing/testgraph"
)

// member is what an array must be: its type and shape as NumPy spells them, and its values.
type member struct {
	element, shape string
	values         any
}

func checkExport(t *testing.T, g *testgraph.Graph, arrays int, want map[string]member) {
	t.Helper()
	dir, _ := g.WriteDataset(t, "")
	var out bytes.Buffer
	if err := npz.Export(t.Context(), &out, dir); err != nil {
		t.Fatal(err)
	}
	archive, err := zip.NewReader(bytes.NewReader(out.Bytes()), int64(out.Len()))
	if err != nil || len(archive.File) != arrays {
		t.Fatalf("want %d arrays, got %v (%v)", arrays, archive, err)
	}
	for name, m := range want {
		data, err := fs.ReadFile(archive, name+".npy")
		if err != nil {
			t.Fatal(err)
		}
		start := 10 + int(binary.LittleEndian.Uint16(data[8:]))
		header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': %s, }", m.element, m.shape)
		if got := strings.TrimSpace(string(data[10:start])); got != header || start%64 != 0 {
			t.Errorf("%s starts at %d after %s, want %s", name, start, got, header)
		}
		if values, err := binary.Append(nil, binary.LittleEndian, m.values); err != nil || !bytes.Equal(data[start:], values) {
			t.Errorf("the values of %s differ (%v)", name, err)
		}
	}
}

func TestUndirectedClasses(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 3})
	g.Edges = format.Edges{U: []uint32{0, 1}, V: []uint32{2, 2}}
	g.Features = format.Features{Width: 2, Values: []float32{0, 0, 0, 7, 0, 0}} // stored sparse
	g.Vertices.Label, g.Vertices.Split = []int32{2, -1, 0}, []uint8{format.SplitTest, format.SplitNone, format.SplitTrain}
	checkExport(t, g, 6, map[string]member{
		"edge_index": {"<i8", "(2, 4)", []int64{0, 2, 1, 2, 2, 0, 2, 1}},
		"x":          {"<f4", "(3, 2)", g.Features.Values},
		"y":          {"<i8", "(3,)", []int64{2, -1, 0}},
		"train_mask": {"|b1", "(3,)", []bool{false, false, true}},
		"val_mask":   {"|b1", "(3,)", []bool{false, false, false}},
		"test_mask":  {"|b1", "(3,)", []bool{true, false, false}},
	})
}

func TestDirectedAndWeightedGivesEachArcOnce(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 3, Directed: true, Weighted: true, Task: format.TaskRegression, Targets: 1})
	g.Edges = format.Edges{
		U: []uint32{0, 0, 1}, V: []uint32{1, 2, 2},
		Forward: []float32{0, 2, format.ArcWeight(0)}, Backward: []float32{5, 3, 0},
	}
	g.Targets.Values = []float32{1.5, float32(math.NaN()), -2}
	checkExport(t, g, 7, map[string]member{
		"edge_index":  {"<i8", "(2, 4)", []int64{1, 0, 2, 1, 0, 2, 0, 2}},
		"edge_weight": {"<f4", "(4,)", []float32{5, 2, 3, 0}},
		"x":           {"<f4", "(3, 0)", []float32{}},
		"y":           {"<f4", "(3, 1)", g.Targets.Values},
	})
}

func TestManyBatches(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 9000, Edges: 70000, Width: 20, Density: 1, Weighted: true, Task: format.TaskMultilabel, Targets: 20})
	var sources, destinations []int64
	var weights []float32
	for i, u := range g.Edges.U {
		v, weight := g.Edges.V[i], float32(math.Abs(float64(g.Edges.Forward[i])))
		sources, destinations = append(sources, int64(u), int64(v)), append(destinations, int64(v), int64(u))
		weights = append(weights, weight, weight)
	}
	checkExport(t, g, 7, map[string]member{
		"edge_index":  {"<i8", fmt.Sprintf("(2, %d)", len(weights)), append(sources, destinations...)},
		"edge_weight": {"<f4", fmt.Sprintf("(%d,)", len(weights)), weights},
		"x":           {"<f4", "(9000, 20)", g.Features.Values},
		"y":           {"<f4", "(9000, 20)", g.Targets.Values},
	})
}

// index is arcs as a member, with ids from 0 in each of their types.
func index(g *testgraph.Graph, r format.Relation, arcs []testgraph.Arc) member {
	pair := func(a testgraph.Arc) []uint32 {
		return []uint32{min(a.Source, a.Target), max(a.Source, a.Target), a.Source}
	}
	var sources, targets []int64
	for _, arc := range slices.SortedFunc(slices.Values(arcs), func(a, b testgraph.Arc) int { return slices.Compare(pair(a), pair(b)) }) {
		sources, targets = append(sources, int64(arc.Source)-g.Types[r.From].First), append(targets, int64(arc.Target)-g.Types[r.To].First)
	}
	return member{"<i8", fmt.Sprintf("(2, %d)", len(arcs)), append(sources, targets...)}
}

func TestTypesAndRelationsHaveArraysOfTheirOwn(t *testing.T) {
	g := testgraph.New(testgraph.Typed(format.TaskClass, 500))
	var labels []int64
	var test []bool
	for v := g.Types[1].First; v < g.Types[2].First; v++ {
		labels, test = append(labels, int64(g.Vertices.Label[v])), append(test, g.Vertices.Split[v] == format.SplitTest)
	}
	want := map[string]member{
		"num_nodes.venue": {"<i8", "()", int64(1500)},
		"x.paper":         {"<f4", "(10000, 6)", g.TypeFeatures[1].Values},
		"x.field":         {"<f4", "(4500, 40)", g.TypeFeatures[3].Values},
		"y.paper":         {"<i8", "(10000,)", labels},
		"test_mask.paper": {"|b1", "(10000,)", test},
	}
	for i, r := range g.Relations {
		want[fmt.Sprintf("edge_index.%s.%s.%s", g.Types[r.From].Name, r.Name, g.Types[r.To].Name)] = index(g, r, g.Arcs[i])
	}
	checkExport(t, g, 15, want)
}

func TestHeldOutPairsOfARelationHaveTheirSourcesFirst(t *testing.T) {
	g := testgraph.New(testgraph.Typed(format.TaskLink, 2))
	var arcs []testgraph.Arc
	for i, u := range g.HeldOut[format.TestEdges].U {
		arcs = append(arcs, testgraph.Arc{Source: g.HeldOut[format.TestEdges].V[i], Target: u})
	}
	checkExport(t, g, 15, map[string]member{"test_edges.field.covers.paper": index(g, g.Relations[4], arcs)})
}

func TestSharedFeaturesAreCutByTypeIfOneIsLabelled(t *testing.T) {
	for _, density := range []float64{0.1, 1} {
		g := testgraph.New(testgraph.Shape{Vertices: 9000, Edges: 90, Width: 20, Density: density, FirstSide: 7000})
		g.Types[0].Labelled = true
		copy(g.Vertices.Label[7000:], slices.Repeat([]int32{format.NoLabel}, 2000))
		clear(g.Vertices.Split[7000:])
		checkExport(t, g, 9, map[string]member{
			"x.user": {"<f4", "(7000, 20)", g.Features.Values[:7000*20]},
			"x.item": {"<f4", "(2000, 20)", g.Features.Values[7000*20:]},
		})
	}
}
