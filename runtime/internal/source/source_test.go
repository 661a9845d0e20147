package source

import (
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition"
	"cdfgnn/runtime/internal/paging"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A budget of one byte leaves room for one block, and the large graphs need several.
func TestADatasetLoadsAsThePartMadeFromIt(t *testing.T) {
	for _, shape := range []testgraph.Shape{
		{Vertices: 1}, {Vertices: 9, Directed: true}, {Vertices: 300, Edges: 200, Weighted: true},
		{Vertices: 70_000, Edges: 600_000}, {Vertices: 3000, Edges: 200_000, Directed: true, Weighted: true},
		testgraph.Typed(format.TaskClass, 1000),
	} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			options := partition.DefaultOptions()
			options.Dataset, _ = testgraph.New(shape).WriteDataset(t, format.Zstd)
			options.Output = filepath.Join(t.TempDir(), "parts")
			must(partition.Run(t.Context(), options))
			parts, dataset := must(OpenParts(options.Output)), must(OpenDataset(options.Dataset))
			defer dataset.Close()
			defer parts.Close()
			if !reflect.DeepEqual(dataset.Parts, parts.Parts) {
				t.Errorf("the counts are %v, not %v", dataset.Parts, parts.Parts)
			}
			part, dir := parts.Open(0), must(scratch.New(t.TempDir(), ""))
			defer dir.Close()
			want, tight := must(part.LoadTopology(nil)), must(paging.New(1, paging.Files(dir)))
			defer tight.Close()
			want.Mirrors, want.Masters = format.Links{}, format.Links{}
			for _, store := range []*paging.Store{nil, tight} {
				if got := must(dataset.Open(0).LoadTopology(store)); !reflect.DeepEqual(got, want) {
					t.Errorf("the topologies differ (in a store: %t)", store != nil)
				}
			}
		})
	}
}

func TestEveryViewOfATypedGraphHasItsRelationsAndRows(t *testing.T) {
	g := testgraph.New(testgraph.Typed(format.TaskMultilabel, 300))
	dir, _ := g.WriteDataset(t, "")
	parts, dataset := must(OpenParts(g.WriteParts(t, g.Cut(4), 2, ""))), must(OpenDataset(dir))
	defer dataset.Close()
	defer parts.Close()
	for name, part := range map[string]*Part{"merged": parts.Merge(), "dataset": dataset.Open(0)} {
		topology := must(part.LoadTopology(nil))
		for relation, want := range g.Arcs {
			if got := testgraph.ArcsIn(topology, &parts.Dataset, relation, false); !slices.Equal(testgraph.SortArcs(got), want) {
				t.Errorf("%s: the arcs of relation %d differ", name, relation)
			}
		}
		for kind, want := range g.TypeFeatures {
			got := format.Features{Width: want.Width}
			for b, err := range part.ScanTypeFeatures(kind) {
				for i := range must(b, err).Len() {
					got.AppendRow(b, i)
				}
			}
			if !slices.Equal(got.Values, want.Values) {
				t.Errorf("%s: the features of type %d differ", name, kind)
			}
		}
		var targets []float32
		for b, err := range part.ScanTargets() {
			targets = append(targets, must(b, err).Values...)
		}
		if fmt.Sprint(targets) != fmt.Sprint(g.Targets.Values) {
			t.Errorf("%s: the targets differ", name)
		}
	}
}
