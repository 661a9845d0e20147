package format_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

var compressions = []format.Compression{format.Zstd, format.Uncompressed}

func must(tb testing.TB, errs ...error) {
	tb.Helper()
	for _, err := range errs {
		if err != nil {
			tb.Fatal(err)
		}
	}
}

func wantError(tb testing.TB, err error, fragments ...string) {
	tb.Helper()
	for _, fragment := range fragments {
		if err == nil || !strings.Contains(err.Error(), fragment) {
			tb.Errorf("got error %v, want one with %q", err, fragment)
		}
	}
}

func same[T comparable](tb testing.TB, what string, got, want []T) {
	tb.Helper()
	if !slices.Equal(got, want) {
		tb.Errorf("%s differ: got %d values, want %d", what, len(got), len(want))
	}
}

func each[B any](tb testing.TB, batches iter.Seq2[B, error], use func(B)) {
	tb.Helper()
	for b, err := range batches {
		must(tb, err)
		use(b)
	}
}

func spell(ids *format.IDs) (texts []string) {
	for i := range ids.Len() {
		texts = append(texts, string(ids.Format(nil, i)))
	}
	return texts
}

func readFeatures(tb testing.TB, batches iter.Seq2[*format.Features, error], width int) []float32 {
	tb.Helper()
	dense := format.Features{Width: width}
	each(tb, batches, func(b *format.Features) {
		for i := range b.Len() {
			dense.AppendRow(b, i)
		}
	})
	return dense.Values
}

// floatBits lets a comparison tell -0 from 0, and find NaN equal to itself.
func floatBits(values []float32) (words []uint32) {
	for _, value := range values {
		words = append(words, math.Float32bits(value))
	}
	return words
}

func readTargets(tb testing.TB, batches iter.Seq2[*format.Targets, error]) (words []uint32) {
	tb.Helper()
	each(tb, batches, func(b *format.Targets) { words = append(words, floatBits(b.Values)...) })
	return words
}

func checkDataset(t *testing.T, dir string, g *testgraph.Graph) format.Info {
	t.Helper()
	d, err := format.OpenDataset(dir)
	must(t, err)
	var edges format.Edges
	each(t, d.ScanEdges(), func(b *format.Edges) {
		edges.U, edges.V = append(edges.U, b.U...), append(edges.V, b.V...)
		edges.Forward, edges.Backward = append(edges.Forward, b.Forward...), append(edges.Backward, b.Backward...)
		edges.Relations = append(edges.Relations, b.Relations...)
	})
	same(t, "relations", edges.Relations, g.Edges.Relations)
	for kind, want := range g.TypeFeatures {
		same(t, "a type's features", readFeatures(t, d.ScanTypeFeatures(kind), want.Width), want.Values)
	}
	same(t, "forward weights", floatBits(edges.Forward), floatBits(g.Edges.Forward))
	same(t, "backward weights", floatBits(edges.Backward), floatBits(g.Edges.Backward))
	same(t, "targets", readTargets(t, d.ScanTargets()), floatBits(g.Targets.Values))
	same(t, "u", edges.U, g.Edges.U)
	same(t, "v", edges.V, g.Edges.V)
	var ids []string
	var all format.Vertices
	each(t, d.ScanVertices(), func(b *format.Vertices) {
		ids, all.Label, all.Split = append(ids, spell(&b.IDs)...), append(all.Label, b.Label...), append(all.Split, b.Split...)
	})
	same(t, "ids", ids, spell(&g.Vertices.IDs))
	same(t, "labels", all.Label, g.Vertices.Label)
	same(t, "splits", all.Split, g.Vertices.Split)
	same(t, "features", readFeatures(t, d.ScanFeatures(), d.Features.Width), g.Features.Values)
	nonZeros := len(slices.DeleteFunc(slices.Clone(g.Features.Values), func(v float32) bool { return v == 0 }))
	if train := bytes.Count(all.Split, []byte{format.SplitTrain}); d.Features.NonZeros != int64(nonZeros) || d.Train != int64(train) {
		t.Errorf("the manifest has %+v, want %d non-zeros and %d training vertices", d.Info, nonZeros, train)
	}
	must(t, d.Verify(), d.Close())
	return d.Info
}

func checkParts(t *testing.T, dir string, want []*testgraph.Part) *format.Parts {
	t.Helper()
	parts, err := format.OpenParts(dir)
	must(t, err)
	for i, w := range want {
		part := parts.Part(i)
		var ids []string
		each(t, part.ScanReplicas(), func(b *format.Replicas) { ids = append(ids, spell(&b.IDs)...) })
		same(t, "ids", ids, spell(&w.Replicas.IDs))
		same(t, "features", readFeatures(t, part.ScanFeatures(), parts.Dataset.Features.Width), w.Features.Values)
		same(t, "targets", readTargets(t, part.ScanTargets()), floatBits(w.Targets.Values))
		for kind, want := range w.TypeFeatures {
			same(t, "a type's features", readFeatures(t, part.ScanTypeFeatures(kind), want.Width), want.Values)
		}
		got, err := part.LoadTopology()
		must(t, err, part.Verify(), part.Close())
		offsets := []int64{0}
		for v, degree := range w.Replicas.LocalDegree {
			offsets = append(offsets, offsets[v]+int64(degree))
		}
		r := w.Replicas
		expected := &format.Topology{
			Global: r.Global, Degree: r.Degree, Label: r.Label, Split: r.Split, Master: r.Master,
			Offsets: offsets, Neighbors: w.Neighbors, Relations: w.Relations, Mirrors: w.Mirrors, Masters: w.Masters,
			In: w.Weights.In, Out: w.Weights.Out, InWeight: r.InWeight, OutWeight: r.OutWeight, EitherWeight: r.EitherWeight,
		}
		if fmt.Sprint(got) != fmt.Sprint(expected) {
			t.Errorf("the topology of part %d differs", i)
		}
	}
	return parts
}

var shapes = map[string]testgraph.Shape{
	"empty":    {},
	"no edges": {Vertices: 3, Width: 2, Density: 1},
	"bare":     {Vertices: 50, Edges: 60, IDType: format.Uint64},
	"zeros":    {Vertices: 50, Edges: 60, Width: 5},
	"dense":    {Vertices: 12000, Edges: 80000, Width: 13, Density: 0.9},
	"sparse":   {Vertices: 9000, Edges: 9000, IDType: format.UTF8, Width: 90, Density: 0.1},
	"wide":     {Vertices: 6, Edges: 9, Width: 40001, Density: 0.6},

	"empty of every kind": {Directed: true, Weighted: true, Task: format.TaskRegression},
	"directed":            {Vertices: 50, Edges: 90, Directed: true},
	"weighted":            {Vertices: 50, Edges: 90, Weighted: true, Task: format.TaskRegression, Targets: 1},
	"everything":          {Vertices: 5000, Edges: 80000, Directed: true, Weighted: true, Task: format.TaskMultilabel, Targets: 30},

	"two-sided":   {Vertices: 50, Edges: 90, Width: 2, Density: 1, FirstSide: 20},
	"typed":       testgraph.Typed(format.TaskRegression, 500),
	"typed links": testgraph.Typed(format.TaskLink, 1),
}

func TestRoundTrip(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			g := testgraph.New(shape)
			cut := g.Cut(4)
			var fingerprints []string
			for _, compression := range compressions {
				dir, written := g.WriteDataset(t, compression)
				info := checkDataset(t, dir, g)
				parts := checkParts(t, g.WriteParts(t, cut, 2, compression), cut)
				if !reflect.DeepEqual(info, written) || !reflect.DeepEqual(info, parts.Dataset) {
					t.Errorf("wrote %+v, read %+v and %+v", written, info, parts.Dataset)
				}
				if sparse := shape.Width > 0 && shape.Density < 0.25; sparse != (info.Features.Encoding == format.Sparse) {
					t.Errorf("the features are %s", info.Features.Encoding)
				}
				fingerprints = append(fingerprints, info.Fingerprint+parts.Fingerprint)
			}
			if fingerprints[0] != fingerprints[1] {
				t.Error("compression changed a fingerprint")
			}
		})
	}
}

func TestFingerprintsFollowContentAndLayout(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 30, Edges: 60, Width: 2, Density: 1})
	open := func(hosts int) *format.Parts {
		parts, err := format.OpenParts(g.WriteParts(t, g.Cut(4), hosts, ""))
		must(t, err)
		return parts
	}
	first := open(1)
	g.Name = "renamed"
	if other := open(2); other.Fingerprint == first.Fingerprint || other.Dataset.Fingerprint != first.Dataset.Fingerprint {
		t.Error("another layout must change the partition's fingerprint alone")
	}
	g.Features.Values[7]++
	if other := open(1); other.Fingerprint == first.Fingerprint || other.Dataset.Fingerprint == first.Dataset.Fingerprint {
		t.Error("another feature must change both fingerprints")
	}
}

func readTree(tb testing.TB, dir string) map[string]string {
	tb.Helper()
	files := map[string]string{}
	must(tb, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(os.DirFS(dir), name)
		files[name] = string(data)
		return err
	}))
	return files
}

func TestBytesDoNotDependOnChunksOrRowEncoding(t *testing.T) {
	for _, name := range []string{"dense", "sparse"} {
		g := testgraph.New(shapes[name])
		whole, _ := g.WriteDataset(t, format.Zstd)

		dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
		w := format.NewDatasetWriter(dir, format.Zstd)
		for lo, n := 0, len(g.Edges.U); lo < n; {
			hi := min(n, lo+random.IntN(30000))
			must(t, w.Edges.Append(&format.Edges{U: g.Edges.U[lo:hi], V: g.Edges.V[lo:hi]}))
			lo = hi
		}
		for v, n := 0, g.Vertices.IDs.Len(); v < n; {
			chunk := format.Features{Width: g.Features.Width, Sparse: random.IntN(2) == 0}
			for end := min(n, v+random.IntN(700)); v < end; v++ {
				must(t, w.Vertices.AppendRow(&g.Vertices, v))
				chunk.AppendRow(&g.Features, v)
			}
			must(t, w.Features.Append(&chunk))
		}
		_, err := w.Finish(g.Description)
		must(t, err)
		if !reflect.DeepEqual(readTree(t, dir), readTree(t, whole)) {
			t.Errorf("%s: the files differ", name)
		}
	}
}

func TestEncodingSuitsTheWholeMatrix(t *testing.T) {
	for _, want := range []format.Encoding{format.Dense, format.Sparse} {
		g := testgraph.New(testgraph.Shape{Vertices: 30000, Width: 4, Density: 1})
		if misleading := 4 * 5000; want == format.Dense {
			clear(g.Features.Values[:misleading])
		} else {
			clear(g.Features.Values[misleading:])
		}
		dir, _ := g.WriteDataset(t, "")
		if got := checkDataset(t, dir, g).Features.Encoding; got != want || len(readTree(t, dir)) != 4 {
			t.Errorf("got %s in %d files, want %s in 4", got, len(readTree(t, dir)), want)
		}
	}
}

func TestWriterRefusesBadRows(t *testing.T) {
	infinite := float32(math.Inf(-1))
	cases := map[string]func(g *testgraph.Graph){
		"sorted and distinct": func(g *testgraph.Graph) { g.Edges.U[1], g.Edges.V[1] = g.Edges.U[0], g.Edges.V[0] },
		"with u < v":          func(g *testgraph.Graph) { g.Edges.V[0] = g.Edges.U[0] },
		"reaches vertex 20":   func(g *testgraph.Graph) { g.Edges.V[len(g.Edges.V)-1] = 20 },
		"differ in length":    func(g *testgraph.Graph) { g.Vertices.Label = g.Vertices.Label[1:] },
		"label 3":             func(g *testgraph.Graph) { g.Vertices.Label[0] = 3 },
		"label -2":            func(g *testgraph.Graph) { g.Vertices.Label[0] = -2 },
		"split 4":             func(g *testgraph.Graph) { g.Vertices.Split[0] = 4 },
		"19 feature rows":     func(g *testgraph.Graph) { g.Features.Values = g.Features.Values[3:] },
		"infinite":            func(g *testgraph.Graph) { g.Features.Values[1] = infinite },
		"not a number":        func(g *testgraph.Graph) { g.Features.Values[2] = infinite * 0 },
		"with 1 names":        func(g *testgraph.Graph) { g.ClassNames = []string{"a"} },
		"must ascend": func(g *testgraph.Graph) {
			g.Features = format.Features{Width: 3, Sparse: true, Offsets: []int32{0, 2}, Columns: []uint32{1, 1}, Values: []float32{1, 1}}
		},
	}
	for want, spoil := range cases {
		g := testgraph.New(testgraph.Shape{Vertices: 20, Edges: 30, Width: 3, Density: 1})
		spoil(g)
		w := format.NewDatasetWriter(t.TempDir(), "")
		_, _, _ = w.Edges.Append(&g.Edges), w.Vertices.Append(&g.Vertices), w.Features.Append(&g.Features)
		_, err := w.Finish(g.Description)
		wantError(t, err, want)
	}
}

func TestWorkerNeedsOnlyItsOwnFolder(t *testing.T) {
	g := testgraph.New(shapes["bare"])
	cut := g.Cut(2)
	dir := g.WriteParts(t, cut, 1, "")
	must(t, os.RemoveAll(dir+"/part-0001"))
	checkParts(t, dir, cut[:1])
}
