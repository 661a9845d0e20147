package star

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/internal/assign"
)

func TestAwkwardShapesStayBalanced(t *testing.T) {
	for _, c := range []struct {
		name        string
		graph       graph
		replication float64 // the most at 2x4
	}{
		{"one hub", graph{}.withBiclique(1, 20000), 1.001},
		{"a few hubs", graph{}.withBiclique(5, 4000), 1.02},
		{"path", graph{}.withPath(0, 20000), 1.01},
		{"grid", grid(120), 1.05},
		{"disjoint edges", cliques(10000, 2), 1.001},
		{"disjoint cliques", cliques(160, 15), 1.02},
		{"clique beside a path", cliques(1, 200).withPath(200, 5000), 1.2},
		{"path beside a clique", cliques(1, 100).withPath(100, 20000), 1.05},
		{"communities", communities(48, 100, 30000), 1.9},
	} {
		for _, layout := range [][2]int{{1, 2}, {2, 4}, {3, 5}} {
			t.Run(fmt.Sprintf("%s/%dx%d", c.name, layout[0], layout[1]), func(t *testing.T) {
				o := run(t, c.graph.job(t, layout[0], layout[1], 1000))
				edges, vertices := imbalance(o.edges), imbalance(o.vertices)
				t.Logf("replication %.4f, imbalance %.3f and %.3f, %v", o.replication, edges, vertices, o.settings)
				if !(edges <= 1.02) || !(vertices <= 1.10) {
					t.Errorf("edge imbalance %.4f, vertex imbalance %.4f", edges, vertices)
				}
				if layout == [2]int{2, 4} && !(o.replication <= c.replication) {
					t.Errorf("replication factor %.4f, want at most %v", o.replication, c.replication)
				}
			})
		}
	}
}

// A clique has no good cut, and its vertices even out only by useless replicas.
func TestCliqueKeepsEdgeBalance(t *testing.T) {
	o := run(t, cliques(1, 400).job(t, 2, 4, 1000))
	if edges := imbalance(o.edges); !(edges <= 1.02) || !(o.replication <= 6) {
		t.Errorf("edge imbalance %.4f, replication factor %.3f", edges, o.replication)
	}
}

func TestThreadsDoNotChangeTheResult(t *testing.T) {
	g := communities(100, 400, 600_000)
	var digests []uint64
	for _, threads := range []int{1, 3} {
		job := g.job(t, 1, 2, 5000)
		job.Threads = threads
		if batchSize(int(job.Edges), 2) < 2*threadEdges {
			t.Fatal("the graph is too small to be shared among threads")
		}
		digests = append(digests, run(t, job).digest)
	}
	if digests[0] != digests[1] {
		t.Errorf("digests are %#x", digests)
	}
}

func TestAnyGraphOnAnyLayout(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 60 {
		vertices := 2 + random.IntN(2<<random.IntN(9))
		g := graph{assign.Pack(0, uint32(vertices-1))}
		for range random.IntN(1 << random.IntN(11)) {
			g.add(random.IntN(vertices), random.IntN(1+random.IntN(vertices)))
		}
		hosts, devices := 1+random.IntN(1<<random.IntN(9)), 1+random.IntN(1<<random.IntN(7))
		job := g.job(t, hosts, max(devices, 3-hosts), 64)
		job.Memory = Need(job.Shape).Memory
		if most := slices.Max(run(t, job).edges); int64(most) > job.EdgeLimit() {
			t.Errorf("%+v: a part has %d edges", job.Shape, most)
		}
	}
}

func TestAThousandParts(t *testing.T) {
	job := communities(1024, 12, 60000).job(t, 32, 32, 256)
	o := run(t, job)
	t.Log(o.replication, imbalance(o.vertices), slices.Min(o.edges))
	if slices.Min(o.edges) == 0 || int64(slices.Max(o.edges)) > job.EdgeLimit() {
		t.Errorf("parts have %d to %d edges", slices.Min(o.edges), slices.Max(o.edges))
	}
	if !(o.replication <= 2.2) || o.settings["levels"] != 2 {
		t.Errorf("replication factor %.3f, settings %v", o.replication, o.settings)
	}
}

func TestHostsFollowTheSparseCut(t *testing.T) {
	// Three tangles that must each be cut into four parts, joined by one edge each.
	random := rand.New(rand.NewPCG(7, 8))
	var g graph
	for tangle := range 3 {
		for range 5000 {
			g.add(tangle+3*random.IntN(1000), tangle+3*random.IntN(1000))
		}
	}
	if o := run(t, g.withPath(0, 2).job(t, 3, 4, 1000)); o.onSeveralHosts > 2 {
		t.Errorf("%d vertices lie on several hosts, want 2", o.onSeveralHosts)
	}
}

// The digest is pinned so that a CPU or compiler that rounds differently fails
// here. A deliberate change of method changes it too.
func TestResultDependsOnSeedAlone(t *testing.T) {
	const want = 0xbc0b61142f8ec8ee
	g := communities(40, 100, 20000)
	for _, batch := range []int{7, 5000} {
		job := g.job(t, 3, 3, batch)
		if got := run(t, job).digest; got != want {
			t.Errorf("batches of %d give digest %#x, want %#x", batch, got, uint64(want))
		}
	}
	job := g.job(t, 3, 3, 5000)
	job.Seed = 1
	if run(t, job).digest == want {
		t.Error("another seed gives the same result")
	}
}

func TestSkeletonFollowsDensityAndMemory(t *testing.T) {
	for _, c := range []struct {
		name             string
		vertices, degree int64
		spare            int64 // memory beyond the least
		want             int
	}{
		{"small", 10_000, 100, 1 << 30, 16},
		{"least memory", 10_000, 100, 0, 2},
		{"room for three more", 100_000, 100, 3 * 16 * 100_000, 5},
		{"large", 1_000_000, 30, 1 << 30, 4},
		{"large and dense", 1_000_000, 200, 1 << 30, 16},
	} {
		job := &assign.Job{
			Shape:  assign.Shape{Vertices: c.vertices, Edges: c.vertices * c.degree / 2, Hosts: 2, Devices: 4},
			Degree: slices.Repeat([]uint32{uint32(c.degree)}, int(c.vertices)),
		}
		job.Memory = skeletonBytes(c.vertices, min(job.Edges, 2*c.vertices)) + c.spare
		if got := chooseEffort(&task{Job: job, allEdges: job.Edges}, newLayout(span{0, 8}, 4)).skeletonDegree; got != c.want {
			t.Errorf("%s: skeleton degree %d, want %d", c.name, got, c.want)
		}
	}
}

func TestSizesPastFourBillionEdges(t *testing.T) {
	shape := assign.Shape{Vertices: 200e6, Edges: 20e9, Hosts: 2, Devices: 1}
	if got := shape.EdgeLimit(); got != 10.2e9 {
		t.Errorf("a part may hold %d edges", got)
	}
	if need := Need(shape); need.Scratch < 5*shape.Edges || need.Memory > 100*shape.Vertices {
		t.Errorf("need is %+v", need)
	}
}

func TestLayoutsCoverTheirParts(t *testing.T) {
	for _, hosts := range []int{1, 2, 3, 7, 8, 9, 17, 64, 65, 128, 129, 1000} {
		for _, devices := range []int{2, 3, 5, 9, 16, 17, 100, 129, 1024} {
			l := newLayout(span{0, hosts * devices}, devices)
			next, lane := 0, -1
			for _, g := range l.groups {
				first, last := g.parts.first, g.parts.first+g.parts.count-1
				wholeHosts := first%devices == 0 && g.parts.count%devices == 0
				if first != next || last < first || g.lane <= lane || !wholeHosts && first/devices != last/devices {
					t.Fatalf("%dx%d: group %+v follows part %d and lane %d", hosts, devices, g, next-1, lane)
				}
				next, lane = last+1, g.lane
			}
			if next != hosts*devices || len(l.groups) < 2 || lane >= l.width || l.width > lanes.Max {
				t.Errorf("%dx%d: %d groups hold %d parts in %d lanes", hosts, devices, len(l.groups), next, l.width)
			}
		}
	}
}

func TestLongStarsAreCutIntoPieces(t *testing.T) {
	job := graph{}.withBiclique(1, 2*maxStar+5).job(t, 2, 2, 1000)
	job.Degree = slices.Repeat([]uint32{1}, len(job.Degree)) // so that the hub owns every edge
	if o := run(t, job); !(imbalance(o.edges) <= 1.02) {
		t.Errorf("parts have %v edges", o.edges)
	}
}

// countdown is a context that is cancelled after it was asked some number of times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestStoppingLeavesNoFiles(t *testing.T) {
	g := communities(20, 50, 3000)
	for patience := 0; ; patience += 1 + patience/2 {
		job := g.job(t, 2, 17, 100)
		files := scratchFiles(t, job)
		_, err := Assign(&countdown{context.Background(), patience}, job, func(_, _ []uint32, _ []uint16) error { return nil })
		if left := scratchFiles(t, job); left != files {
			t.Fatalf("stopping at check %d left %d files", patience, left-files)
		}
		if err == nil && patience > 100 {
			return
		}
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("stopping at check %d gave %v", patience, err)
		}
	}
}

func TestEmitErrorIsReturned(t *testing.T) {
	full := errors.New("disk full")
	_, err := Assign(context.Background(), grid(10).job(t, 2, 2, 100), func(_, _ []uint32, _ []uint16) error { return full })
	if !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}
