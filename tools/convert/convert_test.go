package convert

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
)

// content returns every file of a dataset, end to end.
func content(t *testing.T, dir string) string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	return repeat(len(entries), func(i int) string {
		data, err := os.ReadFile(filepath.Join(dir, entries[i].Name()))
		must(t, err)
		return string(data)
	})
}

// The input spills the sort and the features under the small budget.
func TestSameBytesForAnyOrderThreadsAndMemory(t *testing.T) {
	const vertices, records, width = 20_000, 600_000, 100
	r := rand.New(rand.NewPCG(1, 1))
	id := func(v int) string {
		return []string{strconv.Itoa(v), strconv.Itoa(v << 40), "v" + strconv.Itoa(v)}[min(v%5, 2)]
	}
	lines, rows, distinct := make([]string, records), make([]string, vertices), map[[2]int]bool{}
	for i := range lines {
		u, v := i%vertices, r.IntN(vertices)
		if lines[i] = id(u) + "," + id(v) + "\r\n"; u != v {
			distinct[[2]int{min(u, v), max(u, v)}] = true
		}
	}
	for v := range rows {
		rows[v] = id(v) + "," + strconv.Itoa(v) + strings.Repeat(","+strconv.Itoa(v%2), width-1) + "\n"
	}
	var first string
	for _, out := range []Output{{Threads: 1, Memory: 1}, {Threads: 5}} {
		t.Chdir(t.TempDir())
		for name, text := range map[string][]string{"in": lines, "x": rows} {
			r.Shuffle(len(text), func(a, b int) { text[a], text[b] = text[b], text[a] })
			must(t, os.WriteFile(name, []byte(strings.Join(text, "")), 0o666))
		}
		out.Path = "out"
		report, err := Convert(t.Context(), Options{Input: "in", Features: "x", NoHeader: true, RandomClasses: 5, Output: out})
		must(t, err)
		if report.Edges != int64(len(distinct)) || report.Edges+report.SelfLoops+report.Duplicates != records || report.Lines != records || report.Train != vertices*6/10 {
			t.Errorf("got %+v, want %d edges", report, len(distinct))
		}
		if first != "" {
			if content(t, "out") != first {
				t.Error("the datasets differ")
			}
			continue
		}
		first = content(t, "out")
		got := load(t, "out")
		features := strings.Split(got.features, "[")[1:]
		for i, vertex := range strings.Fields(got.labels) {
			v, _ := strconv.Atoi(strings.Fields(features[i])[0])
			if !strings.HasPrefix(vertex, id(v)+":") || !strings.Contains(features[i], fmt.Sprintf(" %d]", v%2)) {
				t.Fatalf("vertex %s has the features of %s", vertex, id(v))
			}
		}
	}
}

func TestMemoryDoesNotFollowTheLargestID(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in", []byte("1 4000000000\n9000000000000000000 2000000000\n"), 0o666))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Convert(t.Context(), Options{Input: "in", Output: Output{Path: "out", Threads: 1}})
	must(t, err)
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 64<<20 {
		t.Errorf("allocated %d MiB", (after.TotalAlloc-before.TotalAlloc)>>20)
	}
}

func TestStalledPipeCanBeCancelled(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, syscall.Mkfifo("in", 0o666))
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		if pipe, err := os.OpenFile("in", os.O_WRONLY, 0); err == nil {
			defer pipe.Close()
			_, _ = pipe.WriteString(strings.Repeat(plainList, 100_000))
		}
		cancel()
		<-t.Context().Done()
	}()
	if _, err := Convert(ctx, Options{Input: "in", Output: Output{Path: "out"}}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir("."); len(left) != 1 {
		t.Errorf("left behind: %v", left)
	}
}

func TestGenerateHasExactCounts(t *testing.T) {
	for _, size := range [][2]int64{{1, 0}, {2, 1}, {9, 36}, {60, 1700}, {300, 20_000}, {5000, 40}} {
		report, err := Generate(t.Context(), GenerateOptions{Output: Output{Path: filepath.Join(t.TempDir(), "g")}, Vertices: size[0], Edges: size[1], Features: 2, Classes: 3})
		must(t, err)
		if report.Vertices != size[0] || report.Edges != size[1] || report.Duplicates+report.SelfLoops != 0 || report.Train == 0 {
			t.Errorf("asked for %v, got %+v", size, report)
		}
	}
}

func TestGeneratedSplitFollowsTheFractions(t *testing.T) {
	generate := func(train, valid, test float64) (string, Report, error) {
		out := filepath.Join(t.TempDir(), "g")
		report, err := Generate(t.Context(), GenerateOptions{
			Output: Output{Path: out}, Vertices: 1000, Edges: 3000, Classes: 3, TrainFraction: train, ValidFraction: valid, TestFraction: test,
		})
		return out, report, err
	}
	for fractions, want := range map[[3]float64][3]int64{{0.011, 0.001, 0.002}: {11, 1, 2}, {0.7, 0.1, 0.2}: {700, 100, 200}, {1, 0, 0}: {1000, 0, 0}, {0.29, 0.57, 0}: {290, 570, 0}} {
		_, r, err := generate(fractions[0], fractions[1], fractions[2])
		if got := [3]int64{r.Train, r.Valid, r.Test}; err != nil || got != want {
			t.Errorf("%v: got %v (%v), want %v", fractions, got, err, want)
		}
	}
	for _, f := range [][3]float64{{0.8, 0.2, 0.2}, {0, 0.5, 0.5}, {0.5, -0.1, 0}, {float64(nan), 0, 0}} {
		if _, _, err := generate(f[0], f[1], f[2]); err == nil {
			t.Errorf("%v was accepted", f)
		}
	}
	unset, _, _ := generate(0, 0, 0)
	if usual, _, _ := generate(0.6, 0.2, 0.2); content(t, unset) != content(t, usual) {
		t.Error("the default fractions change the bytes")
	}
}

func TestGeneratedGraphHasStructure(t *testing.T) {
	const vertices, edges, classes = 30_000, 450_000, 6
	generate := func(seed uint64, out Output) string {
		out.Path = filepath.Join(t.TempDir(), "g")
		_, err := Generate(t.Context(), GenerateOptions{Output: out, Vertices: vertices, Edges: edges, Features: 4, Classes: classes, Seed: seed})
		must(t, err)
		return out.Path
	}
	dir := generate(1, Output{Threads: 3})
	if content(t, dir) != content(t, generate(1, Output{Threads: 1, Memory: 1})) || content(t, dir) == content(t, generate(2, Output{})) {
		t.Error("the bytes must follow the seed, and nothing else")
	}
	d, err := format.OpenDataset(dir)
	must(t, err)
	defer d.Close()
	var labels []int32
	for batch, err := range d.ScanVertices() {
		must(t, err)
		labels = append(labels, batch.Label...)
	}
	degrees := make([]int, vertices)
	var alike, near int
	for batch, err := range d.ScanEdges() {
		must(t, err)
		for i, u := range batch.U {
			v := batch.V[i]
			degrees[u]++
			degrees[v]++
			if labels[u] == labels[v] {
				alike++
			}
			if v-u < vertices/100 {
				near++
			}
		}
	}
	slices.Sort(degrees)
	if alike < edges*6/10 || near > edges*3/100 || degrees[vertices-1] < 20*degrees[vertices/2] {
		t.Errorf("%d edges within a class, %d between near ids, degrees %d (median) to %d", alike, near, degrees[vertices/2], degrees[vertices-1])
	}
}

func TestWildFiles(t *testing.T) {
	expected, err := os.ReadFile(testenv.Shared(t, "data/wild/EXPECTED.tsv"))
	must(t, err)
	dir := testenv.Shared(t, "data/wild")
	graphOf := map[string]string{
		"email-Eu-core-department-labels.txt": "email-Eu-core.txt", "lastfm_asia_target.csv": "lastfm_asia_edges.csv", "cora_nodes.parquet.gzip": "cora_rels.parquet.gzip",
	}
	for _, line := range strings.Split(strings.TrimSpace(string(expected)), "\n")[1:] {
		want := strings.Split(line, "\t")
		name, note := want[0], want[6]
		t.Run(name, func(t *testing.T) {
			o := Options{Input: filepath.Join(dir, name), Output: Output{Path: filepath.Join(t.TempDir(), "out")}}
			if graph, ok := graphOf[name]; ok {
				o.Input, o.Labels = filepath.Join(dir, graph), o.Input
			}
			r, err := Convert(t.Context(), o)
			refusedWith := func(advice string) {
				if err == nil || !strings.Contains(err.Error(), advice) {
					t.Fatalf("got %v, want advice on %s", err, advice)
				}
			}
			if want[1] == "npz-pickle" {
				refusedWith("pickle")
				return
			}
			must(t, err)
			for i, got := range []int64{r.Vertices, r.Edges, r.Records, r.SelfLoops} {
				if want[2+i] != "-" && want[2+i] != fmt.Sprint(got) {
					t.Errorf("got %+v, want %v", r, want[2:6])
				}
			}
			if want[1] == "labels" && !strings.Contains(note, fmt.Sprint(" ", r.Classes, " classes")) {
				t.Errorf("got %d classes, want: %s", r.Classes, note)
			}
			if strings.HasSuffix(name, "_cora.zip") || strings.HasSuffix(name, "_cora.npz") {
				if r.Features != 1433 || r.Classes != 7 || r.Train == 0 {
					t.Errorf("Cora cannot be trained from %+v", r)
				}
			}
		})
	}
}
