// Command kernels times the CPU backend's dense products beside OpenBLAS, and
// its sparse product beside PyTorch's embedding_bag, at the shapes of training
// on a data set. It prints Markdown tables.
//
// Each figure is the best of several runs, which alternate between the two
// sides so that both meet the same machine.
package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"time"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
)

const help = `Usage: go run ./bench/kernels --reference FOLDER DATASET

Times the CPU kernels beside OpenBLAS and PyTorch. DATASET is in OGB's layout.`

func main() { os.Exit(cli.Status("kernels", run(os.Args[1:]))) }

func run(args []string) error {
	flags := cli.NewFlags("kernels")
	python := flags.String("python", "/usr/bin/python3", "a Python with PyTorch, and NumPy on OpenBLAS")
	reference := flags.String("reference", "", "the `folder` that holds gcn.py, which loads the data set")
	threads := flags.Int("threads", runtime.GOMAXPROCS(0), "the thread count to compare with one")
	hidden := flags.Int("hidden", 64, "the hidden width")
	rounds := flags.Int("rounds", 3, "how often each side takes its turn")
	limits := flags.Bool("limits", false, "print only the operations and bytes that the cores reach in a second, as JSON")
	rest, err := cli.Parse(flags, help, args)
	if err != nil {
		return err
	}
	if *limits {
		peak := measurePeak(max(*threads, 1))
		_, err := fmt.Printf("{\"flops\": %.0f, \"bytes\": %.0f}\n", peak.flops, peak.bytes)
		return err
	}
	if len(rest) != 1 || *reference == "" || min(*threads, *hidden, *rounds) < 1 {
		return cli.Usagef("give --reference, one data set, and positive counts")
	}
	other, err := startBaseline(*python, *reference, rest[0])
	if err != nil {
		return err
	}
	defer other.close()

	b := bench{baseline: other, threads: *threads, rounds: *rounds, peak: measurePeak(*threads)}
	fmt.Printf("%s; %d threads\n", other.Libraries, b.threads)
	fmt.Printf("FMA peak %.0f GFLOP/s, memory read %.1f GB/s\n", b.peak.flops/1e9, b.peak.bytes/1e9)
	if err := b.denseTable(*hidden); err != nil {
		return err
	}
	return b.sparseTable(*hidden)
}

type bench struct {
	*baseline
	threads, rounds int
	peak            peak
}

// shape is one product: rows×depth by depth×cols, or the gradient of that.
type shape struct {
	Form              string
	Rows, Depth, Cols int
}

func (b bench) denseTable(hidden int) error {
	fmt.Print("\n| Product | Shape | ms | OpenBLAS ms | Speed-up | On one thread | GFLOP/s | Of FMA peak | Thread scaling |\n|---|---|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, widths := range [][2]int{{b.Features, hidden}, {hidden, b.Classes}} {
		for _, form := range []string{"A·B", "A·Bᵀ", "Aᵀ·B"} {
			s := shape{form, b.Vertices, widths[0], widths[1]}
			t, err := b.compare(s)
			if err != nil {
				return err
			}
			flops := 2 * float64(s.Rows) * float64(s.Depth*s.Cols) / t.ours[1]
			fmt.Printf("| %s | %d×%d×%d | %s | %.0f | %.0f%% | %.2f× |\n",
				form, s.Rows, s.Depth, s.Cols, t, flops/1e9, 100*flops/b.peak.flops, t.ours[0]/t.ours[1])
		}
	}
	return nil
}

// sparseTable counts a row read for each non-zero, and a row written for each
// vertex. Rows found in cache can take that past the memory's rate.
func (b bench) sparseTable(hidden int) error {
	fmt.Print("\n| Non-zeros | Width | ms | embedding_bag ms | Speed-up | On one thread | GB/s | Of memory read | Of FMA peak | Thread scaling |\n|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	entries := len(b.graph.Columns)
	for _, width := range []int{hidden, b.Classes} {
		t, err := b.compare(shape{"sparse", b.Vertices, b.Vertices, width})
		if err != nil {
			return err
		}
		bytes := float64(4*width*(entries+b.Vertices)+8*entries) / t.ours[1]
		flops := 2 * float64(entries*width) / t.ours[1]
		fmt.Printf("| %d | %d | %s | %.1f | %.0f%% | %.0f%% | %.2f× |\n",
			entries, width, t, bytes/1e9, 100*bytes/b.peak.bytes, 100*flops/b.peak.flops, t.ours[0]/t.ours[1])
	}
	return nil
}

// timings are seconds on one thread, then on all.
type timings struct{ ours, theirs [2]float64 }

func (t timings) String() string {
	return fmt.Sprintf("%.1f | %.1f | %.2f× | %.2f×", 1e3*t.ours[1], 1e3*t.theirs[1], t.theirs[1]/t.ours[1], t.theirs[0]/t.ours[0])
}

// runsATurn is how often a side runs a product before the other takes over.
const runsATurn = 2

func (b bench) compare(s shape) (t timings, err error) {
	for i, threads := range []int{1, b.threads} {
		if t.ours[i], t.theirs[i], err = b.alternate(s, threads); err != nil {
			break
		}
	}
	return t, err
}

func (b bench) alternate(s shape, threads int) (ours, theirs float64, err error) {
	device := cpu.New(threads)
	defer device.Close()
	product := b.prepare(device, s)
	ours, theirs = math.Inf(1), math.Inf(1)
	for range b.rounds {
		ours = min(ours, bestOf(runsATurn, product))
		seconds, err := b.time(s, threads)
		if err != nil {
			return 0, 0, err
		}
		theirs = min(theirs, seconds)
	}
	return ours, theirs, device.Sync()
}

// prepare uses no zeros, which a gradient could skip.
func (b bench) prepare(device backend.Backend, s shape) func() {
	matrix := func(rows, cols int) backend.Matrix {
		m, values := backend.NewMatrix(device, rows, cols), make([]float32, rows*cols)
		random := rand.New(rand.NewPCG(1, 1))
		for i := range values {
			values[i] = random.Float32() - 0.5
		}
		device.Upload(m, nil, values)
		return m
	}
	output := matrix(s.Rows, s.Cols)
	if s.Form == "sparse" {
		product := backend.Product{Sparse: device.NewSparse(b.graph), Right: matrix(s.Depth, s.Cols)}
		return func() { device.Multiply(output, product) }
	}
	input, weight := matrix(s.Rows, s.Depth), matrix(s.Depth, s.Cols)
	switch s.Form {
	case "A·B":
		return func() { device.Multiply(output, backend.Product{Left: input, Right: weight}) }
	case "A·Bᵀ":
		return func() { device.Multiply(input, backend.Product{Left: output, Right: weight, TransposeRight: true}) }
	}
	return func() { device.Gradient(weight, backend.Matrix{}, input, output) }
}

func bestOf(runs int, work func()) (seconds float64) {
	seconds = math.Inf(1)
	for range runs {
		start := time.Now()
		work()
		seconds = min(seconds, time.Since(start).Seconds())
	}
	return seconds
}
