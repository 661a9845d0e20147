package links

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/internal/collective"
)

func expectScores(t *testing.T, what string, got, want Scores) {
	t.Helper()
	for name, score := range want {
		if len(got) != len(want) || !(math.Abs(got[name]-score) < 1e-7) {
			t.Errorf("%s: got %v, want %v", what, got, want)
			return
		}
	}
}

func TestScoreIsTheDotProductPlusThePriors(t *testing.T) {
	if got := score([]float32{1, 2, 3, 4, 5, 0.5}, []float32{1, -1, 2, 0, 3, 0.25}); got != 20.75 {
		t.Errorf("got %v", got)
	}
	if got := score([]float32{float32(math.NaN()), 0}, []float32{1, 0}); !math.IsInf(float64(got), -1) {
		t.Errorf("a broken row scores %v", got)
	}
}

// outcome is all that a run says of its quality.
type outcome struct {
	valid     float64
	test      Scores
	baselines runlog.Baselines
}

func (f *fixture) score(t *testing.T, parts int) (o outcome, root *Scorer) {
	t.Helper()
	err := f.run(t, parts, func(s *Scorer, z backend.Matrix) error {
		valid, validErr := s.Validate(z)
		test, testErr := s.Test(z)
		baselines, err := s.Baselines(z)
		if err = cmp.Or(validErr, testErr, err); err == nil && s.isRoot() {
			o, root = outcome{*valid, test, baselines}, s
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return o, root
}

func TestMetricsAndBaselinesFollowTheirDefinitionsOnAnyLayout(t *testing.T) {
	for trial := range 16 {
		shape := testgraph.Shape{Vertices: 60 + 3*trial, Edges: 500, Seed: uint64(trial), FirstSide: []int{0, 25}[trial%2]}
		f := newFixture(shape, []int{2, 5, 19}[trial%3], []int{3, 1000}[trial/8])
		f.request.Metric = []string{"hits@7", "recall@5", "mrr", "ndcg@200"}[trial/2%4]
		f.request.Popularity, f.streams = []float64{0, 0, 0.5}[trial%3], trial%5 == 0
		got, s := f.score(t, 2+trial%4)

		what, p := fmt.Sprint("trial ", trial), newPlain(f)
		expectScores(t, what, got.test, p.measure(s, testSplit, everything, p.model))
		want := Scores{"valid": p.measure(s, validSplit, everything, p.model)[f.request.Metric]}
		expectScores(t, what, Scores{"valid": got.valid}, want)
		want = Scores{}
		for name, score := range p.baselines() {
			want[name] = p.measure(s, testSplit, everything, score)[f.request.Metric]
		}
		expectScores(t, what, got.baselines.BaselineScores, want)

		f.limits, f.streams = defaultLimits, false
		if alone, _ := f.score(t, 1); !reflect.DeepEqual(alone, got) {
			t.Errorf("%s: one part in one block gives %+v, and several %+v", what, alone, got)
		}
	}
}

func TestLargeGraphsAreSampledInTheOpen(t *testing.T) {
	for _, metric := range []string{"auc", "recall@10"} {
		var log bytes.Buffer
		f := newFixture(testgraph.Shape{Vertices: 150, Edges: 1500, Seed: 3}, 4, 1000)
		f.request.Metric, f.request.Log = metric, &log
		f.limits.validationPairs, f.limits.validationSources, f.limits.baselineSteps, f.limits.baselineSample = 1, 30, 1, 40
		got, s := f.score(t, 3)
		sampled := got.baselines.Sample
		if sampled == nil || sampled.Size < 20 || sampled.Size > 60 || sampled.Of < 80 {
			t.Fatalf("%s: the sample is %+v", metric, sampled)
		}
		p, sample := newPlain(f), sampleOf(40, sampled.Of)
		want := Scores{"model": p.measure(s, testSplit, sample, p.model)[metric]}
		for name, score := range p.baselines() {
			want[name] = p.measure(s, testSplit, sample, score)[metric]
		}
		if alone, _ := f.score(t, 1); !reflect.DeepEqual(alone, got) {
			t.Errorf("%s: one part gives %+v, and three %+v", metric, alone, got)
		}
		got.baselines.BaselineScores["model"] = sampled.ModelScore
		expectScores(t, metric, got.baselines.BaselineScores, want)
		expectScores(t, metric, got.test, p.measure(s, testSplit, everything, p.model))
		whole := p.measure(s, validSplit, everything, p.model)[metric]
		said, differs := strings.Contains(log.String(), "validation ranks a fixed sample"), math.Abs(got.valid-whole) > 1e-7
		if said != ranks(s.job) || differs != said {
			t.Errorf("%s: validation scores %v against %v on all, and says %q", metric, got.valid, whole, log.String())
		}
	}
}

func TestASplitWithoutNegativesDefinesNoAUC(t *testing.T) {
	f := newFixture(testgraph.Shape{Vertices: 40, Edges: 200}, 3, 10)
	f.HeldOut[format.ValidNegatives], f.HeldOut[format.TestEdges] = &format.Edges{}, &format.Edges{}
	err := f.run(t, 2, func(s *Scorer, z backend.Matrix) error {
		valid, validErr := s.Validate(z)
		test, testErr := s.Test(z)
		baselines, err := s.Baselines(z)
		if valid != nil || len(test)+len(baselines.BaselineScores) > 0 {
			t.Errorf("got %v, %v and %v", valid, test, baselines)
		}
		return cmp.Or(validErr, testErr, err)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) id(vertex int) string { return string(f.Vertices.IDs.Format(nil, vertex)) }

func writeFile(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func quoted(id string) string { return `"` + strings.ReplaceAll(id, `"`, `""`) + `"` }

func TestRecommendationsAndPairsAreThoseOfASort(t *testing.T) {
	const layout = "%s %d %s %v"
	for trial := range 12 {
		shape := testgraph.Shape{Vertices: 70, Edges: 600, Seed: uint64(trial), FirstSide: []int{0, 30}[trial%2], IDType: []format.IDType{format.Int64, format.UTF8, format.Uint64}[trial%3]}
		f := newFixture(shape, 3+trial, []int{2, 1000}[trial/6])
		f.request.Output, f.request.Top, f.request.Popularity, f.streams = "run", []int{1, 6, 100}[trial/2%3], float64(trial%3), trial%5 == 0
		p := newPlain(f)
		sources, targets := p.sides()
		var asked []int
		var sourcesText, pairsText string
		var want, got []string
		for i := range int(sources.Vertices) {
			if asked = append(asked, i); trial%4 >= 2 {
				asked[i] = i * i % int(sources.Vertices) // out of order, and with repeats
				sourcesText += quoted(f.id(asked[i])) + "\n"
			}
			for rank, v := range p.best(asked[i], f.request.Top, allHeldOut, p.model) {
				want = append(want, fmt.Sprintf(layout, f.id(asked[i]), rank+1, f.id(v), p.model(asked[i], v)))
			}
		}
		for i := range 100 {
			u, v := i*7%int(sources.Vertices), int(targets.First)+i*i%int(targets.Vertices)
			pairsText += quoted(f.id(u)) + "," + quoted(f.id(v)) + "\n"
			want = append(want, fmt.Sprintf(layout, f.id(u), 0, f.id(v), p.model(u, v)))
		}
		if f.request.Pairs = writeFile(t, "pairs.csv", "source,target\n"+pairsText); sourcesText != "" {
			f.request.Sources = writeFile(t, "sources.csv", sourcesText)
		}
		emit := func(l Link) error {
			got = append(got, fmt.Sprintf(layout, l.Source, l.Rank, l.Target, l.Score))
			return nil
		}
		err := f.run(t, 1+trial%5, func(s *Scorer, z backend.Matrix) error { return cmp.Or(s.Recommend(z, emit), s.ScorePairs(z, emit)) })
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("trial %d: %v\n got %.400s\nwant %.400s", trial, err, strings.Join(got, "|"), strings.Join(want, "|"))
		}
	}
}

func TestAnUnknownIDFailsBeforeTraining(t *testing.T) {
	f := newFixture(testgraph.Shape{Vertices: 50, Edges: 300, FirstSide: 10}, 3, 10)
	for vertex := range f.Vertices.IDs.Ints {
		f.Vertices.IDs.Ints[vertex] = uint64(vertex) // the first side has 0 to 9
	}
	good := strings.Repeat("3,20\n3.0,2.0e+01\n", 45)
	for content, want := range map[string]string{
		good + "20,3\n":          fmt.Sprintf(`line 91: the graph has no %s with the id "20"`, f.Types[0].Name),
		"a,b\n" + good + "3,4\n": fmt.Sprintf(`line 92: the graph has no %s with the id "4"`, f.Types[1].Name),
		"99,99\n" + good:         "line 1: the graph has no",
		"source,target\n":        "the file has no ids",
		good + "3\n":             `line 91: expected a source and a target, found "3"`,
	} {
		f.request.Output, f.request.Pairs = "run", writeFile(t, "pairs.csv", content)
		err := f.run(t, 3, func(*Scorer, backend.Matrix) error { return nil })
		if !collective.IsUnanimous(err) || !strings.Contains(err.Error(), "--pairs "+f.request.Pairs+": "+want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRowsThatAreNotFiniteAreFound(t *testing.T) {
	f := newFixture(testgraph.Shape{Vertices: 60, Edges: 400}, 3, 10)
	f.request.Metric = "recall@5"
	for _, broken := range []float32{0, float32(math.NaN()), float32(math.Inf(1))} {
		f.z[59][2] = broken
		err := f.run(t, 2, func(s *Scorer, z backend.Matrix) error {
			finite, finiteErr := s.Finite(z)
			valid, err := s.Validate(z)
			if finite != (broken == 0) || err == nil && math.IsNaN(*valid) {
				t.Errorf("with %v: finite is %v, and the score %v", broken, finite, *valid)
			}
			return cmp.Or(finiteErr, err)
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}
