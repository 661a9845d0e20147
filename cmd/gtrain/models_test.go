package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

var (
	everyModel = []string{"--model gcn", "--model sage", "--model gat", "--model gat --heads 4", "--model mlp"}
	everyStack = []string{"--layers 2", "--layers 3 --norm layer --residual --pre-linear", "--layers 2 --norm batch --residual --post-linear"}
)

// manyRuns calls the reference once for each line of its input, since PyTorch is slow to start.
const manyRuns = `
import functools, pathlib, sys
sys.dont_write_bytecode = True
sys.path.insert(0, str(pathlib.Path(sys.argv[1]).parent))
import gnn
gnn.load = functools.cache(gnn.load)
for line in sys.stdin.read().splitlines():
    sys.argv[1:] = line.split("\t") + ["--threads", "1"]
    gnn.main()
    print("\f", flush=True)
`

// referenceRuns returns what the reference prints for each list of arguments.
func referenceRuns(t *testing.T, runs ...[]string) [][]byte {
	t.Helper()
	return pythonRuns(t, runs, systemPython, "-c", manyRuns, oracle(t))
}

// pythonRuns gives a script a line of tab-separated arguments for each run, and
// splits its output at the form feed that ends each.
func pythonRuns(t *testing.T, runs [][]string, python string, script ...string) [][]byte {
	t.Helper()
	var input, stderr bytes.Buffer
	for _, args := range runs {
		fmt.Fprintln(&input, strings.Join(args, "\t"))
	}
	command := exec.Command(python, script...)
	command.Stdin, command.Stderr = &input, &stderr
	command.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &stderr)
	}
	return bytes.Split(output, []byte("\f"))
}

func starParts(t *testing.T, input string) string {
	t.Helper()
	parts := filepath.Join(t.TempDir(), "parts")
	mustRun(t, "gpart", "partition", input, "--algo", "star", "--hosts", "2", "--devices", "4", "-o", parts)
	return parts
}

func TestEveryModelMatchesPyTorch(t *testing.T) {
	oracle(t)
	for _, name := range []string{"ogb/cora", "ogb/amazon_photo", "tasks/minesweeper.npz"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data, folder := testenv.Shared(t, "data/"+name), t.TempDir()
			if filepath.Ext(data) == ".npz" { // its arrays have other names than the reference reads
				mustRun(t, "gpart", "convert", data, "-o", filepath.Join(folder, "dataset"))
				data = filepath.Join(folder, "data.npz")
				mustRun(t, "gpart", "export", filepath.Join(folder, "dataset"), "--npz", data)
			}
			start := func(i int) string { return filepath.Join(folder, fmt.Sprint(i)) }
			var cases, runs [][]string
			for _, model := range everyModel {
				for _, stack := range everyStack {
					// Some gradients of attention are zero but for rounding, which Adam turns into whole
					// steps: without weight decay, rounding alone changes PyTorch's own result by 2e-3.
					cases = append(cases, strings.Fields(model+" "+stack+" --epochs 10 --hidden 32 --eval-every 0 --weight-decay 5e-4"))
					runs = append(runs, slices.Concat(cases[len(cases)-1], []string{data, "--save-init", start(len(runs))}))
				}
			}
			layouts := []string{partitioned(t, data, "1x1"), partitioned(t, data, "1x3"), starParts(t, data)}
			requireSameLosses(t, layouts, cases, start, referenceRuns(t, runs...))
		})
	}
}

// requireSameLosses trains each case on each layout, from the weights that an oracle
// saved at start(i), and compares the losses with those that it printed.
func requireSameLosses(t *testing.T, layouts []string, cases [][]string, start func(i int) string, printed [][]byte) {
	t.Helper()
	first, worst := 0.0, map[float64]float64{}
	for i, flags := range cases {
		want, tolerance := numbers(t, printed[i], "loss"), 1e-3
		if slices.Contains(flags, "batch") {
			tolerance = 1e-2 // reordering the rows changes PyTorch's own result by 8e-4
		}
		for layout, parts := range layouts {
			got := metric(t, trained(t, parts, slices.Concat(flags, []string{"--exact", "--threads", "1", "--init", start(i)})...), "loss")
			// Relative, or absolute below 1: PyTorch's batch norm is itself 7e-6 from its float64 result.
			first = max(first, requireClose(t, fmt.Sprint(flags, layout), got[:1], want[:1], 1e-5/min(want[0], 1)))
			worst[tolerance] = max(worst[tolerance], requireClose(t, fmt.Sprint(flags, layout), got, want, tolerance))
		}
	}
	t.Logf("largest relative difference: %.1e at first, %.1e over ten epochs, %.1e with batch norm", first, worst[1e-3], worst[1e-2])
}

func TestPyTorchScoresOurModelsAlike(t *testing.T) {
	oracle(t)
	data := testenv.Shared(t, "data/ogb/cora")
	parts := partitioned(t, data, "2x2")
	var folders []string
	var runs [][]string
	for i, model := range everyModel {
		flags := strings.Fields(model + " " + everyStack[(i+1)%3])
		folders = append(folders, trained(t, parts, slices.Concat(flags, []string{"--epochs", "20", "--dropout", "0.5"})...))
		runs = append(runs, append(flags, data, "--epochs", "0", "--init", filepath.Join(folders[i], "model.safetensors")))
	}
	for i, printed := range referenceRuns(t, runs...)[:len(runs)] {
		for _, split := range []string{"train", "valid", "test"} {
			if got, want := total(t, folders[i], split+"_acc"), numbers(t, printed, split+"_score")[0]; math.Abs(got-want) > 0.0021 {
				t.Errorf("%v: %s is %v, and PyTorch finds %v", runs[i], split, got, want)
			}
		}
	}
}

func TestLayoutsAgreeOnEveryModelWithDropout(t *testing.T) {
	dataset := generated(t)
	layouts := []string{partitioned(t, dataset, "1x1"), partitioned(t, dataset, "1x3"), starParts(t, dataset)}
	for i, model := range append(everyModel, "--model gin") {
		flags := strings.Fields(model + " " + everyStack[i%3] + " --exact --epochs 6 --hidden 16 --dropout 0.4")
		want := metric(t, trained(t, layouts[0], flags...), "loss")
		for layout, schedule := range []string{"lean", "paper"} {
			got := metric(t, trained(t, layouts[layout+1], append(flags, "--schedule", schedule)...), "loss")
			requireClose(t, fmt.Sprint(flags, schedule), got, want, 1e-4)
		}
	}
}

func TestEveryModelLearnsUnderEveryWayOfSending(t *testing.T) {
	parts := partitioned(t, generated(t), "2x2")
	ways := []string{"", "--cache fit", "--cache adaptive --bits 8", "--cache 0.01 --bits 32", "--schedule paper", "--cache off --bits 2"}
	for i, model := range append(everyModel, "--model gin") {
		flags := strings.Fields(model + " " + everyStack[1+i%2] + " --epochs 30 --hidden 16 --embeddings --dropout " + fmt.Sprint(0.1*float64(i/3)))
		exact := total(t, trained(t, parts, append(flags, "--exact")...), "test_acc")
		for _, way := range ways {
			run := trained(t, parts, append(flags, strings.Fields(way)...)...)
			allowed := 0.04
			if strings.HasSuffix(way, "--bits 2") {
				allowed = 0.1 // four levels are rough for attention, where no cache carries the error on
			}
			if got := total(t, run, "test_acc"); got < exact-allowed || len(mustRead(t, run, "embeddings.arrow")) < 3000*16 {
				t.Errorf("%v %s: accuracy %v, and %v when exact", flags, way, got, exact)
			}
		}
	}
}

// The first part ends between two validations, on the weights that would validate best of all.
func TestAnExtendedRunEqualsAnUnbrokenOne(t *testing.T) {
	parts := partitioned(t, generated(t), "2x2")
	for _, model := range []string{"--model sage --norm batch --residual --layers 3 --dropout 0.2", "--model gat --heads 2 --exact", "--average --exact"} {
		flags := strings.Fields(model + " --hidden 16 --lr 0.1")
		scores := metric(t, trained(t, parts, slices.Concat(flags, []string{"--epochs", "40", "--eval-every", "1"})...), "valid_acc")
		best := fmt.Sprint(1 + slices.Index(scores, slices.Max(scores[:39])))
		flags = append(flags, "--eval-every", "40")
		run := trained(t, parts, slices.Concat(flags, []string{"--epochs", best})...)
		finished := filepath.Join(t.TempDir(), "finished")
		if err := os.CopyFS(finished, os.DirFS(run)); err != nil {
			t.Fatal(err)
		}
		mustRun(t, "gtrain", slices.Concat(flags, []string{parts, "--epochs", best, "--resume", "-o", run})...)
		requireSameRun(t, run, finished)
		mustRun(t, "gtrain", slices.Concat(flags, []string{parts, "--epochs", "40", "--resume", "-o", run})...)
		requireSameRun(t, run, trained(t, parts, append(flags, "--epochs", "40")...))
	}
}
