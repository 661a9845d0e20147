package main

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// interrupt starts gtrain, and signals it some time after metrics.jsonl has
// the given number of lines. It reports whether the run ended by itself.
func interrupt(t *testing.T, args []string, run string, epochs int, delay time.Duration, signal os.Signal) (finished bool, stderr string) {
	t.Helper()
	var log bytes.Buffer
	command := exec.Command("gtrain", append(args, "-o", run)...)
	command.Stderr = &log
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for len(ended) == 0 {
		if metrics, _ := os.ReadFile(filepath.Join(run, "metrics.jsonl")); bytes.Count(metrics, []byte("\n")) >= epochs {
			break
		}
		time.Sleep(200 * time.Microsecond)
	}
	time.Sleep(delay)
	_ = command.Process.Signal(signal) // it may have ended
	err := <-ended
	if signal == os.Kill && command.ProcessState.ExitCode() > 0 {
		t.Fatalf("%v\n%s", err, &log)
	}
	return err == nil, log.String()
}

func requireSameRun(t *testing.T, got, want string) {
	t.Helper()
	for _, name := range []string{"model.safetensors", "predictions.csv"} {
		if !bytes.Equal(mustRead(t, got, name), mustRead(t, want, name)) {
			t.Errorf("%s differs from the unbroken run's", name)
		}
	}
	for _, field := range []string{"epoch", "loss", "valid_score"} {
		if !slices.Equal(metric(t, got, field), metric(t, want, field)) {
			t.Errorf("%s in metrics.jsonl differs from the unbroken run's", field)
		}
	}
	for _, field := range []string{"rows_sent", "vertex_bytes", "best_epoch"} {
		if total(t, got, field) != total(t, want, field) {
			t.Errorf("%s in summary.json differs from the unbroken run's", field)
		}
	}
}

// With a checkpoint every epoch, most of the time goes into writing them.
func TestResumeSurvivesFiftyKills(t *testing.T) {
	parts := partitioned(t, generated(t), "2x2")
	flags := []string{"--exact", "--epochs", "120", "--dropout", "0.3", "--eval-every", "7"}
	want := trained(t, parts, flags...)
	args := append(flags, parts, "--checkpoint-every", "1", "--resume")
	random := rand.New(rand.NewPCG(1, 2))
	for kills := 0; kills < 50; {
		run := filepath.Join(t.TempDir(), "run")
		for epochs := 0; epochs <= 120; epochs += random.IntN(8) {
			if finished, _ := interrupt(t, args, run, epochs, time.Duration(random.IntN(8000))*time.Microsecond, os.Kill); finished {
				break
			}
			kills++
		}
		mustRun(t, "gtrain", append(args, "-o", run)...)
		requireSameRun(t, run, want)
		if files, _ := os.ReadDir(run); len(files) != 8 {
			t.Errorf("want the marker, five results and two checkpoints, got %v", files)
		}
	}
}

func TestSignalsCheckpointAndAnotherLayoutResumes(t *testing.T) {
	dataset := generated(t)
	parts, fewer := partitioned(t, dataset, "2x2"), partitioned(t, dataset, "1x3")
	for _, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGUSR1} {
		run := filepath.Join(t.TempDir(), "run")
		finished, stderr := interrupt(t, []string{parts, "--exact", "--epochs", "1000000"}, run, 3, 0, signal)
		if finished || !strings.Contains(stderr, "continue with --resume") {
			t.Fatalf("%v: %s", signal, stderr)
		}
		before := metric(t, run, "loss")
		epochs := strconv.Itoa(len(before) + 3)
		mustRun(t, "gtrain", fewer, "--exact", "--epochs", epochs, "--resume", "-o", run)
		got := metric(t, run, "loss")
		requireClose(t, "before the signal", got[:len(before)], before, 0)
		requireClose(t, "after the signal", got, metric(t, trained(t, parts, "--exact", "--epochs", epochs), "loss"), 1e-4)
	}
}

func TestACachedRunResumesWhereItWas(t *testing.T) {
	parts := partitioned(t, generated(t), "2x2")
	flags := []string{"--layers", "3", "--bits", "2"}
	run := trained(t, parts, append(flags, "--epochs", "20")...)
	mustRun(t, "gtrain", append(flags, parts, "--epochs", "22", "--resume", "-o", run)...)
	want := trained(t, parts, append(flags, "--epochs", "22")...)
	requireClose(t, "ε", metric(t, run, "epsilon")[:21], metric(t, want, "epsilon")[:21], 0)
	requireClose(t, "loss", metric(t, run, "loss"), metric(t, want, "loss"), 0.05)
}

// The matrix that averages the heads is a parameter that no checkpoint holds.
func TestAResumedAverageHasItsFixedParameters(t *testing.T) {
	parts, flags := partitioned(t, generated(t), "1x1"), strings.Fields("--model gat --heads 2 --hidden 8 --average --eval-every 1 --resume --epochs")
	run := trained(t, parts, append(flags, "30")...)
	mustRun(t, "gtrain", append(flags, "32", parts, "-o", run)...)
	requireSameRun(t, run, trained(t, parts, append(flags, "32")...))
}
