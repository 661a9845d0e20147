package format_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

// told is a shape whose types tell the relation of every edge.
func told() testgraph.Shape {
	shape := testgraph.Typed(format.TaskClass, 2)
	shape.Relations = shape.Relations[2:]
	return shape
}

func TestPartsGiveBackEachRelationAndItsReverse(t *testing.T) {
	for _, shape := range []testgraph.Shape{testgraph.Typed(format.TaskClass, 3), testgraph.Typed(format.TaskLink, 1), told()} {
		g := testgraph.New(shape)
		parts, err := format.OpenParts(g.WriteParts(t, g.Cut(4), 2, ""))
		must(t, err)
		for relation, want := range g.Arcs {
			if got := parts.Dataset.Relations[relation].Edges; got != int64(len(want)) || got == 0 {
				t.Errorf("%s has %d edges, want %d", parts.Dataset.RelationKey(relation), got, len(want))
			}
			for _, reversed := range []bool{false, true} {
				var got []testgraph.Arc
				for i := range parts.Parts {
					part := parts.Part(i)
					topology, err := part.LoadTopology()
					must(t, err, part.Close())
					got = append(got, testgraph.ArcsIn(topology, &parts.Dataset, relation, reversed)...)
				}
				same(t, parts.Dataset.RelationKey(relation), testgraph.SortArcs(got), want)
			}
		}
	}
}

func TestMasksAreLeftOutIfTheTypesTell(t *testing.T) {
	g := testgraph.New(told())
	_, without := g.WriteDataset(t, "")
	g.Edges.Relations = slices.Repeat([]uint32{1}, len(g.Edges.U))
	dir, with := g.WriteDataset(t, "")
	if _, err := os.Stat(filepath.Join(dir, "relations.arrow")); err == nil || with.Fingerprint != without.Fingerprint {
		t.Error("needless masks changed the dataset")
	}
}

func TestPartsCountEachType(t *testing.T) {
	g := testgraph.New(testgraph.Typed(format.TaskClass, 2))
	cut := g.Cut(4)
	parts, err := format.OpenParts(g.WriteParts(t, cut, 2, ""))
	must(t, err)
	for i, part := range cut {
		want := make([]format.TypeCounts, len(g.Types))
		of := func(local uint32) *format.TypeCounts { return &want[parts.Dataset.TypeOf(part.Replicas.Global[local])] }
		for local := range part.Replicas.Global {
			of(uint32(local)).Vertices++
		}
		for _, local := range part.Mirrors.Local {
			of(local).MirrorLinks++
		}
		for _, local := range part.Masters.Local {
			of(local).MasterLinks++
		}
		for kind, rows := range part.TypeFeatures {
			want[kind].Masters = want[kind].Vertices - want[kind].MirrorLinks
			want[kind].FeatureNonZeros = int64(len(slices.DeleteFunc(rows.Values, func(v float32) bool { return v == 0 })))
		}
		same(t, "counts", *parts.Parts[i].Types, want)
	}
	if paper, field := parts.Dataset.Types[1].Features, parts.Dataset.Types[3].Features; paper.Encoding != format.Dense || field.Encoding != format.Sparse {
		t.Errorf("the tables are %s and %s", paper.Encoding, field.Encoding)
	}
}

func TestSidesAreThoseOfThePredictedRelation(t *testing.T) {
	for predicted := range 5 {
		shape := testgraph.Typed(format.TaskLink, 2)
		for i := range shape.Relations {
			shape.Relations[i].Predicted = i == predicted
		}
		g := testgraph.New(shape)
		dataset, info := g.WriteDataset(t, "")
		checkHeldOut(t, dataset, g.WriteParts(t, g.Cut(2), 1, ""), g)
		want := shape.Relations[predicted]
		if sources, targets := info.Sides(); sources.Name != g.Types[want.From].Name || targets.Name != g.Types[want.To].Name {
			t.Errorf("%s has the sides %s and %s", want.Name, sources.Name, targets.Name)
		}
	}
}

func TestIDsComeBackAsTheirOwnType(t *testing.T) {
	g := typedGraph()
	_, info := g.WriteDataset(t, "")
	own := format.IDs{Type: info.Types[3].IDType}
	must(t, own.AppendAs(&g.Vertices.IDs, int(info.Types[3].First)+1))
	same(t, "ids", own.Ints, []uint64{1<<63 + 3})
	for _, text := range []string{"007", "+7", "", "-1", "18446744073709551616"} {
		from := format.IDs{Type: format.UTF8}
		from.AppendText([]byte(text))
		wantError(t, own.AppendAs(&from, 0), "is no uint64")
	}
}

func TestWriterRefusesBadRelationsAndTables(t *testing.T) {
	for want, spoil := range map[string]func(g *testgraph.Graph){
		"is of no relation":        func(g *testgraph.Graph) { g.Edges.Relations[0] = 4 },
		"have their relations":     func(g *testgraph.Graph) { g.Edges.Relations = nil },
		"needs a name of its own":  func(g *testgraph.Graph) { g.Relations = append(g.Relations, g.Relations[0]) },
		"does not fit 4 types":     func(g *testgraph.Graph) { g.Relations[0].To = 4 },
		"a predicted relation":     func(g *testgraph.Graph) { g.Relations[0].Predicted = true },
		"not of the labelled type": func(g *testgraph.Graph) { g.Vertices.Split[0] = format.SplitTest },
		"beside another":           func(g *testgraph.Graph) { g.Types[2].Labelled = true },
		"is no int64":              func(g *testgraph.Graph) { g.Types[0].IDType = format.Int64 },
		"19 feature rows for 20":   func(g *testgraph.Graph) { g.TypeFeatures[1].Values = g.TypeFeatures[1].Values[6:] },
		"6 features with 1 names":  func(g *testgraph.Graph) { g.Types[1].Features.Names = []string{"x"} },
		"all vertices share":       func(g *testgraph.Graph) { g.Features = format.Features{Width: 1, Values: make([]float32, 50)} },
		"one too many": func(g *testgraph.Graph) {
			for i := range 16 {
				g.Relations = append(g.Relations, format.Relation{Name: fmt.Sprint(i), From: 1, To: 1})
			}
		},
	} {
		g := testgraph.New(testgraph.Typed(format.TaskClass, 1))
		spoil(g)
		w := format.NewDatasetWriter(t.TempDir(), "")
		must(t, w.Edges.Append(&g.Edges), w.Vertices.Append(&g.Vertices), w.Features.Append(&g.Features))
		for kind := range g.TypeFeatures {
			must(t, w.StartTypeFeatures(kind).Append(&g.TypeFeatures[kind]))
		}
		_, err := w.Finish(g.Description)
		wantError(t, err, want)
	}
}

func TestRelationsAndTablesEnterTheFingerprint(t *testing.T) {
	g, seen := typedGraph(), map[string]bool{}
	for i, change := range []func(){
		func() {},
		func() { g.Edges.Relations[0] = g.Edges.Relations[0]%3 + 1 },
		func() { g.Relations[3].From, g.Relations[3].To = g.Relations[3].To, g.Relations[3].From },
		func() { g.TypeFeatures[3].Values[0]++ },
	} {
		change()
		_, info := g.WriteDataset(t, "")
		if seen[info.Fingerprint] {
			t.Errorf("change %d left the fingerprint as it was", i)
		}
		seen[info.Fingerprint] = true
	}
}
