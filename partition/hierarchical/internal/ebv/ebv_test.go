package ebv

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// skewedEdges favours low ids, which become hubs.
func skewedEdges(random *rand.Rand, vertices, edges int) (us, vs []uint32) {
	for len(us) < edges {
		u, v := random.IntN(1+random.IntN(vertices)), random.IntN(vertices)
		if u != v {
			us, vs = append(us, uint32(u)), append(vs, uint32(v))
		}
	}
	return us, vs
}

// formula is the paper's evaluation function, as written.
type formula struct {
	assign.Shape
	Weights
	inPart, onHost  [][]bool
	edges, vertices []float64
}

func newFormula(shape assign.Shape, w Weights) *formula {
	f := &formula{Shape: shape, Weights: w, edges: make([]float64, shape.Parts()), vertices: make([]float64, shape.Parts())}
	for range shape.Vertices {
		f.inPart, f.onHost = append(f.inPart, make([]bool, shape.Parts())), append(f.onHost, make([]bool, shape.Hosts))
	}
	return f
}

func unless(b bool) float64 {
	if b {
		return 0
	}
	return 1
}

func (f *formula) score(u, v uint32, i int) float64 {
	p, host := float64(f.Parts()), i/f.Devices
	return (1-f.Gamma)*(unless(f.inPart[u][i])+unless(f.inPart[v][i])) +
		f.Gamma*(unless(f.onHost[u][host])+unless(f.onHost[v][host])) +
		f.Alpha*f.edges[i]/(float64(f.Edges)/p) + f.Beta*f.vertices[i]/(float64(f.Vertices)/p)
}

func (f *formula) put(u, v uint32, i int) {
	f.edges[i]++
	for _, end := range []uint32{u, v} {
		f.vertices[i] += unless(f.inPart[end][i])
		f.inPart[end][i], f.onHost[end][i/f.Devices] = true, true
	}
}

func TestEveryChoiceMinimisesTheFormula(t *testing.T) {
	const vertices, edges = 307, 3001
	us, vs := skewedEdges(rand.New(rand.NewPCG(3, 3)), vertices, edges)
	for _, layout := range [][2]int{{1, 2}, {2, 4}, {7, 1}, {1, 64}, {8, 8}, {1, 65}, {70, 1}, {13, 11}} {
		for _, w := range []Weights{{1, 1, 0.1}, {1, 1, 0}, {1, 1, 1}, {0, 0, 0.25}, {40, 0.5, 0.7}} {
			shape := assign.Shape{Vertices: vertices, Edges: edges, Hosts: layout[0], Devices: layout[1]}
			parts := make([]uint16, edges)
			newPlacer(shape, w).place(us, vs, parts)

			f := newFormula(shape, w)
			for e, part := range parts {
				chosen := f.score(us[e], vs[e], int(part))
				for i := range shape.Parts() {
					sameState := f.edges[i] == f.edges[part] && f.vertices[i] == f.vertices[part]
					if other := f.score(us[e], vs[e], i); other < chosen-1e-7 || other == chosen && sameState && i < int(part) {
						t.Fatalf("%v %v: edge %d went to part %d at %v, though part %d scores %v", layout, w, e, part, chosen, i, other)
					}
				}
				f.put(us[e], vs[e], int(part))
			}
		}
	}
}

func TestPricesHoldForCountsPast32Bits(t *testing.T) {
	for _, hosts := range []int{1, 128} {
		shape := assign.Shape{Vertices: math.MaxUint32, Edges: 1 << 38, Hosts: hosts, Devices: 8}
		p := newPrices(shape, Weights{1, 1, 0.1})
		highest := float64(p.edge)*float64(shape.Edges) + float64(p.vertex)*float64(shape.Vertices) + 4*float64(p.replica+p.host)
		if highest >= 1<<63 {
			t.Errorf("%d hosts: a score can reach %v", hosts, highest)
		}
		fairShare := float64(p.edge) * float64(shape.Edges) / float64(shape.Parts()) / float64(p.replica+p.host)
		if !(math.Abs(fairShare-1) <= 1e-3) {
			t.Errorf("%d hosts: a fair share of edges costs %v, want 1", hosts, fairShare)
		}
	}
}

func TestDegreeOrderIsAStableSort(t *testing.T) {
	dir, err := scratch.New(t.TempDir(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	random := rand.New(rand.NewPCG(4, 4))
	for _, degreeBits := range []int{1, 8, 9, 14, 32} {
		const vertices = 200
		us, vs := skewedEdges(random, vertices, 5000)
		job := &assign.Job{Scan: func(_ context.Context, visit func(u, v []uint32) error) error { return visit(us, vs) }}
		if job.Spill, err = spill.Create(dir, 16); err != nil {
			t.Fatal(err)
		}
		for range vertices {
			job.Degree = append(job.Degree, random.Uint32()>>(32-1-random.IntN(degreeBits)))
		}
		job.Degree[0], job.Degree[1] = 1<<degreeBits-1, 1<<degreeBits-1

		var got, want [][2]uint32
		into := func(edges *[][2]uint32) func(u, v []uint32) error {
			return func(u, v []uint32) error {
				for i := range u {
					*edges = append(*edges, [2]uint32{u[i], v[i]})
				}
				return nil
			}
		}
		_ = job.Scan(t.Context(), into(&want))
		sum := func(e [2]uint32) int64 { return int64(job.Degree[e[0]]) + int64(job.Degree[e[1]]) }
		slices.SortStableFunc(want, func(a, b [2]uint32) int { return cmp.Compare(sum(a), sum(b)) })

		scan, err := DegreeOrder(t.Context(), job)
		if err == nil {
			err = scan(t.Context(), into(&got))
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("degrees of %d bits: the order differs; error %v", degreeBits, err)
		}
	}
}
