package compiler

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
)

var update = flag.Bool("update", false, "rewrite the golden plans")

// products is the manifest of a graph like products-10, cut with some replication.
func products(parts int, replication float64) plan.Graph {
	data := format.Info{Vertices: 250_000, Edges: 5_300_000, Train: 20_000, Valid: 5_000, Features: format.FeatureInfo{Width: 100, NonZeros: 25_000_000}}
	return cut(data, parts, replication)
}

func cut(data format.Info, parts int, replication float64) plan.Graph {
	masters := data.Vertices / int64(parts)
	mirrors := int64(float64(masters) * (replication - 1))
	part := format.PartInfo{Edges: data.Edges / int64(parts), Vertices: masters + mirrors, Masters: masters, MirrorLinks: mirrors, MasterLinks: mirrors}
	return plan.Graph{Partition: format.Partition{Dataset: data, Parts: slices.Repeat([]format.PartInfo{part}, parts)}}
}

func build(c models.Config) *program.Program {
	c.Direction = program.Ignore
	return models.Build(c)
}

var (
	defaults = plan.Options{Backend: device.CPU(), Caching: plan.CacheWherePays, Bits: 4}
	shallow  = models.Config{Model: "gcn", Widths: []int{100, 64, 47}}
	deep     = models.Config{Model: "gcn", Widths: []int{100, 256, 256, 47}, Dropout: 0.5}
)

func TestGoldenPlans(t *testing.T) {
	cora := cut(format.Info{Vertices: 2708, Edges: 5278, Train: 140, Valid: 500, Features: format.FeatureInfo{Width: 1433, NonZeros: 49216}}, 4, 1.4)
	for name, planned := range map[string]*plan.Plan{
		"gcn-one-part":   Compile(build(shallow), products(1, 1), defaults),
		"gcn":            Compile(build(shallow), products(8, 4), defaults),
		"gcn-paper":      Compile(build(shallow), products(8, 4), plan.Options{Backend: device.CPU(), Paper: true, Bits: 32}),
		"gcn-deep":       Compile(build(deep), products(8, 4), defaults),
		"gcn-deep-gpu":   Compile(build(deep), products(8, 4), plan.Options{Backend: device.CUDA(), Bits: 4}),
		"gcn-streamed":   Compile(build(shallow), products(1, 1), plan.Options{Backend: device.CPU(), Bits: 4, Budget: 80 << 20}),
		"gcn-chunked":    Compile(build(shallow), products(1, 1), plan.Options{Backend: device.CPU(), Bits: 4, Budget: 200 << 20}),
		"gcn-wide":       Compile(build(deep), products(1, 1), defaults),
		"gcn-no-dropout": Compile(build(models.Config{Model: "gcn", Widths: deep.Widths}), products(1, 1), defaults),
		"gcn-sparse":     Compile(build(models.Config{Model: "gcn", Widths: []int{1433, 64, 7}}), cora, defaults),
		"sage-batch":     Compile(build(models.Config{Model: "sage", Widths: []int{100, 64, 64, 47}, Norm: "batch", Residual: true, PostLinear: true, Dropout: 0.2}), products(8, 2), defaults),
		"gat":            Compile(build(models.Config{Model: "gat", Widths: []int{100, 64, 47}, Heads: 4}), products(8, 2), defaults),
	} {
		path := filepath.Join("testdata", name+".txt")
		if *update {
			if err := os.WriteFile(path, []byte(planned.String()), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		if want, err := os.ReadFile(path); err != nil || string(want) != planned.String() {
			t.Errorf("%s (%v; -update rewrites it) is now:\n%v", path, err, planned)
		}
	}
}

func TestMorePartsNeedLessMemoryEach(t *testing.T) {
	before := int64(1) << 60
	for i, replication := range []float64{1, 1.8, 2.8, 4, 5.3, 6.6, 7.9} {
		graph := products(1<<i, replication)
		need := Compile(build(deep), graph, defaults).Memory(graph.Guess(graph.Parts[0])).Device
		if need > before*3/4 {
			t.Errorf("%d parts need %d bytes each, and half as many %d", 1<<i, need, before)
		}
		before = need
	}
}

func TestBF16NearlyHalvesTheBuffers(t *testing.T) {
	model, rounded := build(models.Config{Model: "sage", Widths: []int{100, 256, 256, 47}, Norm: "batch"}), defaults
	rounded.BF16 = true
	for _, graph := range []plan.Graph{products(1, 1), products(8, 4)} {
		counts := graph.Guess(graph.Parts[0])
		if whole, bf16 := Compile(model, graph, defaults).Memory(counts), Compile(model, graph, rounded).Memory(counts); bf16.Buffers > whole.Buffers*3/5 {
			t.Errorf("%d parts: %d bytes of buffers, against %d in float32", len(graph.Parts), bf16.Buffers, whole.Buffers)
		}
	}
}

func TestBuffersThatLiveTogetherNeverOverlap(t *testing.T) {
	graph := products(8, 4)
	counts := graph.Guess(graph.Parts[0])
	for _, name := range models.Where(func(m models.Model) bool { return !m.Typed }) {
		config := models.Config{Model: name, Widths: []int{100, 256, 128, 256, 47}, Heads: 4, Norm: "layer", Residual: true}
		for _, pass := range Compile(build(config), graph, defaults).Passes() {
			offsets, total := pass.LayOut(counts, 7)
			for i, a := range pass.Buffers {
				end := offsets[i] + a.Bytes(counts, 7)
				for j, b := range pass.Buffers {
					if i != j && a.First <= b.Last && b.First <= a.Last && offsets[i] <= offsets[j] && offsets[j] < end || end > total {
						t.Fatalf("%s: buffers %d and %d overlap", name, i, j)
					}
				}
			}
		}
	}
}

func TestACacheThatIsAskedForServesEveryExchange(t *testing.T) {
	flows := Compile(build(deep), products(8, 4), plan.Options{Backend: device.CPU(), Caching: plan.CacheEverything, Bits: 4}).Training.Flows()
	if len(flows) == 0 || slices.ContainsFunc(flows, func(f *plan.Flow) bool { return !f.Cached }) {
		t.Errorf("of %d flows, some have no cache", len(flows))
	}
}

func TestQuantizingNeverLengthensARow(t *testing.T) {
	for _, c := range []struct {
		width, wanted, want int
		cached              bool
	}{{1, 2, 32, true}, {3, 8, 32, true}, {4, 8, 8, true}, {2, 4, 32, false}, {3, 8, 8, false}, {64, 32, 32, false}} {
		if got := (&plan.Flow{Width: c.width, Cached: c.cached}).BitsFor(c.wanted); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

// Each slice of a staged aggregation sweeps its whole input, so the slices must not multiply with the width.
func TestWideFeaturesStreamInOneSweep(t *testing.T) {
	for _, width := range []int{3000, 12000} {
		graph := cut(format.Info{Vertices: 4000, Edges: 20000, Train: 2400, Features: format.FeatureInfo{Width: width, NonZeros: 4000 * int64(width)}}, 1, 1)
		for _, name := range []string{"gcn", "sage", "gin"} {
			planned := Compile(build(models.Config{Model: name, Widths: []int{width, 64, 8}}), graph, plan.Options{Backend: device.CPU(), Bits: 4, Budget: plan.Headroom + 8<<20})
			for op := range plan.Operations(planned.Passes()...) {
				if op.Kind == program.Aggregate && op.Width == width {
					t.Errorf("%s aggregates %d features:\n%v", name, width, planned)
				}
			}
		}
	}
}
