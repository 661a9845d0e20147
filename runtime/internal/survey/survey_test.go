package survey

import (
	"math"
	"reflect"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport/local"
)

// surveyOf takes the graph as a dataset if parts is 0.
func surveyOf(t *testing.T, g *testgraph.Graph, parts int) Survey {
	t.Helper()
	open, dir := source.OpenDataset, ""
	if parts == 0 {
		dir, _ = g.WriteDataset(t, format.Uncompressed)
	} else {
		open, dir = source.OpenParts, g.WriteParts(t, g.Cut(parts), 1, "")
	}
	in, err := open(dir)
	if err != nil {
		t.Fatal(err)
	}
	found, err := Take(t.Context(), in, local.New(1)[0])
	if err != nil || in.Close() != nil {
		t.Fatal(err)
	}
	return found
}

func TestEveryLayoutGivesTheSameSurvey(t *testing.T) {
	for _, task := range []format.Task{format.TaskClass, format.TaskMultilabel, format.TaskRegression, format.TaskLink} {
		for _, shape := range []testgraph.Shape{{Vertices: 300, Edges: 2000, Width: 5, Density: 0.5, Task: task}, testgraph.Typed(task, 1)} {
			g := testgraph.New(shape)
			if got, want := surveyOf(t, g, 3), surveyOf(t, g, 0); !reflect.DeepEqual(got, want) || len(want.Tables) == 0 {
				t.Errorf("%s: the parts give %+v, and the dataset %+v", task, got, want)
			}
		}
	}
}

func TestItFindsWhatWasPlantedInTheTrainingSetAlone(t *testing.T) {
	const vertices, width = 400, 3
	g := testgraph.New(testgraph.Shape{Vertices: vertices, Edges: 4000, Width: width, Density: 1})
	degrees := make([]int, vertices)
	for i, u := range g.Edges.U {
		degrees[u]++
		degrees[g.Edges.V[i]]++
	}
	for v := range vertices {
		g.Vertices.Split[v], g.Vertices.Label[v] = []uint8{format.SplitTrain, format.SplitValid, format.SplitTest}[v%3], 0
		if degrees[v] > 2*len(g.Edges.U)/vertices {
			g.Vertices.Label[v] = 1
		}
		g.Features.Values[v*width], g.Features.Values[v*width+1] = float32(v%2), float32(1e4+v)
	}
	var pairs, alike, ones float64
	for i, u := range g.Edges.U {
		if v := g.Edges.V[i]; u%3 == 0 && v%3 == 0 {
			x, y := g.Vertices.Label[u], g.Vertices.Label[v]
			pairs, alike, ones = pairs+1, alike+float64(1-(x^y)), ones+float64(x+y)/2
		}
	}
	share := ones / pairs
	chance := share*share + (1-share)*(1-share)
	want := surveyOf(t, g, 2)
	if agreement := (alike/pairs - chance) / (1 - chance); want.Pairs != int64(pairs) || !(math.Abs(want.Agreement-agreement) < 1e-4) {
		t.Errorf("%v pairs agree by %v, and the survey is %+v", pairs, agreement, want)
	}
	if !want.Uneven() || want.Tables[0].Numeric != 2 || want.ByDegree < 0.3 || want.Classes[0]+want.Classes[1] != (vertices+2)/3 {
		t.Errorf("the survey is %+v", want)
	}
	for v := range vertices {
		if v%3 != 0 {
			g.Vertices.Label[v] = 1
		}
	}
	if got := surveyOf(t, g, 2); !reflect.DeepEqual(got, want) {
		t.Errorf("other labels outside the training set change %+v to %+v", want, got)
	}
}
