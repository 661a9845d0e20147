//go:build cuda

package main

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/internal/testing/mpitest"
)

// gpuJob is a small graph, cut for up to four GPUs.
type gpuJob struct {
	dataset, parts string
	devices        int
}

// TestOnGPUs runs the gtrain that make built.
func TestOnGPUs(t *testing.T) {
	bin, err := filepath.Abs("../../bin")
	if err != nil {
		t.Fatal(err)
	}
	mustRead(t, bin, "gtrain")
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	t.Setenv("TMPDIR", t.TempDir())

	j := gpuJob{dataset: filepath.Join(t.TempDir(), "dataset"), devices: gputest.Devices(t, 1, 4)}
	mustRun(t, "gpart", "generate", "--vertices", "300", "--edges", "1200", "--features", "12", "--classes", "5", "-o", j.dataset)
	j.parts = j.cut(t, j.dataset)

	t.Run("models", j.models)
	t.Run("tasks", j.tasks)
	t.Run("types", j.types)
	t.Run("links", j.links)
	t.Run("bf16", j.halves)
	t.Run("messages", j.messages)
	t.Run("one part", j.onePart)
	t.Run("checkpoints", j.checkpoints)
	t.Run("counts", j.counts)
	t.Run("no driver", j.noDriver)
	t.Run("errors", j.errors)
	t.Run("tunes", j.tunes)
	t.Run("NCCL settings", j.ncclSettings)
	t.Run("stuck ranks", j.stuckRanks)
}

func (j gpuJob) cut(t *testing.T, input string) string {
	t.Helper()
	return partitioned(t, input, fmt.Sprint("1x", j.devices))
}

func onGPU(flags ...string) []string { return append([]string{"--device", "cuda"}, flags...) }

// matchCPU trains in one process and under an MPI, which the turn picks, and
// compares the losses, the score and the traffic with the CPU's.
func (j gpuJob) matchCPU(t *testing.T, parts string, turn int, tolerance float64, flags ...string) {
	want := trained(t, parts, flags...)
	check := func(t *testing.T, run string) {
		t.Logf("losses differ by %.1e", requireClose(t, "loss", metric(t, run, "loss"), metric(t, want, "loss"), tolerance))
		// Adam moves a bias before batch norm by rounding alone, so the CPU scores the same weights.
		again := trained(t, parts, slices.Concat(flags, []string{"--epochs", "0", "--init", filepath.Join(run, "model.safetensors")})...)
		if got, want := total(t, run, "test_score"), total(t, again, "test_score"); math.Abs(got-want) > 4*tolerance {
			t.Errorf("the test score is %v, and the CPU's %v", got, want)
		}
		if got, want := total(t, run, "rows_sent"), total(t, want, "rows_sent"); math.Abs(got-want) > tolerance*want {
			t.Errorf("sent %v rows, and the CPU %v", got, want)
		}
	}
	t.Run("one process", func(t *testing.T) { check(t, trained(t, parts, onGPU(flags...)...)) })
	launchers := mpitest.Launchers()
	l := launchers[turn%len(launchers)]
	t.Run(l.Name, func(t *testing.T) {
		run := filepath.Join(t.TempDir(), "run")
		l.Start(t, j.devices, slices.Concat([]string{"gtrain", parts, "-o", run}, onGPU(flags...))...).Succeeds()
		check(t, run)
	})
}

const briefly = " --epochs 4 --hidden 12 --weight-decay 5e-4"

func (j gpuJob) models(t *testing.T) {
	for i, model := range []string{
		"gcn --layers 3 --dropout 0.3",
		"gcn --schedule paper --norm layer",
		"sage --norm batch --residual --post-linear --dropout 0.3",
		"gat --direction both",
		"gat --heads 4 --norm layer --residual --pre-linear",
		"gin --norm batch",
		"mlp --layers 3 --average",
		"appnp --input-dropout 0.3",
	} {
		t.Run(model, func(t *testing.T) {
			j.matchCPU(t, j.parts, i, 1e-4, strings.Fields("--exact --model "+model+briefly)...)
		})
	}
}

func (j gpuJob) types(t *testing.T) {
	labels, links := j.cut(t, typedDataset(t, format.TaskClass)), j.cut(t, typedDataset(t, format.TaskLink))
	for i, c := range [][2]string{{labels, "hetero-sage --dropout 0.3 --norm layer"}, {labels, "sage"}, {links, "lightgcn --negatives 16"}} {
		t.Run(c[1], func(t *testing.T) { j.matchCPU(t, c[0], i, 1e-4, words("--exact --model", c[1], briefly)...) })
	}
}

func (j gpuJob) links(t *testing.T) {
	const always = "--exact --epochs 4 --negatives 24 --embed 12 --hidden 12 --lr 0.01"
	bare, featured := j.cut(t, datasetOf(t, linkGraph(0, 90))), j.cut(t, datasetOf(t, linkGraph(5, 0)))
	t.Run("lightgcn", func(t *testing.T) {
		j.matchCPU(t, bare, 0, 1e-4, words(always, "--popularity 0.5 --input-dropout 0.2 --average")...)
	})
	t.Run("sage", func(t *testing.T) {
		j.matchCPU(t, featured, 1, 1e-4, words(always, "--model sage --metric ndcg@10")...)
	})
	t.Run("labels", func(t *testing.T) { j.matchCPU(t, j.parts, 0, 1e-4, words("--exact --embed 6", briefly)...) })
	t.Run("checkpoints", func(t *testing.T) { resumeAcrossDevices(t, bare, words(always, "--eval-every 2")...) })
}

// tables writes a small weighted graph, with a column or two of answers for each task.
func tables(t *testing.T) (edges, features, labels string) {
	t.Helper()
	const vertices = 200
	random := rand.New(rand.NewPCG(1, 2))
	texts := [][]byte{[]byte("source,target,weight\n"), []byte("id,u,v,w\n"), []byte("id,kind,a,b,y,z\n")}
	for id := range vertices {
		for range 4 {
			texts[0] = fmt.Appendf(texts[0], "%d,%d,%.2f\n", id, random.IntN(vertices), 0.1+random.Float64())
		}
		u, v, w := random.Float64(), random.Float64(), random.Float64()
		texts[1] = fmt.Appendf(texts[1], "%d,%.3f,%.3f,%.3f\n", id, u, 5*v, w)
		texts[2] = fmt.Appendf(texts[2], "%d,%d,%d,%d,%.3f,%.3f\n", id, int(3*u*u), int(2*v), int(2*w), u+w, 40*v)
	}
	var files []string
	for _, text := range texts {
		file := filepath.Join(t.TempDir(), "table.csv")
		if files = append(files, file); os.WriteFile(file, text, 0o600) != nil {
			t.Fatal("cannot write", file)
		}
	}
	return files[0], files[1], files[2]
}

func (j gpuJob) tasks(t *testing.T) {
	edges, features, labels := tables(t)
	for i, c := range []struct{ data, flags string }{
		{"class --label-columns kind --directed", "--model sage --class-weight balanced --metric macro-f1 --direction backward"},
		{"multilabel --label-columns a,b --weighted", "--model gcn --metric auc --normalize standard"},
		{"multilabel --label-columns a,b --directed", "--model gat --heads 2 --norm batch"},
		{"regression --label-columns y,z --directed --weighted", "--model sage --direction both --normalize row"},
		{"regression --label-columns y", "--model gin --norm layer"},
	} {
		t.Run(c.data, func(t *testing.T) {
			dataset := filepath.Join(t.TempDir(), "dataset")
			mustRun(t, "gpart", append(strings.Fields("convert --task "+c.data), edges, "--features", features, "--labels", labels, "-o", dataset)...)
			j.matchCPU(t, j.cut(t, dataset), i, 1e-4, strings.Fields("--exact "+c.flags+briefly)...)
		})
	}
}

// The tensor cores take rounded weights, which the CPU need not.
func (j gpuJob) halves(t *testing.T) {
	for i, model := range []string{"gcn --layers 3 --dropout 0.3", "sage --norm batch --residual", "gat --heads 2 --norm layer --pre-linear"} {
		t.Run(model, func(t *testing.T) {
			j.matchCPU(t, j.parts, i, 5e-3, strings.Fields("--exact --precision bf16 --model "+model+briefly)...)
		})
	}
}

// A value on the edge between two codes may fall either way, and stateless rounding
// draws other numbers than the CPU's.
func (j gpuJob) messages(t *testing.T) {
	for i, way := range []string{"--cache 0.05 --bits 4", "--schedule paper --cache adaptive", "--model sage --bits 8 --dropout 0.2"} {
		t.Run(way, func(t *testing.T) { j.matchCPU(t, j.parts, i, 0.01, strings.Fields(way+briefly+" --epochs 8")...) })
	}
}

func (j gpuJob) onePart(t *testing.T) {
	if gputest.OnStandins() {
		t.Setenv("LD_LIBRARY_PATH", withoutLibrary(t, "libnccl"))
	}
	parts, flags := partitioned(t, j.dataset, "1x1"), []string{"--epochs", "5", "--hidden", "16", "--embeddings"}
	got, want := trained(t, parts, onGPU(flags...)...), trained(t, parts, flags...)
	requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 1e-4)
	confidence := regexp.MustCompile(`(?m),[^,]*$`)
	classes := func(run string) []byte { return confidence.ReplaceAll(mustRead(t, run, "predictions.csv"), nil) }
	if !bytes.Equal(classes(got), classes(want)) {
		t.Error("the predicted classes are not the CPU's")
	}
}

func (j gpuJob) checkpoints(t *testing.T) {
	resumeAcrossDevices(t, j.parts, "--exact", "--hidden", "16", "--dropout", "0.2")
}

func resumeAcrossDevices(t *testing.T, parts string, flags ...string) {
	want, run := trained(t, parts, append(flags, "--epochs", "12")...), filepath.Join(t.TempDir(), "run")
	for i, device := range []string{"cpu", "cuda", "cpu"} {
		mustRun(t, "gtrain", append(flags, parts, "-o", run, "--resume", "--device", device, "--epochs", strconv.Itoa(4*i+4))...)
		// A run that began anew would give the right losses too, but not the old times.
		if seconds := metric(t, run, "seconds"); i == 0 {
			defer func() { requireClose(t, "seconds", metric(t, run, "seconds")[:4], seconds, 0) }()
		}
	}
	requireClose(t, "loss", metric(t, run, "loss"), metric(t, want, "loss"), 1e-4)
}

// gtrainWith runs gtrain with more environment variables, and returns all it printed.
func gtrainWith(env []string, args ...string) (output string, status int) {
	return runWith(env, "gtrain", args...)
}

func runWith(env []string, program string, args ...string) (output string, status int) {
	command := exec.Command(program, args...)
	command.Env = append(os.Environ(), env...)
	text, _ := command.CombinedOutput()
	return string(text), command.ProcessState.ExitCode()
}

// perEpoch returns the most bytes that a GPU and its host exchange in an epoch,
// and the most times that a host waits for its GPU.
func (j gpuJob) perEpoch(t *testing.T, parts, flags string) (copied, waits int) {
	t.Helper()
	var counts [2][2][]int
	for i, epochs := range []string{"1", "3"} {
		output, status := gtrainWith([]string{"STANDIN_COUNT=1"}, onGPU(strings.Fields(flags+" --hidden 12 --epochs "+epochs+" "+parts)...)...)
		lines := regexp.MustCompile(`GPU \d+: (\d+) copied bytes, (\d+) waits`).FindAllStringSubmatch(output, -1)
		if status != 0 || len(lines) != j.devices {
			t.Fatalf("status %d:\n%s", status, output)
		}
		slices.SortFunc(lines, slices.Compare)
		for _, line := range lines {
			for kind, text := range line[1:] {
				count, _ := strconv.Atoi(text)
				counts[i][kind] = append(counts[i][kind], count)
			}
		}
	}
	for device := range j.devices {
		copied = max(copied, (counts[1][0][device]-counts[0][0][device]+1)/2)
		waits = max(waits, (counts[1][1][device]-counts[0][1][device]+1)/2)
	}
	return copied, waits
}

func (j gpuJob) counts(t *testing.T) {
	gputest.Standins(t)
	for _, flags := range []string{"--exact --schedule paper", "--model sage --norm batch --dropout 0.5 --layers 3", "--model gat --heads 2 --exact"} {
		copied, waits := j.perEpoch(t, j.parts, flags)
		if t.Logf("%s: %d waits an epoch, and %d bytes between host and GPU", flags, waits, copied); waits < 1 || waits > 2 || copied > 4096 {
			t.Error("want one or two waits, and no more than counts and scalars")
		}
	}
}
