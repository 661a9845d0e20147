package star

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// graph is a list of packed edges, which may have loops and repeats until job cleans it.
type graph []uint64

func (g *graph) add(u, v int) { *g = append(*g, assign.Pack(uint32(min(u, v)), uint32(max(u, v)))) }

func (g graph) withClique(first, size int) graph {
	for u := range size {
		for v := range u {
			g.add(first+u, first+v)
		}
	}
	return g
}

func (g graph) withPath(first, edges int) graph {
	for i := range edges {
		g.add(first+i, first+i+1)
	}
	return g
}

func (g graph) withBiclique(left, right int) graph {
	for u := range left {
		for v := range right {
			g.add(u, left+v)
		}
	}
	return g
}

func cliques(count, size int) (g graph) {
	for i := range count {
		g = g.withClique(i*size, size)
	}
	return g
}

func grid(side int) (g graph) {
	for row := range side {
		g = g.withPath(row*side, side-1)
		for column := range side * min(row, 1) {
			g.add(row*side+column, (row-1)*side+column)
		}
	}
	return g
}

// communities is heavy-tailed, with nine edges in ten inside a community, and shuffled ids.
func communities(count, size, edges int) (g graph) {
	random := rand.New(rand.NewPCG(3, 4))
	name := random.Perm(count * size)
	member := func(community int) int { return name[community*size+random.IntN(1+random.IntN(size))] }
	for range edges {
		a := random.IntN(count)
		b := a
		if random.IntN(10) == 0 {
			b = random.IntN(count)
		}
		g.add(member(a), member(b))
	}
	return g
}

// job serves the graph in batches of the given size.
func (g graph) job(t testing.TB, hosts, devices, batch int) *assign.Job {
	t.Helper()
	var us, vs, degree []uint32
	for _, edge := range slices.Compact(slices.Sorted(slices.Values(g))) {
		if u, v := assign.Unpack(edge); u != v {
			us, vs = append(us, u), append(vs, v)
			degree = append(degree, make([]uint32, max(int(v)+1-len(degree), 0))...)
			degree[u]++
			degree[v]++
		}
	}
	dir, err := scratch.New(t.TempDir(), "")
	check(t, err)
	t.Cleanup(func() { check(t, dir.Close()) })
	lists, err := spill.Create(dir, batch)
	check(t, err)
	t.Cleanup(func() { check(t, lists.Close()) })
	return &assign.Job{
		Shape:  assign.Shape{Vertices: int64(len(degree)), Edges: int64(len(us)), Hosts: hosts, Devices: devices},
		Degree: degree, Memory: 1 << 30, Threads: 1, Scratch: dir, Spill: lists,
		Scan: func(ctx context.Context, visit func(u, v []uint32) error) error {
			for from := 0; from < len(us); from += batch {
				to := min(from+batch, len(us))
				if err := visit(us[from:to], vs[from:to]); err != nil {
					return err
				}
			}
			return ctx.Err()
		},
	}
}

// outcome is an assignment, recounted.
type outcome struct {
	settings        assign.Settings
	digest          uint64 // of all that was emitted, in order
	edges, vertices []int  // by part
	replication     float64
	onSeveralHosts  int
}

// run assigns the job, and checks that each edge comes out once and that no scratch file stays.
func run(t testing.TB, job *assign.Job) outcome {
	t.Helper()
	o := outcome{edges: make([]int, job.Parts()), vertices: make([]int, job.Parts())}
	var emitted graph
	partsOf, files := make([][]int, job.Vertices), scratchFiles(t, job)
	var err error
	o.settings, err = Assign(context.Background(), job, func(us, vs []uint32, parts []uint16) error {
		for i, part := range parts {
			emitted.add(int(us[i]), int(vs[i]))
			o.digest = (o.digest + assign.Pack(us[i], vs[i]) + uint64(part)) * 0x100000001b3
			o.edges[part]++
			for _, v := range [2]uint32{us[i], vs[i]} {
				if !slices.Contains(partsOf[v], int(part)) {
					partsOf[v] = append(partsOf[v], int(part))
					o.vertices[part]++
				}
			}
		}
		return nil
	})
	check(t, err)

	var want graph
	check(t, job.Scan(context.Background(), func(us, vs []uint32) error {
		for i := range us {
			want.add(int(us[i]), int(vs[i]))
		}
		return nil
	}))
	if slices.Sort(emitted); !slices.Equal(emitted, want) {
		t.Fatalf("the %d edges emitted are not the graph's %d", len(emitted), len(want))
	}
	if left := scratchFiles(t, job); left != files {
		t.Errorf("%d scratch files were left", left-files)
	}
	for _, parts := range partsOf {
		if len(parts) == 0 {
			o.vertices[slices.Index(o.vertices, slices.Min(o.vertices))]++ // as the pipeline does
		}
		o.replication += float64(max(len(parts), 1)) / float64(job.Vertices)
		if len(parts) > 0 && slices.Min(parts)/job.Devices != slices.Max(parts)/job.Devices {
			o.onSeveralHosts++
		}
	}
	return o
}

func imbalance(loads []int) float64 {
	total := 0
	for _, load := range loads {
		total += load
	}
	return float64(slices.Max(loads)*len(loads)) / float64(total)
}

func scratchFiles(t testing.TB, job *assign.Job) int {
	t.Helper()
	entries, err := os.ReadDir(job.Scratch.Path())
	check(t, err)
	return len(entries)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
