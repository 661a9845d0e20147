package testgraph

import (
	"math/rand/v2"

	"cdfgnn/format"
)

func (g *Graph) addWeights(shape Shape, random *rand.Rand) {
	g.Directed, g.Weighted = shape.Directed, shape.Weighted
	if !g.Directed && !g.Weighted {
		return
	}
	weight := func() float32 {
		switch {
		case !g.Weighted:
			return 1
		case random.IntN(16) == 0:
			return format.ArcWeight(0)
		}
		return 0.25 + 3*random.Float32()
	}
	for range g.Edges.U {
		forward, backward := weight(), weight()
		switch ways := random.IntN(3); {
		case !g.Directed:
			backward = forward
		case ways == 0:
			forward = 0
		case ways == 1:
			backward = 0
		}
		g.Edges.Forward, g.Edges.Backward = append(g.Edges.Forward, forward), append(g.Edges.Backward, backward)
	}
}

// cutWeights gives each part the weights of its entries, and their sums over the whole graph.
func (g *Graph) cutWeights(parts []*Part) {
	if !g.Directed && !g.Weighted {
		return
	}
	arcs := map[[2]uint32]float32{}
	sums := make([]struct{ in, out, either float64 }, g.Vertices.IDs.Len())
	add := func(v, neighbor uint32, in, out float32) {
		arcs[[2]uint32{v, neighbor}] = out
		sums[v].in += float64(in)
		sums[v].out += float64(out)
		sums[v].either += float64(max(in, out))
	}
	for i, u := range g.Edges.U {
		add(u, g.Edges.V[i], g.Edges.Backward[i], g.Edges.Forward[i])
		add(g.Edges.V[i], u, g.Edges.Forward[i], g.Edges.Backward[i])
	}
	for _, part := range parts {
		r, w, neighbors := &part.Replicas, &part.Weights, part.Neighbors
		for local, v := range r.Global {
			r.InWeight, r.OutWeight = append(r.InWeight, float32(sums[v].in)), append(r.OutWeight, float32(sums[v].out))
			r.EitherWeight = append(r.EitherWeight, float32(sums[v].either))
			for _, neighbor := range neighbors[:r.LocalDegree[local]] {
				u := r.Global[neighbor]
				w.In, w.Out = append(w.In, arcs[[2]uint32{u, v}]), append(w.Out, arcs[[2]uint32{v, u}])
			}
			neighbors = neighbors[r.LocalDegree[local]:]
		}
	}
}
