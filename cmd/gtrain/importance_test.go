package main

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

// importances returns the columns of a run in the file's order, and their drops.
func importances(t *testing.T, run string) (order []string, drops map[string]float64) {
	t.Helper()
	drops = map[string]float64{}
	for _, row := range readTable(t, run, "importance.csv")[1:] {
		drop, err := strconv.ParseFloat(row[1], 64)
		if err != nil {
			t.Fatal(err)
		}
		order, drops[row[0]] = append(order, row[0]), drop
	}
	return order, drops
}

func TestImportanceFindsThePlantedColumn(t *testing.T) {
	t.Parallel()
	_, dataset := customers(t, 1)
	parts := partitioned(t, dataset, "1x2")
	for _, flags := range []string{"--model sage", "--model sage --normalize standard --average", "--model mlp"} {
		run := trained(t, parts, words("--importance --metric auc --hidden 16 --epochs 60 --lr 0.03", flags)...)
		order, drops := importances(t, run)
		if len(order) != 6 || order[0] != "planted" || order[1] != "plan" || drops["planted"] < 0.2 {
			t.Errorf("%s: the drops are %v", flags, drops)
		}
		for _, noise := range []string{"noise", "offset", "town", "(graph)"} {
			if drop, listed := drops[noise]; !listed || math.Abs(drop) > 0.02 {
				t.Errorf("%s: %s has a drop of %v", flags, noise, drop)
			}
		}
	}
	// Learned rows memorize the training labels, so random edges do such a model real harm, and only the order is sure.
	order, drops := importances(t, trained(t, parts, words("--importance --metric auc --hidden 16 --epochs 60 --lr 0.03 --model sage --embed 2")...))
	if order[0] != "planted" {
		t.Errorf("with learned rows, the drops are %v", drops)
	}
}

func TestImportanceCoversTheEdgesAndEveryType(t *testing.T) {
	t.Parallel()
	if _, drops := importances(t, trained(t, generated(t), words("--importance --epochs 30 --hidden 16")...)); len(drops) != 17 || drops["(graph)"] < 0.02 {
		t.Errorf("where neighbours share their class, the drops are %v", drops)
	}
	g := testgraph.New(testgraph.Typed(format.TaskClass, 1))
	order, _ := importances(t, trained(t, partitioned(t, datasetOf(t, g), "1x2"), words("--importance --epochs 2 --hidden 8")...))
	types := map[string]bool{}
	for _, name := range order {
		types[name[:len(name)-len(filepath.Ext(name))]] = true
	}
	if len(types) < 3 || !types["(graph)"] {
		t.Errorf("the columns of a graph with types are %v", order)
	}
}

func TestSeedsKeepTheBestOnValidation(t *testing.T) {
	t.Parallel()
	_, dataset := customers(t, 1)
	flags := words("--metric ap --epochs 5 --hidden 8")
	var runs []string
	var valid, test []float64
	for seed := 4; seed < 7; seed++ {
		run := trained(t, dataset, append(flags, "--seed", fmt.Sprint(seed))...)
		runs, valid, test = append(runs, run), append(valid, total(t, run, "valid_score")), append(test, total(t, run, "test_score"))
	}
	best, mean := slices.Index(valid, slices.Max(valid)), (test[0]+test[1]+test[2])/3
	spread := math.Hypot(math.Hypot(test[0]-mean, test[1]-mean), test[2]-mean) / math.Sqrt2
	run := trained(t, dataset, append(flags, "--seed", "4", "--seeds", "3")...)
	got := []float64{total(t, run, "seed"), total(t, run, "test_score"), total(t, run, "test_score_mean"), total(t, run, "test_score_std")}
	requireClose(t, "seed and scores", got, []float64{float64(4 + best), test[best], mean, spread}, 1e-9)
	requireSameModel(t, run, runs[best])
	if left, _ := filepath.Glob(filepath.Join(run, ".trial*")); left != nil {
		t.Errorf("%v are left", left)
	}
	requireSays(t, 2, "--importance needs a folder", dataset, "--importance")
}

func TestRanksMeasureImportanceOverSeeds(t *testing.T) {
	t.Parallel()
	_, dataset := customers(t, 1)
	parts, flags := partitioned(t, dataset, "2x2"), words("--seeds 2 --importance --predictions parquet --metric ap --epochs 5 --hidden 8")
	want := trained(t, parts, flags...)
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		l.Dir = ownFolders(t, func(int) string { return parts })
		l.Start(t, 4, slices.Concat([]string{"gtrain", "parts", "-o", "run"}, flags)...).Succeeds()
		for _, file := range []string{"importance.csv", "predictions.parquet", "model.safetensors"} {
			if !slices.Equal(mustRead(t, ofRank(l.Dir, 0, "run"), file), mustRead(t, want, file)) {
				t.Errorf("%s differs from that of one process", file)
			}
		}
	})
}
