package npz_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math"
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
