package main

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

const twentyEach = "map[art:20 law:20 math:20]"

// sharedCases has the right result of each case that gets as far as gtrain.
var sharedCases = []struct {
	name string
	// gpart and gtrain are flags for a run that takes the place of the case's own run.sh.
	gpart, gtrain string
	fails         bool
	says          []string
	// counts is how often each class is predicted, in the first folder by name that has predictions.
	counts string
}{
	{name: "epochs0-without-init", fails: true, says: []string{"no trained weights .* --init WEIGHTS"}},
	{name: "feature-categorical", gpart: "--categorical plan", says: []string{"features +4", "test 100.00%"}, counts: twentyEach},
	{name: "feature-list-in-csv", says: []string{"test 100.00%"}, counts: twentyEach},
	{name: "feature-missing-cell", says: []string{"features +5", "test 100.00%"}},
	{name: "feature-nodata-sentinel", gpart: "--missing=-9999", says: []string{"train 100.00%.*test 100.00%"}, counts: twentyEach},
	{name: "id-column-not-first", says: []string{"test 100.00%"}, counts: twentyEach},
	{name: "imbalance-majority", counts: "map[ok:200]", says: []string{
		`"fraud" is never predicted.*--class-weight balanced`, `always answering "ok" scores .* 95.00% on test`, "fraud 0 of 2, ok 38 of 38",
	}},
	{name: "init-class-names", says: []string{`warning: the model does not know "biology" \(1 vertex\)`}, counts: "map[art:10 law:10 math:10]"},
	{name: "init-class-subset", says: []string{"of 0: train 100.00%, valid 100.00%, test 100.00%"}, counts: "map[law:10 math:10]"},
	{name: "init-columns-reordered", counts: "map[art:10 law:10 math:10]"},
	{name: "init-normalize-forgotten", says: []string{"of 0: .* test 100.00%"}, counts: twentyEach},
	{name: "int-mask-files", says: []string{"15 train, 15 valid, 30 test", "test 100.00%"}},
	{name: "label-none-class", gpart: "--unlabelled=", counts: "map[Mild:20 None:20 Severe:20]"},
	{name: "label-one-class", fails: true, says: []string{`every label .* "fraud", and at least two classes are needed in --labels`}},
	{name: "label-one-hot", counts: twentyEach},
	{name: "label-placeholder", counts: "map[1:50 2:50]"},
	{name: "label-several-in-a-cell", says: []string{"multilabel, with 3 labels", `test micro-f1 0\.[89]`}},
	{name: "label-y-coordinate", gpart: "--label-column zone", says: []string{"test 100.00%"}, counts: "map[homes:20 park:20 shops:20]"},
	{name: "predict-unlabelled-graph", says: []string{"predicted 30 vertices, with no labels"}, counts: "map[art:10 law:10 math:10]"},
	{name: "split-column-ignored", says: []string{"15 train, 15 valid, 30 test"}},
	{name: "unscaled-column", says: []string{`warning: .*"income" .*--normalize standard`, "no better than always predicting one class"}},
	{name: "unscaled-column", gtrain: "--normalize standard", says: []string{"test 100.00%"}, counts: "map[art:50 law:50 math:50]"},
}

func TestSharedCases(t *testing.T) {
	for _, c := range sharedCases {
		t.Run(c.name, func(t *testing.T) {
			dir := testenv.Shared(t, "cases/"+c.name)
			command := exec.Command("sh", filepath.Join(dir, "run.sh"))
			if c.gpart+c.gtrain != "" {
				script := `gpart partition "$0/edges.csv" --features "$0/nodes.csv" --labels "$0/nodes.csv" -o parts $1 && gtrain parts -o run $2`
				command = exec.Command("sh", "-c", script, dir, c.gpart, c.gtrain)
			}
			command.Dir = t.TempDir()
			output, err := command.CombinedOutput()
			for _, pattern := range c.says {
				if !regexp.MustCompile(pattern).Match(output) {
					t.Errorf("want %q", pattern)
				}
			}
			written, _ := filepath.Glob(filepath.Join(command.Dir, "*", "predictions.csv"))
			if (err != nil) != c.fails || (len(written) == 0) != c.fails || t.Failed() {
				t.Fatalf("%v, with %d predictions:\n%s", err, len(written), output)
			}
			if c.counts == "" {
				return
			}
			lines, counts := predictedClasses(t, filepath.Dir(written[0]))[1:], map[string]int{}
			for _, line := range lines {
				counts[line[strings.LastIndexByte(line, ',')+1:]]++
			}
			if fmt.Sprint(counts) != c.counts {
				t.Errorf("predicted %v, want %s", counts, c.counts)
			}
			if right, _ := filepath.Glob(filepath.Join(dir, "right-predictions.csv")); right != nil {
				want := strings.Split(string(bytes.TrimSpace(mustRead(t, right[0]))), "\n")[1:]
				if !slices.Equal(slices.Sorted(slices.Values(lines)), slices.Sorted(slices.Values(want))) {
					t.Errorf("predicted %v, want %v", lines, want)
				}
			}
		})
	}
}
