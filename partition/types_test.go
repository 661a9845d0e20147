package partition

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition/stats"
)

// auditTypes compares the relations and the types' features of the parts at dir with the graph.
func auditTypes(t *testing.T, g *testgraph.Graph, dir string) {
	t.Helper()
	auditWeightsAndTargets(t, g, dir)
	parts, err := format.OpenParts(dir)
	check(t, err)
	arcs := make([][]testgraph.Arc, len(g.Arcs))
	for i := range parts.Parts {
		part := parts.Part(i)
		top, err := part.LoadTopology()
		check(t, err)
		for relation := range arcs {
			arcs[relation] = append(arcs[relation], testgraph.ArcsIn(top, &parts.Dataset, relation, false)...)
		}
		for k, all := range g.TypeFeatures {
			got, want := format.Features{Width: all.Width}, format.Features{Width: all.Width}
			for b, err := range part.ScanTypeFeatures(k) {
				check(t, err)
				for row := range b.Len() {
					got.AppendRow(b, row)
				}
			}
			for _, v := range top.Global {
				if g.Types[k].Holds(v) {
					want.AppendRow(&all, int(int64(v)-g.Types[k].First))
				}
			}
			if !slices.Equal(got.Values, want.Values) {
				t.Fatalf("part %d has the features of %s wrong", i, g.Types[k].Name)
			}
		}
		check(t, part.Close())
	}
	for relation, want := range g.Arcs {
		if !slices.Equal(testgraph.SortArcs(arcs[relation]), want) {
			t.Errorf("the parts have the arcs of %s wrong", g.Relations[relation].Name)
		}
	}
}

func TestPartsHoldRelationsAndEachTypesFeatures(t *testing.T) {
	weighted, empty := testgraph.Typed(format.TaskClass, 30), testgraph.Typed(format.TaskRegression, 1)
	weighted.Weighted = true
	empty.Types[2].Vertices, empty.Relations[3].Edges = 0, 0
	for _, shape := range []testgraph.Shape{testgraph.Typed(format.TaskMultilabel, 100), testgraph.Typed(format.TaskLink, 3), weighted, empty} {
		g := testgraph.New(shape)
		for _, algorithm := range algorithms {
			opts := optionsFor(t, g, 2, 4)
			opts.Algorithm = algorithm
			mustRun(t, opts)
			auditTypes(t, g, opts.Output)
		}
	}
}

func TestRelationsAreTheSameInTheLeastMemory(t *testing.T) {
	shape := testgraph.Typed(format.TaskClass, 200)
	shape.Weighted, shape.Relations[0].Edges = true, 350_000 // two spans
	requireSameInLeastMemory(t, testgraph.New(shape))
}

func TestAssignmentNamesEachVertexWithItsType(t *testing.T) {
	numbers := testgraph.Typed(format.TaskClass, 10)
	numbers.Types[0].IDType, numbers.Types[3].IDType = format.Int64, format.Int64
	for _, shape := range []testgraph.Shape{testgraph.Typed(format.TaskClass, 10), numbers} {
		g := testgraph.New(shape)
		opts := optionsFor(t, g, 2, 2)
		mustRun(t, opts)
		var exported, again, masters bytes.Buffer
		check(t, stats.ExportEdges(t.Context(), &exported, opts.Output))
		opts.Force, opts.Assignment = true, assignmentFile(t, exported.Bytes())
		mustRun(t, opts)
		auditTypes(t, g, opts.Output)
		check(t, stats.ExportEdges(t.Context(), &again, opts.Output))
		check(t, stats.ExportMasters(t.Context(), &masters, opts.Output))
		if !bytes.Equal(exported.Bytes(), again.Bytes()) || strings.Count(masters.String(), "\tvenue\n") != 30 {
			t.Error("the assignment was not followed, or the masters lack their types")
		}

		opts.Assignment = assignmentFile(t, []byte("4 11 0\n"))
		if _, err := Run(t.Context(), opts); err == nil || !strings.Contains(err.Error(), "is written type:id") {
			t.Errorf("ids without types gave %v", err)
		}
	}
}
