package partition

import (
	"context"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
)

// weightSums holds each vertex's sums of weights: in, out and either way. In an
// undirected graph the three are one. They are float64, as a hub has millions of terms.
type weightSums struct {
	directed bool
	sums     []float64
}

func sumsPerVertex(info format.Info) int64 {
	switch {
	case info.Directed:
		return 3
	case info.Weighted:
		return 1
	}
	return 0
}

func weightSumsBytes(info format.Info) int64 { return 8 * sumsPerVertex(info) * info.Vertices }

// sumWeights returns nil for a plain graph.
func (r *run) sumWeights(ctx context.Context) (*weightSums, error) {
	info := r.dataset.Info
	if info.Plain() {
		return nil, nil
	}
	r.meter.Phase("summing weights", r.shape.Edges, "edges")
	s := &weightSums{directed: info.Directed, sums: hugepage.Make[float64](int(sumsPerVertex(info) * info.Vertices))}
	return s, r.scanValues(ctx, func(edges *format.Edges) error {
		for i, u := range edges.U {
			s.add(u, edges.Backward[i], edges.Forward[i])
			s.add(edges.V[i], edges.Forward[i], edges.Backward[i])
		}
		return nil
	})
}

func (s *weightSums) add(v uint32, in, out float32) {
	if !s.directed {
		s.sums[v] += float64(in)
		return
	}
	sums := s.sums[3*int(v):][:3]
	sums[0] += float64(in)
	sums[1] += float64(out)
	sums[2] += float64(max(in, out))
}

// fill gives a batch the sums of its vertices.
func (s *weightSums) fill(b *format.Replicas) {
	in, out, either := b.InWeight[:0], b.OutWeight[:0], b.EitherWeight[:0]
	for _, v := range b.Global {
		if s.directed {
			sums := s.sums[3*int(v):][:3]
			in, out, either = append(in, float32(sums[0])), append(out, float32(sums[1])), append(either, float32(sums[2]))
		} else {
			sum := float32(s.sums[v])
			in, out, either = append(in, sum), append(out, sum), append(either, sum)
		}
	}
	b.InWeight, b.OutWeight, b.EitherWeight = in, out, either
}
