package convert

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

func summary(r Report) string {
	return fmt.Sprintf("%d vertices, %d features, %s of %d, split %d/%d/%d", r.Vertices, r.Features, r.Task, r.Classes+r.Targets, r.Train, r.Valid, r.Test)
}

func TestPublicTables(t *testing.T) {
	dir, err := filepath.Abs(testenv.Shared(t, "data/tasks"))
	must(t, err)
	t.Chdir(dir)
	const counties, nodes, income = "counties/edges.csv", "counties/nodes_2012.csv", "counties/income.csv"
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{Input: "minesweeper.npz"}, "10000 vertices, 7 features, class of 2, split 5000/2500/2500"},
		{Options{Input: "chameleon_directed.npz", Directed: true}, "2277 vertices, 2325 features, class of 5, split 1092/729/456"},
		{Options{Input: "../ogb/tolokers", Features: "tolokers/nodes.tsv", Labels: "tolokers/nodes.tsv", LabelColumn: "banned", Categorical: []string{"auto"}},
			"11758 vertices, 10 features, class of 2, split 5879/2939/2940"},
		{Options{Input: counties, Features: nodes, Labels: nodes, LabelColumn: "margin"}, "3111 vertices, 6 features, regression of 1, split 1867/622/622"},
		{Options{Input: counties, Features: income, Labels: nodes, LabelColumn: "margin"}, "3195 vertices, 16 features, regression of 1, split 1867/622/622"},
		{Options{Input: counties, Features: nodes, Labels: income, LabelColumn: "MedianIncome2016"}, "3111 vertices, 7 features, regression of 1, split 1867/622/622"},
		{Options{Input: "pcg/edges_undir.csv", Features: "pcg/features.csv", Labels: "pcg/labels.csv"}, "3233 vertices, 32 features, multilabel of 15, split 1941/646/646"},
		{Options{Input: "wiki_traffic/chameleon_edges.csv", Features: "wiki_traffic/chameleon_features.json", Labels: "wiki_traffic/chameleon_target.csv", Task: "regression"},
			"2277 vertices, 3132 features, regression of 1, split 1367/455/455"},
	} {
		c.options.Output.Path = filepath.Join(t.TempDir(), "out")
		report, err := Convert(t.Context(), c.options)
		if got := summary(report); err != nil || got != c.want {
			t.Errorf("%s with %s: got %s (%v), want %s", c.options.Input, c.options.Features, got, err, c.want)
		}
		if c.options.Features == income && !strings.HasPrefix(load(t, c.options.Output.Path).features, "[50502 51371 52250 ") {
			t.Error("the incomes of the whole country are misread")
		}
	}
}

func TestReversedTableHasTheSameNamedColumns(t *testing.T) {
	dir := testenv.Shared(t, "data/tasks/counties")
	nodes, reversed := filepath.Join(dir, "nodes_2016.csv"), filepath.Join(t.TempDir(), "reversed.csv")
	text, err := os.ReadFile(nodes)
	must(t, err)
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	slices.Reverse(lines[1:])
	must(t, os.WriteFile(reversed, []byte(repeat(len(lines), func(i int) string {
		cells := strings.Split(lines[i], ",")
		slices.Reverse(cells)
		return strings.Join(cells[1:], ",") + "\n"
	})), 0o666))

	byName := func(o Options) (cells []string) {
		o.Input, o.Output.Path = filepath.Join(dir, "edges.csv"), filepath.Join(t.TempDir(), "out")
		_, err := Convert(t.Context(), o)
		must(t, err)
		got := load(t, o.Output.Path)
		names, ids := strings.Split(got.names, ","), strings.Fields(got.labels)
		for i, value := range strings.Fields(got.features) {
			cells = append(cells, ids[i/len(names)]+names[i%len(names)]+"="+strings.Trim(value, "[]"))
		}
		slices.Sort(cells)
		return cells
	}
	want := byName(Options{Features: nodes, Labels: nodes, LabelColumn: "margin"})
	if got := byName(Options{Features: reversed}); !slices.Equal(got, want) || !slices.Contains(got, "1001:median_income=54487") {
		t.Errorf("got %d cells from %q, want %d from %q", len(got), got[0], len(want), want[0])
	}
}
