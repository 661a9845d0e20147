package degrees

import (
	"math"
	"slices"
	"sync"
	"testing"

	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport/local"
)

func TestEveryReplicaHasTheFiguresOfTheWholeGraph(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 200, Edges: 300, Directed: true, Weighted: true})
	neighbors := make([][]uint32, 200)
	for i, u := range g.Edges.U {
		v := g.Edges.V[i]
		neighbors[u], neighbors[v] = append(neighbors[u], v), append(neighbors[v], u)
	}
	want := func(v uint32) (figures [Width]float64) {
		var degrees []float64
		for _, u := range neighbors[v] {
			degree := float64(len(neighbors[u]))
			degrees, figures[1], figures[4] = append(degrees, degree), figures[1]+degree/float64(len(neighbors[v])), figures[4]+1/degree
		}
		if figures[0] = float64(len(degrees)); len(degrees) > 0 {
			figures[2], figures[3] = slices.Min(degrees), slices.Max(degrees)
		}
		return figures
	}
	for _, parts := range []int{1, 4} {
		in, err := source.OpenParts(g.WriteParts(t, g.Cut(parts), 1, ""))
		if err != nil {
			t.Fatal(err)
		}
		var running sync.WaitGroup
		for rank, network := range local.New(parts) {
			part, err := in.Open(rank).LoadTopology(nil)
			if err != nil {
				t.Fatal(err)
			}
			running.Go(func() {
				table, err := Measure(part, nil, network)
				for i := 0; err == nil && i < len(part.Global); i++ {
					for k, figure := range want(part.Global[i]) {
						if got := table.Row(i)[k]; !(math.Abs(float64(got)-math.Log1p(figure)) < 1e-6) {
							t.Errorf("%d parts: vertex %d has %v for log(1 + %v) in column %d", parts, part.Global[i], got, figure, k)
						}
					}
				}
				if err != nil {
					t.Error(err)
				}
			})
		}
		if running.Wait(); in.Close() != nil {
			t.Error("the parts do not close")
		}
	}
}
