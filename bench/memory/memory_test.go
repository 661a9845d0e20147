package memory

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

var (
	gtrain = flag.String("gtrain", "", "the program to measure (default: built from source)")
	first  = flag.Uint64("first", 0, "the benchmark's first seed")
	cases  = flag.Uint64("cases", 120, "how many seeds the benchmark takes")
)

// mostShare is how much of its budget a process may hold.
const mostShare = 1.05

// peakFile, in the environment, makes this binary run its arguments and add their peak to that file.
// A child's peak starts at its parent's, so the parent must be as small as this.
const peakFile = "CDFGNN_PEAK_FILE"

func TestMain(m *testing.M) {
	run := func() error { return runTests(m) }
	if os.Getenv(peakFile) != "" {
		run = recordPeak
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) error {
	if flag.Parse(); *gtrain == "" {
		dir, err := os.MkdirTemp("", "memory")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		*gtrain = filepath.Join(dir, "gtrain")
		if output, err := exec.Command("go", "build", "-o", *gtrain, "cdfgnn/cmd/gtrain").CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, output)
		}
	}
	m.Run()
	return nil
}

func recordPeak() error {
	command := exec.Command(os.Args[1], os.Args[2:]...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	if err := command.Run(); err != nil {
		return err
	}
	file, err := os.OpenFile(os.Getenv(peakFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err == nil {
		_, err = fmt.Fprintln(file, command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10)
	}
	return cmp.Or(err, file.Close())
}

// peak runs gtrain, and returns the largest resident set of any of its processes.
func (s scenario) peak(tb testing.TB, args []string) (most int64) {
	self, err := os.Executable()
	if err != nil {
		tb.Fatal(err)
	}
	file, command := filepath.Join(tb.TempDir(), "peaks"), slices.Concat([]string{self, *gtrain}, args)
	if launchers := mpitest.Launchers(); s.ranks {
		launchers[s.shape.Seed/5%2].With(peakFile+"="+file).Start(tb, s.parts, command...).Succeeds()
	} else {
		alone := exec.Command(self, command[1:]...)
		alone.Env = append(os.Environ(), peakFile+"="+file)
		if output, err := alone.CombinedOutput(); err != nil {
			tb.Fatalf("%v\n%v: %s", s, args, output)
		}
	}
	text, err := os.ReadFile(file)
	for line := range strings.FieldsSeq(string(text)) {
		bytes, _ := strconv.ParseInt(line, 10, 64)
		most = max(most, bytes)
	}
	if most == 0 {
		tb.Fatalf("no peak was recorded: %v", err)
	}
	return most
}

// budgets asks --dry-run for the least budget and the resident estimate.
func (s scenario) budgets(tb testing.TB, args []string) []int64 {
	type need struct {
		Resident int64 `json:"memory_bytes"`
		Least    int64 `json:"least_memory_bytes"`
	}
	var forecast struct{ Process, Rank need }
	output, err := exec.Command(*gtrain, slices.Concat(args, []string{"--dry-run", "--json"})...).Output()
	if err = cmp.Or(err, json.Unmarshal(output, &forecast)); err != nil {
		tb.Fatalf("%v: %v", s, err)
	}
	if s.ranks {
		forecast.Process = forecast.Rank
	}
	return slices.Compact([]int64{forecast.Process.Least, forecast.Process.Resident})
}

// measure returns the share of its budget that each of the scenario's runs held, and a line that reports them.
func (s scenario) measure(tb testing.TB) (shares []float64, report string) {
	run := filepath.Join(tb.TempDir(), "run")
	args := slices.Concat([]string{s.write(tb), "--tmp", tb.TempDir(), "--epochs", "2"}, s.flags)
	commands := map[string][][]string{
		"plain":    {{}},
		"output":   {{"-o", run, "--force", "--eval-every", "1", "--checkpoint-every", "1"}},
		"resume":   {{"-o", run, "--force", "--eval-every", "1", "--epochs", "1"}, {"-o", run, "--resume", "--eval-every", "1"}},
		"predict":  {{"-o", run + "-predicted", "--force"}},
		"transfer": {{"-o", run + "-predicted", "--force"}},
		"tune":     {{"-o", run, "--force", "--tune", "4"}},
	}[s.use]
	if s.use == "predict" || s.use == "transfer" {
		s.peak(tb, slices.Concat(args, []string{"-o", run, "--epochs", "1"}))
		if other := s; s.use == "transfer" {
			other.shape.Vertices += other.shape.Vertices / 10
			args[0] = other.write(tb)
		}
		args = append(args, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))
	}
	for _, budget := range s.budgets(tb, args) {
		for _, more := range commands {
			peak := s.peak(tb, slices.Concat(args, more, []string{"--memory", fmt.Sprint(budget)}))
			shares, report = append(shares, float64(peak)/float64(budget)), report+fmt.Sprintf("%d of %d MiB, ", peak>>20, budget>>20)
		}
	}
	if report = fmt.Sprintf("%.2f: %s%v", slices.Max(shares), report, s); slices.Max(shares) > mostShare {
		tb.Error(report)
	}
	return shares, report
}

func TestBudgetsHold(t *testing.T) {
	shape := func(vertices, edges, width int) testgraph.Shape {
		return testgraph.Shape{Vertices: vertices, Edges: edges, Width: width, Density: 1}
	}
	links := testgraph.Shape{Task: format.TaskLink, Vertices: 25_000, Edges: 20_000, FirstSide: 1000, IDType: format.UTF8}
	for flags, s := range map[string]scenario{
		"--embed 96 --negatives 32 --average":                       {shape: links, labelledEvery: 1, parts: 2, use: "resume"},
		"--embed 96 --negatives 32 --embeddings --metric recall@20": {shape: links, labelledEvery: 1, parts: 2, ranks: true, use: "transfer"},
		"--layers 4 --hidden 128 --model sage --norm layer":         {shape: shape(50_000, 0, 16), classes: 4, hub: true, labelledEvery: 500, use: "plain"},
		"--layers 3":                {shape: shape(300_000, 0, 16), classes: 4, hub: true, labelledEvery: 500, use: "plain"},
		"--hidden 256":              {shape: shape(300, 1000, 16_000), classes: 8, labelledEvery: 1, use: "resume"},
		"--metric auc":              {shape: shape(40_000, 100_000, 8), classes: 100, labelledEvery: 1, parts: 4, use: "output"},
		"--hidden 128 --layers 3":   scenario{shape: shape(20_000, 0, 200), classes: 4, labelledEvery: 20, parts: 2, use: "output"}.withTypes(),
		"--hidden 256 --embeddings": {shape: shape(30_000, 0, 8), classes: 4, hub: true, labelledEvery: 500, parts: 2, ranks: true, use: "output"},
	} {
		t.Run(flags, func(t *testing.T) {
			s.flags = strings.Fields(flags + " --threads 1")
			_, report := s.measure(t)
			t.Log(report)
		})
	}
}

func BenchmarkPeakOverBudget(b *testing.B) { measureSeeds(b, draw) }

func BenchmarkLinksPeakOverBudget(b *testing.B) { measureSeeds(b, drawLinks) }

func measureSeeds(b *testing.B, draw func(seed uint64) scenario) {
	var shares []float64
	for seed := *first; seed < *first+*cases; seed++ {
		b.Run(fmt.Sprint(seed), func(b *testing.B) {
			more, report := draw(seed).measure(b)
			shares = append(shares, more...)
			fmt.Printf("seed %d: %s\n", seed, report)
		})
	}
	if slices.Sort(shares); len(shares) > 0 {
		fmt.Printf("peak over budget in %d runs: least %.2f, median %.2f, most %.2f\n", len(shares), shares[0], shares[len(shares)/2], shares[len(shares)-1])
	}
}
