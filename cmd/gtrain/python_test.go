package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
)

// setting is a graph and a model. A word with dashes is a flag of gtrain, and the others describe the graph.
type setting []string

// pythonChoices has the values that a setting may have at each of its places.
func pythonChoices() [][]string {
	var everyName []string
	for _, name := range models.Names() {
		everyName = append(everyName, "--model="+name)
	}
	return [][]string{
		everyName,
		{"class", "multilabel", "regression", "link"},
		{"plain", "two-sided", "typed"},
		{"undirected", "directed"},
		{"unweighted", "weighted"},
		{"dense", "sparse", "featureless"},
		{"--direction=forward", "--direction=backward", "--direction=ignore", "--direction=both"},
		{"--normalize=none", "--normalize=row", "--normalize=standard", "--normalize=quantile"},
		{"--norm=none", "--norm=layer", "--norm=batch"},
		{"--layers=1", "--layers=2", "--layers=3"},
		{"", "--residual"}, {"", "--pre-linear"}, {"", "--post-linear"}, {"", "--embed=8"}, {"", "--heads=4"}, {"", "--degree-features"},
	}
}

func (s setting) has(word string) bool { return slices.Contains(s, word) }

// possible leaves out what gtrain refuses, and graphs that gpart does not make.
func (s setting) possible() bool {
	switch {
	case s.has("--model=hetero-sage") && s.has("plain"), s.has("--heads=4") && !s.has("--model=gat"):
		return false
	case s.has("directed") && !s.has("plain"): // testgraph would draw directions that are not the relations'
		return false
	case s.has("featureless"):
		return (s.has("--embed=8") || s.has("--degree-features")) && !s.has("typed")
	}
	return true
}

// fitsStock restates what docs/pytorch.md says of PyG's stock classes.
func (s setting) fitsStock() bool {
	has := func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(strings.Join(s, " ")) }
	return has(`=(gcn|gat|sage|gin)\b`) && !has(`link|typed|--residual|--pre-linear|--embed|=both`) && (!s.has("weighted") || !has("=sage|=gin"))
}

func (s setting) graph() *testgraph.Graph {
	shape := testgraph.Shape{Vertices: 60, Edges: 150, Width: 6, Density: 1}
	switch {
	case s.has("typed"):
		shape = testgraph.Typed("", 2)
	case s.has("sparse"):
		shape.Width, shape.Density, shape.IDType = 30, 0.1, format.UTF8
	case s.has("featureless"):
		shape.Width, shape.IDType = 0, format.Uint64
	}
	if s.has("two-sided") {
		shape.FirstSide = 25
	}
	for _, task := range []format.Task{format.TaskMultilabel, format.TaskRegression, format.TaskLink} {
		if s.has(string(task)) {
			shape.Task = task
		}
	}
	shape.Directed, shape.Weighted = s.has("directed"), s.has("weighted")
	return testgraph.New(shape)
}

// pairwise returns a few possible settings among which any two values meet, if they do in a large random sample.
func pairwise(choices [][]string) (cover []setting) {
	type pair struct{ place, otherPlace, value, otherValue int }
	const sampled = 3000
	random, numbers := rand.New(rand.NewPCG(1, 1)), map[pair]int{}
	var sample []setting
	var pairs [][]int
	for len(sample) < sampled {
		s, picks := make(setting, len(choices)), make([]int, len(choices))
		for place, values := range choices {
			picks[place] = random.IntN(len(values))
			s[place] = values[picks[place]]
		}
		if !s.possible() {
			continue
		}
		var own []int
		for i := range picks {
			for j := range i {
				p := pair{i, j, picks[i], picks[j]}
				if _, known := numbers[p]; !known {
					numbers[p] = len(numbers)
				}
				own = append(own, numbers[p])
			}
		}
		sample, pairs = append(sample, s), append(pairs, own)
	}
	for met := make([]bool, len(numbers)); slices.Contains(met, false); {
		best := 0
		for i := range pairs {
			if pairs[i] = slices.DeleteFunc(pairs[i], func(p int) bool { return met[p] }); len(pairs[i]) > len(pairs[best]) {
				best = i
			}
		}
		for _, p := range pairs[best] {
			met[p] = true
		}
		cover = append(cover, sample[best])
	}
	return cover
}

// stockSettings has those that fit PyG's classes, or miss by one word, which a pairwise cover seldom has.
func stockSettings() (settings []setting) {
	for _, model := range []string{"--model=gcn", "--model=sage", "--model=gin", "--model=gat --heads=4"} {
		for _, rest := range []string{
			"weighted --direction=ignore", "--layers=3 --norm=layer --normalize=row",
			"--layers=1 --post-linear --normalize=standard --norm=batch --direction=backward",
		} {
			settings = append(settings, words("directed", model, rest))
		}
	}
	return append(settings, words("--model=gcn --residual"), words("--model=gcn --pre-linear"), words("--model=gcn --direction=both"))
}

// typedSettings has the default model of a typed graph on vertex tasks, which a cover of pairs may miss.
func typedSettings() []setting {
	return []setting{
		words("--model=hetero-sage typed --norm=batch --normalize=quantile --degree-features"),
		words("--model=hetero-sage typed regression --norm=layer --normalize=standard --residual --embed=8"),
	}
}

// installPackage installs a copy of python/, since pip builds in the source's folder.
func installPackage(t *testing.T, python string) (target string) {
	t.Helper()
	source, target := t.TempDir(), t.TempDir()
	if err := os.CopyFS(source, os.DirFS(filepath.Join(testenv.Root(t), "python"))); err != nil {
		t.Fatal(err)
	}
	mustRun(t, python, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", target, source)
	return target
}

// TestThePythonPackage trains the models that python/tests compares, and runs those tests in one process, since PyTorch is slow to start.
func TestThePythonPackage(t *testing.T) {
	t.Parallel()
	python := pygPython(t)
	type trainedCase struct {
		Name      string `json:"name"`
		Dataset   string `json:"dataset"`
		Run       string `json:"run"`
		FitsStock bool   `json:"fits_stock"`
	}
	var cases []trainedCase
	for _, s := range slices.Concat(pairwise(pythonChoices()), stockSettings(), typedSettings()) {
		flags := slices.DeleteFunc(slices.Clone(s), func(word string) bool { return !strings.HasPrefix(word, "--") })
		dataset := datasetOf(t, s.graph())
		run := trained(t, dataset, append(flags, words("--epochs 4 --hidden 8 --lr 0.03 --threads 1")...)...)
		cases = append(cases, trainedCase{strings.Join(words(s...), " "), dataset, run, s.fitsStock()})
	}
	list, err := json.Marshal(cases)
	if err != nil {
		t.Fatal(err)
	}
	command := exec.Command(python, "-B", "-m", "unittest", "discover", "--start-directory", filepath.Join(testenv.Root(t), "python", "tests"))
	command.Dir = t.TempDir()
	command.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "PYTHONPATH="+installPackage(t, python), fmt.Sprintf("CDFGNN_CASES=%s", list))
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Logf("%s", output)
}
