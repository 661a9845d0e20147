package memory

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition"
)

// scenario is a graph, a layout and flags.
type scenario struct {
	shape   testgraph.Shape
	classes int
	// hub joins vertex 0 to all others, and one vertex in labelledEvery keeps its place in training or validation.
	hub           bool
	labelledEvery int
	// parts is 0 for a dataset, and ranks has a process for each.
	parts int
	ranks bool
	flags []string
	// use is plain, output, resume, predict or tune; or transfer, which predicts another graph.
	use string
}

func (s scenario) String() string {
	if len(s.shape.Types) > 0 {
		return fmt.Sprintf("%s: types %v, 1 in %d labelled, %s with %d outputs, %d parts, MPI %v: %s",
			s.use, s.shape.Types, s.labelledEvery, s.shape.Task, s.classes, s.parts, s.ranks, strings.Join(s.flags, " "))
	}
	return fmt.Sprintf("%s: %d vertices, %d edges, hub %v, 1 in %d labelled, %d features at density %g, %s with %d outputs, %d parts, MPI %v: %s",
		s.use, s.shape.Vertices, s.shape.Edges, s.hub, s.labelledEvery, s.shape.Width, s.shape.Density, s.shape.Task, s.classes, s.parts, s.ranks, strings.Join(s.flags, " "))
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// draw makes a scenario that is large in one way, so that it is over in about a second. Of each 120, the last 20 have types.
func draw(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 0))
	one := func(choices ...int) int { return pick(random, choices...) }
	s := scenario{
		shape: testgraph.Shape{
			Seed: seed, Width: one(8, 16, 50), Density: 1, IDType: pick(random, format.Int64, format.UTF8), Directed: random.IntN(5) == 0, Weighted: random.IntN(5) == 0,
			Task: pick(random, format.TaskClass, format.TaskClass, format.TaskClass, format.TaskMultilabel, format.TaskRegression),
		},
		classes: one(2, 5, 12), labelledEvery: one(1, 1, 20), parts: one(0, 0, 1, 2, 2, 4, 8),
		use: pick(random, "plain", "output", "output", "resume", "resume", "predict", "tune"),
	}
	hidden, degree := one(32, 64, 128), one(2, 5)
	switch seed % 5 {
	case 0: // a hub
		s.shape.Vertices, s.hub, s.labelledEvery, degree = one(20_000, 40_000), true, 500, 0
	case 1: // wide features
		s.shape.Vertices, s.shape.Width, s.shape.Density, hidden = one(200, 600), one(2000, 6000, 12_000), pick(random, 1, 0.02), one(64, 256)
	case 2: // many classes
		s.shape.Vertices, s.classes = one(8000, 20_000), one(100, 300)
	case 3: // wide layers
		s.shape.Vertices, hidden = one(10_000, 25_000), 256
	case 4: // many edges
		s.shape.Vertices, degree, hidden = one(30_000, 80_000), 10, one(16, 32)
	}
	s.shape.Edges, s.shape.Targets, s.ranks = degree*s.shape.Vertices, s.classes, s.parts == 2 && random.IntN(4) > 0
	metrics := map[format.Task][]string{
		format.TaskClass: {"accuracy", "auc", "auc", "micro-f1", "macro-f1"}, format.TaskMultilabel: {"micro-f1", "auc"}, format.TaskRegression: {"r2"},
	}
	s.flags = []string{"--metric", pick(random, metrics[s.shape.Task]...), "--threads", fmt.Sprint(one(1, 1, 2)), "--hidden", fmt.Sprint(hidden)}
	sometimes := func(oneIn int, flags ...string) {
		if random.IntN(oneIn) == 0 {
			s.flags = append(s.flags, flags...)
		}
	}
	if s.use != "tune" {
		s.flags = append(s.flags, "--model", pick(random, slices.Sorted(slices.Values(models.Where(func(m models.Model) bool { return !m.Typed })))...), "--layers", fmt.Sprint(one(2, 2, 3, 4)))
		sometimes(3, "--norm", pick(random, "layer", "batch"))
		sometimes(4, "--residual")
		sometimes(3, "--dropout", "0.3")
		sometimes(6, "--input-dropout", "0.2")
		sometimes(4, "--normalize", pick(random, "row", "standard"))
		sometimes(4, "--average")
	}
	sometimes(5, "--precision", "bf16")
	sometimes(4, "--exact")
	if s.use != "plain" {
		sometimes(2, "--embeddings")
		sometimes(3, "--probabilities")
	}
	if seed%120 >= 100 {
		if model := slices.Index(s.flags, "--model"); model >= 0 {
			s.flags[model+1] = pick(random, "hetero-sage", "hetero-sage", s.flags[model+1])
		}
		return s.withTypes()
	}
	return s
}

// withTypes divides about as many vertices among four types, of which the labelled one has the features.
func (s scenario) withTypes() scenario {
	const verticesAScale = 50
	shape := testgraph.Typed(s.shape.Task, max(s.shape.Vertices/verticesAScale, 4))
	shape.Seed, shape.Targets, shape.Types[1].Width, shape.Types[1].Density = s.shape.Seed, s.shape.Targets, s.shape.Width, s.shape.Density
	s.shape, s.hub = shape, false
	return s
}

// drawLinks makes a link task, on a graph with many vertices, many edges or wide rows.
func drawLinks(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 1))
	one := func(choices ...int) int { return pick(random, choices...) }
	size := pick(random, [3]int{150_000, 2, 16}, [3]int{30_000, 30, 32}, [3]int{20_000, 3, 256})
	s := scenario{
		shape: testgraph.Shape{
			Seed: seed, Task: format.TaskLink, Vertices: size[0], Edges: size[0] * size[1], FirstSide: one(0, size[0]/3),
			Width: one(0, 0, 16), Density: 1, IDType: pick(random, format.Int64, format.UTF8),
		},
		labelledEvery: 1, parts: one(0, 1, 2, 2, 4), use: pick(random, "plain", "output", "resume", "predict", "transfer"),
	}
	s.ranks = s.parts == 2 && random.IntN(4) > 0
	s.flags = strings.Fields(fmt.Sprint("--embed ", size[2], " --threads ", one(1, 2), " --negatives ", one(64, 512), " --metric ", pick(random, "auc", "hits@50", "mrr"), " ",
		pick(random, "", "", "--model sage --hidden 32", "--pre-linear --input-dropout 0.2"), " ", pick(random, "", "--average", "--exact", "--precision bf16")))
	if s.use != "plain" && random.IntN(2) == 0 {
		s.flags = append(s.flags, "--embeddings")
	}
	return s
}

// write returns the folder of the scenario's dataset or parts.
func (s scenario) write(tb testing.TB) string {
	g, random := testgraph.New(s.shape), rand.New(rand.NewPCG(s.shape.Seed, 2))
	first := int(format.Info{Types: g.Types}.Labelled().First)
	for v := range g.Vertices.Label {
		if s.hub && v > 0 {
			g.Edges.U, g.Edges.V = append(g.Edges.U, 0), append(g.Edges.V, uint32(v))
			if s.shape.Directed || s.shape.Weighted {
				g.Edges.Forward, g.Edges.Backward = append(g.Edges.Forward, 1), append(g.Edges.Backward, 1)
			}
		}
		if g.Vertices.Label[v] != format.NoLabel {
			g.Classes, g.Vertices.Label[v] = s.classes, random.Int32N(int32(s.classes))
		}
		if g.Vertices.Split[v] != format.SplitNone && v >= first+40 && v%s.labelledEvery != 0 {
			g.Vertices.Split[v] = format.SplitTest
		}
	}
	input, _ := g.WriteDataset(tb, format.Zstd)
	if s.parts == 0 {
		return input
	}
	options := partition.DefaultOptions()
	options.Dataset, options.Output, options.Devices = input, filepath.Join(tb.TempDir(), "parts"), s.parts
	if _, err := partition.Run(tb.Context(), options); err != nil {
		tb.Fatal(err)
	}
	return options.Output
}
