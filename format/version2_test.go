package format_test

import (
	"math"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

func TestNamesNeedVersion2ButKeepTheFingerprints(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 30, Edges: 60, Width: 3, Density: 1})
	write := func(version string) string {
		dir := g.WriteParts(t, g.Cut(2), 1, "")
		if manifest := readTree(t, dir)["manifest.json"]; !strings.Contains(manifest, `"version": `+version) {
			t.Errorf("want version %s in %.80s", version, manifest)
		}
		parts, err := format.OpenParts(dir)
		must(t, err)
		return parts.Fingerprint + parts.Dataset.Fingerprint
	}
	unnamed := write("1")
	if g.Task = format.TaskClass; write("1") != unnamed {
		t.Error("naming the task changed a fingerprint")
	}
	if nameColumns(g); write("2") != unnamed {
		t.Error("naming the columns changed a fingerprint")
	}
}

func TestFingerprintsFollowWeightsAndTargets(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 30, Edges: 60, Directed: true, Task: format.TaskMultilabel, Targets: 1})
	seen := map[string]bool{}
	for i, change := range []func(){
		func() {},
		func() { g.Weighted = true },
		func() { g.Edges.Forward[3] = 2 },
		func() { g.Edges.Forward, g.Edges.Backward = g.Edges.Backward, g.Edges.Forward },
		func() { g.Task = format.TaskRegression },
		func() { g.Targets.Values[0] = 7 },
	} {
		change()
		_, info := g.WriteDataset(t, "")
		if seen[info.Fingerprint] {
			t.Errorf("change %d kept the fingerprint", i)
		}
		seen[info.Fingerprint] = true
	}
}

func TestWriterRefusesBadWeightsTargetsAndNames(t *testing.T) {
	nan := float32(math.NaN())
	for want, spoil := range map[string]func(g *testgraph.Graph){
		"weights -1 and":                func(g *testgraph.Graph) { g.Edges.Forward[2] = -1 },
		"weights NaN and":               func(g *testgraph.Graph) { g.Edges.Forward[2] = nan },
		"and +Inf":                      func(g *testgraph.Graph) { g.Edges.Backward[2] = float32(math.Inf(1)) },
		"no arc in either direction":    func(g *testgraph.Graph) { g.Edges.Forward[2], g.Edges.Backward[2] = 0, 0 },
		"of an undirected graph":        func(g *testgraph.Graph) { g.Directed = false },
		"of an unweighted graph":        func(g *testgraph.Graph) { g.Weighted = false },
		"neither directed nor weighted": func(g *testgraph.Graph) { g.Directed, g.Weighted = false, false },
		"0 of the":                      func(g *testgraph.Graph) { g.Edges.Forward, g.Edges.Backward = nil, nil },
		"differ in length":              func(g *testgraph.Graph) { g.Edges.Backward = nil },
		"only some of its targets":      func(g *testgraph.Graph) { g.Targets.Values[0], g.Targets.Values[1] = 1, nan },
		"target is infinite":            func(g *testgraph.Graph) { g.Targets.Values[0], g.Targets.Values[1] = 1, float32(math.Inf(-1)) },
		"is 0.5, not 0 or 1":            func(g *testgraph.Graph) { g.Targets.Values[0], g.Targets.Values[1] = 1, 0.5 },
		"19 rows of targets":            func(g *testgraph.Graph) { g.Targets.Values = g.Targets.Values[2:] },
		"2 targets with 1 names":        func(g *testgraph.Graph) { g.TargetNames = g.TargetNames[1:] },
		"a class task with":             func(g *testgraph.Graph) { g.Task = "" },
		"unknown task":                  func(g *testgraph.Graph) { g.Task = "ranking" },
		"3 features with 2 names":       func(g *testgraph.Graph) { g.FeatureNames = g.FeatureNames[1:] },
		"derived feature 3":             func(g *testgraph.Graph) { g.DerivedFeatures[2].Feature = 3 },
		"unknown derivation":            func(g *testgraph.Graph) { g.DerivedFeatures[0].Kind = "" },
	} {
		g := version2Graph()
		spoil(g)
		w := format.NewDatasetWriter(t.TempDir(), "")
		_, _, _, _ = w.Edges.Append(&g.Edges), w.Vertices.Append(&g.Vertices), w.Features.Append(&g.Features), w.Targets.Append(&g.Targets)
		_, err := w.Finish(g.Description)
		wantError(t, err, want)
	}
}
