package partition

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/stats"
)

func optionsFor(t *testing.T, g *testgraph.Graph, hosts, devices int) Options {
	t.Helper()
	opts := DefaultOptions()
	opts.Dataset, _ = g.WriteDataset(t, format.Zstd)
	opts.Output, opts.Hosts, opts.Devices = filepath.Join(t.TempDir(), "parts"), hosts, devices
	return opts
}

func sameBits(a, b float32) bool { return math.Float32bits(a) == math.Float32bits(b) }

// auditWeightsAndTargets compares all that version 2 adds to the parts at dir with the graph.
func auditWeightsAndTargets(t *testing.T, g *testgraph.Graph, dir string) {
	t.Helper()
	_, err := stats.Verify(t.Context(), dir)
	check(t, err)
	parts, err := format.OpenParts(dir)
	check(t, err)
	arcs := make(map[uint64]float32, 2*len(g.Edges.Forward))
	for i, forward := range g.Edges.Forward {
		u, v := g.Edges.U[i], g.Edges.V[i]
		arcs[assign.Pack(u, v)], arcs[assign.Pack(v, u)] = forward, g.Edges.Backward[i]
	}
	whole := g.Cut(1)[0].Replicas
	for i := range parts.Parts {
		part := parts.Part(i)
		top, err := part.LoadTopology()
		check(t, err)
		auditTargets(t, g, part.ScanTargets(), parts.Dataset.Labelled(), top.Global)
		check(t, part.Close())
		if parts.Dataset.Plain() {
			continue
		}
		for local, v := range top.Global {
			if top.InWeight[local] != whole.InWeight[v] || top.OutWeight[local] != whole.OutWeight[v] || top.EitherWeight[local] != whole.EitherWeight[v] {
				t.Fatalf("part %d has the sums of vertex %d wrong", i, v)
			}
			for at := top.Offsets[local]; at < top.Offsets[local+1]; at++ {
				if u := top.Global[top.Neighbors[at]]; !sameBits(top.In[at], arcs[assign.Pack(u, v)]) || !sameBits(top.Out[at], arcs[assign.Pack(v, u)]) {
					t.Fatalf("part %d has the weights between %d and %d wrong", i, u, v)
				}
			}
		}
	}
}

func auditTargets(t *testing.T, g *testgraph.Graph, batches iter.Seq2[*format.Targets, error], labelled format.VertexType, global []uint32) {
	t.Helper()
	global = slices.DeleteFunc(slices.Clone(global), func(v uint32) bool { return !labelled.Holds(v) })
	for batch, err := range batches {
		check(t, err)
		for i := range batch.Len() {
			if got, want := fmt.Sprint(batch.Row(i)), fmt.Sprint(g.Targets.Row(int(int64(global[0])-labelled.First))); got != want {
				t.Fatalf("vertex %d has the targets %s, want %s", global[0], got, want)
			}
			global = global[1:]
		}
	}
	if g.Targets.Width > 0 && len(global) > 0 {
		t.Fatalf("%d vertices have no targets", len(global))
	}
}

func TestPartsHoldWeightsAndTargets(t *testing.T) {
	for _, c := range []struct {
		shape          testgraph.Shape
		hosts, devices int
	}{
		{testgraph.Shape{Vertices: 3, Directed: true, Task: format.TaskRegression}, 2, 2},
		{testgraph.Shape{Vertices: 5, Edges: 6, Weighted: true}, 2, 4},
		{testgraph.Shape{Vertices: 500, Edges: 6000, Directed: true}, 1, 1},
		{testgraph.Shape{Vertices: 500, Edges: 300, Width: 2, Density: 1, Task: format.TaskRegression, Targets: 1}, 1, 3},
		{testgraph.Shape{Vertices: 5000, Edges: 20000, Directed: true, Weighted: true, Task: format.TaskMultilabel, Targets: 30}, 3, 2},
	} {
		g := testgraph.New(c.shape)
		for _, algorithm := range algorithms {
			opts := optionsFor(t, g, c.hosts, c.devices)
			opts.Algorithm = algorithm
			mustRun(t, opts)
			auditWeightsAndTargets(t, g, opts.Output)
		}
	}
}

func TestWeightsAreTheSameInTheLeastMemory(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 20000, Edges: 700000, Directed: true, Weighted: true}) // three spans
	requireSameInLeastMemory(t, g)
}

func requireSameInLeastMemory(t *testing.T, g *testgraph.Graph) {
	t.Helper()
	opts := optionsFor(t, g, 1, 1)
	opts.Force, opts.Memory, opts.Compression = true, 1<<30, format.Uncompressed
	mustRun(t, opts)
	want := snapshot(t, opts.Output)
	opts.Memory = leastMemory(t, opts)
	mustRun(t, opts)
	if !maps.Equal(snapshot(t, opts.Output), want) {
		t.Error("memory changes the output")
	}
	_, err := stats.Verify(t.Context(), opts.Output)
	check(t, err)
}

func TestAssignmentOfADirectedGraph(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 300, Edges: 5000, Directed: true, Weighted: true, Task: format.TaskRegression})
	opts := optionsFor(t, g, 2, 2)
	first := mustRun(t, opts)
	var exported bytes.Buffer
	check(t, stats.ExportEdges(t.Context(), &exported, opts.Output))
	fields := strings.Fields(exported.String())[:3]
	reversed := func(part string) []byte {
		return fmt.Appendf(bytes.Clone(exported.Bytes()), "%s %s %s\n", fields[1], fields[0], part)
	}

	opts.Force, opts.Assignment = true, assignmentFile(t, reversed(fields[2]))
	if again := mustRun(t, opts); again.Fingerprint != first.Fingerprint {
		t.Error("the exported assignment gives other parts")
	}
	auditWeightsAndTargets(t, g, opts.Output)

	opts.Assignment = assignmentFile(t, reversed("3"))
	if _, err := Run(t.Context(), opts); err == nil || !strings.Contains(err.Error(), "line 1 has put") {
		t.Errorf("two parts for one edge gave %v", err)
	}
}

func TestWeightsThatAddUpPastFloat32AreRefused(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 3, Weighted: true})
	huge := []float32{math.MaxFloat32, math.MaxFloat32}
	g.Edges = format.Edges{U: []uint32{0, 0}, V: []uint32{1, 2}, Forward: huge, Backward: huge}
	if _, err := Run(t.Context(), optionsFor(t, g, 1, 1)); err == nil || !strings.Contains(err.Error(), "weights of vertex 0 add up to +Inf") {
		t.Errorf("got %v", err)
	}
}
