package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

var wideSage = []string{"--model", "sage", "--layers", "3", "--hidden", "256", "--dropout", "0.2", "--norm", "layer", "--epochs", "2", "--exact", "--embeddings"}

// mediumParts is too large for the least budget under wideSage, and still quick.
func mediumParts(t *testing.T) string {
	t.Helper()
	dataset := filepath.Join(t.TempDir(), "dataset")
	mustRun(t, "gpart", "generate", "--vertices", "24000", "--edges", "60000", "--features", "16", "--classes", "5", "-o", dataset)
	return partitioned(t, dataset, "1x2")
}

type budgetForecast struct {
	Fits, Streams bool
	Bytes         int64 `json:"memory_bytes"`
	Least         int64 `json:"least_memory_bytes"`
	Scratch       int64 `json:"scratch_bytes"`
}

func forecasts(t *testing.T, parts string, flags ...string) (f struct{ Process, Rank budgetForecast }) {
	t.Helper()
	if err := json.Unmarshal(mustRun(t, "gtrain", slices.Concat(flags, []string{parts, "--dry-run", "--json"})...), &f); err != nil {
		t.Fatal(err)
	}
	return f
}

// predictedClasses leaves out the confidences, whose last digits depend on rounding.
func predictedClasses(t *testing.T, run string) (list []string) {
	t.Helper()
	for line := range bytes.Lines(mustRead(t, run, "predictions.csv")) {
		list = append(list, string(line[:bytes.LastIndexByte(line, ',')]))
	}
	return list
}

func requireSameResult(t *testing.T, got, want string) {
	t.Helper()
	requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 1e-4)
	ours, theirs, differing := predictedClasses(t, got), predictedClasses(t, want), 0
	for i := range min(len(ours), len(theirs)) {
		if ours[i] != theirs[i] {
			differing++
		}
	}
	// Rounding may turn a near tie.
	if len(ours) != len(theirs) || differing > len(theirs)/1000 {
		t.Errorf("%d of %d predictions differ, and %d are wanted", differing, len(ours), len(theirs))
	}
}

func requireEmpty(t *testing.T, folder string) {
	t.Helper()
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("%s still holds %v", folder, left)
	}
}

func TestABudgetChangesNoResult(t *testing.T) {
	t.Parallel()
	parts, tmp := mediumParts(t), t.TempDir()
	want := trained(t, parts, wideSage...)

	refusal, err := exec.Command("gtrain", slices.Concat(wideSage, []string{parts, "-o", filepath.Join(tmp, "run"), "--memory", "20MiB"})...).CombinedOutput()
	enough := regexp.MustCompile(`give it --memory (\w+)`).FindSubmatch(refusal)
	if err == nil || enough == nil {
		t.Fatalf("want a refusal with the budget that would do, got %v: %s", err, refusal)
	}
	flags := append(slices.Clone(wideSage), "--memory", string(enough[1]), "--tmp", tmp)
	if f := forecasts(t, parts, flags...).Process; !f.Fits || !f.Streams || f.Scratch == 0 {
		t.Fatalf("--memory %s: %+v", enough[1], f)
	}
	requireSameResult(t, trained(t, parts, flags...), want)
	requireEmpty(t, tmp)

	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		flags := append(slices.Clone(wideSage), "--memory", fmt.Sprint(forecasts(t, parts, wideSage...).Rank.Least), "--tmp", tmp)
		run := filepath.Join(t.TempDir(), "run")
		if output := l.Start(t, 2, slices.Concat([]string{"gtrain", parts, "-o", run}, flags)...).Succeeds(); !strings.Contains(output, "streaming") {
			t.Errorf("the ranks did not stream:\n%s", output)
		}
		requireSameResult(t, run, want)
	})
}

func TestAFullDiskLosesNoCheckpoint(t *testing.T) {
	t.Parallel()
	parts, tmp := mediumParts(t), t.TempDir()
	flags := append(slices.Clone(wideSage), "--tmp", tmp, "--resume")
	flags = append(flags, "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))
	run := trained(t, parts, append(flags, "--epochs", "1")...)
	model, args := mustRead(t, run, "model.safetensors"), slices.Concat([]string{"gtrain", parts, "-o", run}, flags)
	// A limit on the size of files refuses a reservation as a full disk does.
	output, err := exec.Command("sh", append([]string{"-c", `ulimit -f 4096; exec "$@"`, "sh"}, args...)...).CombinedOutput()
	if err == nil || !bytes.Contains(output, []byte("point --tmp at a larger disk")) {
		t.Fatalf("%v: %s", err, output)
	}
	if requireEmpty(t, tmp); !bytes.Equal(model, mustRead(t, run, "model.safetensors")) {
		t.Error("the failed run changed the model")
	}
	if output, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil || !bytes.Contains(output, []byte("after epoch 1")) {
		t.Errorf("%v: %s", err, output)
	}
}

func TestTheSummarySaysThatPartsTrainedAsOne(t *testing.T) {
	t.Parallel()
	parts, flags := partitioned(t, generated(t), "2x8"), []string{"--epochs", "1", "--hidden", "256"}
	run := trained(t, parts, append(flags, "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))...)
	if s := tunedSummary(t, run); s.MergedParts != 16 || s.Hosts != 1 || s.Devices != 1 || s.Bits != 32 || s.Cache != "off" || s.Algorithm != "none" {
		t.Errorf("the summary is %+v", s)
	}
	if !bytes.Contains(mustRead(t, run, "report.html"), []byte("16 parts trained as one")) {
		t.Error("the report does not say so")
	}
}

// Only the graph shows that a hub brings every vertex within two hops of the training set.
func TestTrueCountsChangeTheChoice(t *testing.T) {
	t.Parallel()
	g := testgraph.New(testgraph.Shape{Vertices: 40_000, Width: 4, Density: 1})
	for v := 1; v < 40_000; v++ {
		if g.Edges.U, g.Edges.V = append(g.Edges.U, 0), append(g.Edges.V, uint32(v)); v > 100 && g.Vertices.Split[v] == format.SplitTrain {
			g.Vertices.Split[v] = format.SplitTest
		}
	}
	parts, flags := partsOf(t, g, 2), strings.Fields("--layers 6 --hidden 128 --epochs 2 --exact --threads 2")
	want, resident := trained(t, parts, flags...), forecasts(t, parts, flags...)
	if s := tunedSummary(t, trained(t, parts, append(flags, "--memory", fmt.Sprint(resident.Process.Bytes))...)); s.Streamed || s.MergedParts > 0 {
		t.Errorf("at the resident estimate, the summary is %+v", s)
	}
	check := func(t *testing.T, run string) {
		if requireSameResult(t, run, want); !tunedSummary(t, run).Streamed {
			t.Error("the run did not stream")
		}
	}
	check(t, trained(t, parts, append(flags, "--memory", fmt.Sprint(resident.Process.Bytes*2/3))...))
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		run := filepath.Join(t.TempDir(), "run")
		l.Start(t, 2, slices.Concat([]string{"gtrain", parts, "-o", run, "--memory", fmt.Sprint(resident.Rank.Bytes - 1)}, flags)...).Succeeds()
		check(t, run)
	})
}
