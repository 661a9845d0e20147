package replica

import (
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newCut gives each part its edges.
func newCut(t *testing.T, shape assign.Shape, edges [][]uint64) Cut {
	dir, err := scratch.New(t.TempDir(), "")
	check(t, err)
	file, err := spill.Create(dir, 16)
	check(t, err)
	t.Cleanup(func() {
		check(t, file.Close())
		check(t, dir.Close())
	})
	cut := Cut{Shape: shape, Degree: make([]uint32, shape.Vertices), Lists: file.Lists(len(edges))}
	for part, own := range edges {
		cut.Sets = append(cut.Sets, NewSet(shape.Vertices))
		for _, edge := range own {
			cut.Lists[part].Add(edge)
			cut.Edges++
			u, v := assign.Unpack(edge)
			for _, end := range [...]uint32{u, v} {
				cut.Degree[end]++
				cut.Sets[part].Add(end)
			}
		}
	}
	PlaceIsolated(cut.Sets, cut.Degree)
	return cut
}

// census is a cut, recounted: all its edges and replicas, and the most that any part holds.
type census struct {
	master                                         []uint16
	edges                                          []uint64
	replicas, mostEdges, mostReplicas, mostMasters int64
}

// recount also checks that the sets follow the edges, and that each master is on a host with most replicas.
func recount(t *testing.T, cut Cut) (c census) {
	t.Helper()
	var err error
	c.master, err = Masters(t.Context(), cut.Sets, cut.Shape, nil)
	check(t, err)
	for part, set := range cut.Sets {
		ends := NewSet(cut.Vertices)
		check(t, cut.Lists[part].Scan(t.Context(), func(edges []uint64) error {
			for _, edge := range edges {
				u, v := assign.Unpack(edge)
				c.edges = append(c.edges, assign.Pack(min(u, v), max(u, v)))
				ends.Add(u)
				ends.Add(v)
			}
			return nil
		}))
		var masters int64
		for v, master := range c.master {
			if int(master) == part {
				masters++
				if cut.Degree[v] == 0 {
					ends.Add(uint32(v))
				}
			}
		}
		if !slices.Equal(ends, set) {
			t.Fatalf("the vertices of part %d are not the ends of its edges", part)
		}
		c.replicas += set.Len()
		c.mostEdges, c.mostReplicas, c.mostMasters = max(c.mostEdges, cut.Lists[part].Len()), max(c.mostReplicas, set.Len()), max(c.mostMasters, masters)
	}
	for v, master := range c.master {
		onHost := make([]int, cut.Hosts)
		for part, set := range cut.Sets {
			if set.Has(uint32(v)) {
				onHost[part/cut.Devices]++
			}
		}
		if !cut.Sets[master].Has(uint32(v)) || onHost[int(master)/cut.Devices] != slices.Max(onHost) {
			t.Fatalf("vertex %d has its master in part %d, and replicas by host %v", v, master, onHost)
		}
	}
	slices.Sort(c.edges)
	return c
}

func TestLeavesMoveWithoutNewReplicas(t *testing.T) {
	edges := make([][]uint64, 4)
	for leaf := range uint32(399) {
		part := max(int(leaf)/50-4, 0) // five eighths in part 0
		edges[part] = append(edges[part], assign.Pack(0, leaf+1))
	}
	cut := newCut(t, assign.Shape{Vertices: 400, Hosts: 2, Devices: 2}, edges)
	_, err := BalancedMasters(t.Context(), cut, nil)
	check(t, err)
	if got := recount(t, cut); got.mostMasters != 110 || got.replicas != 403 {
		t.Errorf("%d masters in a part and %d replicas, want 110 and 403", got.mostMasters, got.replicas)
	}
}

// skewedCut is a random graph in which low vertices have most edges, and an edge lies in its higher end's range.
func skewedCut(t *testing.T, random *rand.Rand) Cut {
	vertices := 2 + random.Uint32N(2<<random.IntN(10))
	shape := assign.Shape{Vertices: int64(vertices), Hosts: 1 + random.IntN(4), Devices: 1 + random.IntN(6)}
	edges := make([][]uint64, shape.Parts())
	for range random.Uint32N(3 * vertices) {
		v := 1 + random.Uint32N(vertices-1)
		share := float64(v) / float64(vertices)
		part := int(share * share * float64(len(edges)))
		edges[part] = append(edges[part], assign.Pack(random.Uint32N(1+random.Uint32N(v)), v))
	}
	return newCut(t, shape, edges)
}

func TestBalancingMastersKeepsTheGraphAndItsBalance(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	changed := 0
	for range 300 {
		cut := skewedCut(t, random)
		before := recount(t, cut)
		master, err := BalancedMasters(t.Context(), cut, nil)
		check(t, err)
		after := recount(t, cut)
		if !slices.Equal(before.edges, after.edges) || !slices.Equal(master, after.master) ||
			after.mostEdges > max(before.mostEdges, cut.EdgeLimit()) ||
			after.mostReplicas > max(before.mostReplicas, cut.Limit(before.replicas, assign.VertexSlack)) {
			t.Fatalf("%+v: %+v became %+v", cut.Shape, before, after)
		}
		// With only a few vertices to a part, one master is more than the slack.
		if after.mostMasters > cut.MasterLimit() && cut.MasterLimit() > 10 {
			t.Errorf("%+v: a part keeps %d masters", cut.Shape, after.mostMasters)
		}
		if !slices.Equal(before.master, master) {
			changed++
		}
	}
	if changed < 30 {
		t.Errorf("only %d cuts needed relief", changed)
	}
}
