package links

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/testing/testgraph"
)

// BenchmarkRanking finds the top 10 of random rows.
func BenchmarkRanking(b *testing.B) {
	const vertices, sources, width = 1 << 20, 2048, 32
	f := newFixture(testgraph.Shape{Vertices: vertices, Edges: 1000}, width, 1<<20)
	f.limits, f.threads = defaultLimits, runtime.GOMAXPROCS(0)
	err := f.run(b, 1, func(s *Scorer, z backend.Matrix) error {
		r := s.newRanker(10, nil, s.byProduct(model{s, z}), func(*batch) error { return nil })
		for b.Loop() {
			for range sources {
				r.pending = append(r.pending, rand.Uint32N(vertices))
			}
			if err := r.flush(); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(b.N)*vertices*sources/b.Elapsed().Seconds(), "pairs/s")
}
