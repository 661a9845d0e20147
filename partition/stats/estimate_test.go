package stats_test

import (
	"math"
	"testing"

	"cdfgnn/format"
	"cdfgnn/partition/stats"
)

func TestEstimateOfTheSquare(t *testing.T) {
	g, _ := square()
	g.Vertices.Split[0] = format.SplitTrain
	dir := g.WriteParts(t, g.Cut(2), 2, "")
	s, err := stats.Compute(t.Context(), dir, stats.Options{Widths: []int{2, 10, 20, 3}, InnerSpeed: 100, OuterSpeed: 2})
	must(t, err)
	e := s.Estimate
	const mirrors, broadcastRows = 2, (2 - 1) * 6
	for name, pair := range map[string][2]float64{
		"paper":         {e.Paper.Bytes, mirrors * 4 * 4 * (10 + 20 + 3)},
		"paper, outer":  {e.Paper.OuterBytes, e.Paper.Bytes},
		"paper, time":   {e.Paper.Seconds * 2e9, e.Paper.Bytes / 2},
		"lean":          {e.Lean.Bytes, 4 * 2 * ((mirrors+1)*10 + 2*3)}, // vertex 1 is two hops away, so it is only read
		"lean, set-up":  {e.Lean.SetupBytes, mirrors * 4 * 2},
		"CAGNET":        {e.CAGNET.Bytes, 4 * broadcastRows * (2 + 10 + 10 + 20 + 20 + 3)},
		"SANCUS":        {e.SANCUS.Bytes, 4 * broadcastRows * (10 + 10/2 + 20 + 20/2 + 3)},
		"weights first": {e.WeightsFirst.Bytes, 8 * broadcastRows * (10 + 20 + 3)},
		"CAGNET, time":  {e.CAGNET.Seconds * 2e9, e.CAGNET.Bytes / 2},
	} {
		if !(math.Abs(pair[0]-pair[1]) <= 1e-6) {
			t.Errorf("%s: got %g, want %g", name, pair[0], pair[1])
		}
	}
}

func TestBadOptions(t *testing.T) {
	for _, options := range []stats.Options{
		{Widths: []int{5}, InnerSpeed: 1, OuterSpeed: 1}, {Widths: []int{5, 0}, InnerSpeed: 1, OuterSpeed: 1},
		{InnerSpeed: 1}, {InnerSpeed: math.NaN(), OuterSpeed: 1}, {InnerSpeed: 1, OuterSpeed: math.Inf(1)},
	} {
		if options.Validate() == nil {
			t.Errorf("%+v passed", options)
		}
	}
}
