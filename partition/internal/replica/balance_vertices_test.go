package replica

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/partition/internal/assign"
)

func TestEvenOutMovesAReplicaForEachEdge(t *testing.T) {
	// Part 0 is a hub with 100 leaves. The others hold the hub in a clique.
	edges := make([][]uint64, 4)
	for leaf := range uint32(100) {
		edges[0] = append(edges[0], assign.Pack(0, 100+leaf))
	}
	for part := uint32(1); part < 4; part++ {
		for v := 10 * part; v < 10*part+9; v++ {
			edges[part] = append(edges[part], assign.Pack(0, v))
			for u := 10 * part; u < v; u++ {
				edges[part] = append(edges[part], assign.Pack(u, v))
			}
		}
	}
	cut := newCut(t, assign.Shape{Vertices: 200, Hosts: 2, Devices: 2}, edges)
	before := recount(t, cut)
	check(t, EvenOut(t.Context(), cut, nil))
	if after := recount(t, cut); after.replicas != before.replicas || after.mostReplicas != cut.Limit(before.replicas, assign.VertexSlack) {
		t.Errorf("%d replicas became %d, with %d in a part", before.replicas, after.replicas, after.mostReplicas)
	}
}

func TestEvenOutKeepsTheGraphAndItsBalance(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	improved := 0
	for range 200 {
		cut := skewedCut(t, random)
		before := recount(t, cut)
		check(t, EvenOut(t.Context(), cut, nil))
		after := recount(t, cut)
		if !slices.Equal(before.edges, after.edges) || after.mostReplicas > before.mostReplicas ||
			after.mostEdges > max(before.mostEdges, cut.EdgeLimit()) {
			t.Fatalf("%+v: %+v became %+v", cut.Shape, before, after)
		}
		if after.mostReplicas < before.mostReplicas {
			improved++
		}
	}
	if improved == 0 {
		t.Error("no cut became more even")
	}
}
