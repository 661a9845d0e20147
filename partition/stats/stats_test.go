package stats_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition"
	"cdfgnn/partition/stats"
	"cdfgnn/tools/convert"
)

var defaults = stats.Options{InnerSpeed: stats.DefaultInnerSpeed, OuterSpeed: stats.DefaultOuterSpeed}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// exported returns the ids and the part of each line.
func exported(t *testing.T, text string) (ids [][]string, parts []int) {
	for line := range strings.Lines(text) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		part, err := strconv.Atoi(fields[len(fields)-1])
		must(t, err)
		ids, parts = append(ids, fields[:len(fields)-1]), append(parts, part)
	}
	return ids, parts
}

// checkAgainstExport recounts the figures from the exported text alone.
func checkAgainstExport(t *testing.T, dir string) *stats.Stats {
	t.Helper()
	got, err := stats.Compute(t.Context(), dir, defaults)
	var edgeText, masterText strings.Builder
	must(t, err, stats.ExportEdges(t.Context(), &edgeText, dir), stats.ExportMasters(t.Context(), &masterText, dir))

	want := make([]stats.Part, got.Hosts*got.Devices)
	holders, masters := map[string][]int{}, map[string]int{}
	vertices, parts := exported(t, masterText.String())
	for i, v := range vertices {
		masters[v[0]], holders[v[0]] = parts[i], []int{parts[i]}
		want[parts[i]].Masters++
	}
	edges, parts := exported(t, edgeText.String())
	for i, edge := range edges {
		want[parts[i]].Edges++
		for _, v := range edge {
			if !slices.Contains(holders[v], parts[i]) {
				holders[v] = append(holders[v], parts[i])
			}
		}
	}
	var replicas float64
	histogram := make([]int64, len(got.ReplicaCounts))
	for v, parts := range holders {
		histogram[len(parts)-1]++
		for _, part := range parts {
			want[part].Vertices++
			replicas++
			if master := masters[v]; part/got.Devices != master/got.Devices {
				want[part].Outer++
				want[master].Outer++
			} else if part != master {
				want[part].Inner++
				want[master].Inner++
			}
		}
	}
	var most stats.Part
	for i, part := range want {
		if part.Mirrors = got.Parts[i].Mirrors; fmt.Sprint(part) != fmt.Sprint(got.Parts[i]) {
			t.Errorf("part %d: got %+v, recounted %+v", i, got.Parts[i], part)
		}
		most = stats.Part{Edges: max(most.Edges, part.Edges), Vertices: max(most.Vertices, part.Vertices), Inner: max(most.Inner, part.Inner), Outer: max(most.Outer, part.Outer), Masters: max(most.Masters, part.Masters)}
	}
	p, n, m := float64(len(want)), float64(len(vertices)), float64(len(edges))
	for name, pair := range map[string][2]float64{
		"vertices": {float64(got.Vertices), n}, "edges": {float64(got.Edges), m}, "replication": {got.ReplicationFactor, replicas / n},
		"edge imbalance": {got.EdgeImbalance, float64(most.Edges) / (m / p)}, "vertex imbalance": {got.VertexImbalance, float64(most.Vertices) / (replicas / p)},
		"master imbalance": {got.MasterImbalance, float64(most.Masters) / (n / p)}, "max inner": {float64(got.MaxInner), float64(most.Inner)}, "max outer": {float64(got.MaxOuter), float64(most.Outer)},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 1e-9) {
			t.Errorf("%s: got %g, recounted %g", name, pair[0], pair[1])
		}
	}
	if !slices.Equal(got.ReplicaCounts, histogram) {
		t.Errorf("replica counts: got %v, recounted %v", got.ReplicaCounts, histogram)
	}
	return got
}

func TestStatsAgreeWithExport(t *testing.T) {
	for _, c := range []struct {
		shape        testgraph.Shape
		hosts, parts int
	}{
		{testgraph.Shape{Vertices: 5000, Edges: 60000}, 2, 6},
		{testgraph.Shape{Vertices: 90, Edges: 40, IDType: format.UTF8}, 3, 3},
		{testgraph.Shape{Vertices: 5, Edges: 9, IDType: format.Uint64}, 4, 16},
		{testgraph.Shape{Vertices: 9, Edges: 9}, 1, 1},
	} {
		g := testgraph.New(c.shape)
		dir := g.WriteParts(t, g.Cut(c.parts), c.hosts, "")
		checkAgainstExport(t, dir)

		var text strings.Builder
		must(t, stats.ExportEdges(t.Context(), &text, dir))
		got, _ := exported(t, text.String())
		var want [][]string
		for i, u := range g.Edges.U {
			want = append(want, []string{string(g.Vertices.IDs.Format(nil, int(u))), string(g.Vertices.IDs.Format(nil, int(g.Edges.V[i])))})
		}
		slices.SortFunc(got, slices.Compare)
		if slices.SortFunc(want, slices.Compare); !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%+v: the exported edges are not the graph's", c.shape)
		}
	}
}

func TestStatsAgreeWithExportOnEnron(t *testing.T) {
	input, dir := testenv.Shared(t, "data/graphs/email-Enron.txt.gz"), t.TempDir()
	options := partition.DefaultOptions()
	options.Dataset, options.Output, options.Hosts, options.Devices = dir+"/dataset", dir+"/parts", 2, 4
	_, err := convert.Convert(t.Context(), convert.Options{Input: input, Output: convert.Output{Path: options.Dataset}})
	must(t, err)
	_, err = partition.Run(t.Context(), options)
	must(t, err)
	if s := checkAgainstExport(t, options.Output); s.Vertices != 36692 || s.Edges != 183831 {
		t.Errorf("got %d vertices and %d edges", s.Vertices, s.Edges)
	}
}

func TestGraphWithoutEdgesIsBalanced(t *testing.T) {
	for _, vertices := range []int{0, 4} {
		g := testgraph.New(testgraph.Shape{Vertices: vertices})
		dir := g.WriteParts(t, g.Cut(2), 2, "")
		s, err := stats.Compute(t.Context(), dir, defaults)
		_, unsound := stats.Verify(t.Context(), dir)
		if must(t, err, unsound); s.ReplicationFactor != 1 || s.EdgeImbalance != 1 || s.VertexImbalance != 1 {
			t.Errorf("got %+v", s)
		}
	}
}

func TestExportKeepsIDsOrRefuses(t *testing.T) {
	export := func(id string) (string, error) {
		g := testgraph.New(testgraph.Shape{Vertices: 1, IDType: format.UTF8})
		g.Vertices.IDs.Reset()
		g.Vertices.IDs.AppendText([]byte(id))
		var text strings.Builder
		err := stats.ExportMasters(t.Context(), &text, g.WriteParts(t, g.Cut(1), 1, ""))
		return text.String(), err
	}
	for _, id := range []string{"=1+1", "007", `<a href="x">`, "東京 駅"} {
		if text, err := export(id); text != id+"\t0\n" {
			t.Errorf("%q came back as %q (%v)", id, text, err)
		}
	}
	if text, err := export("a\tb"); err == nil {
		t.Errorf("an id with a tab gave %q", text)
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := stats.Verify(ctx, "../../format/testdata/v1/parts"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
