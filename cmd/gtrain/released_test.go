package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The release of format version 1 wrote this folder: parts, a run of 10 epochs
// with these flags, and the losses of a run of 20.
const released = "testdata/version-1"

var releasedFlags = []string{"--layers", "3", "--hidden", "8", "--dropout", "0.2", "--weight-decay", "0.001", "--exact"}

func TestVersion1LossesHold(t *testing.T) {
	want := numbers(t, mustRead(t, released, "losses.jsonl"), "loss")
	for _, schedule := range []string{"lean", "paper"} {
		run := trained(t, filepath.Join(released, "parts"), slices.Concat(releasedFlags, []string{"--epochs", "20", "--schedule", schedule})...)
		requireClose(t, schedule, metric(t, run, "loss"), want, 1e-5)
	}
}

func TestVersion1CheckpointResumes(t *testing.T) {
	run := filepath.Join(t.TempDir(), "run")
	if err := os.CopyFS(run, os.DirFS(filepath.Join(released, "run"))); err != nil {
		t.Fatal(err)
	}
	args := slices.Concat(releasedFlags, []string{filepath.Join(released, "parts"), "--epochs", "20", "--resume", "-o", run})
	if output, err := exec.Command("gtrain", args...).CombinedOutput(); err != nil || bytes.Contains(output, []byte("other settings")) {
		t.Fatalf("%v: %s", err, output)
	}
	got, want := metric(t, run, "loss"), numbers(t, mustRead(t, released, "losses.jsonl"), "loss")
	requireClose(t, "from the checkpoint", got[:10], want[:10], 0)
	requireClose(t, "resumed", got, want, 1e-5)
}

func TestVersion1ModelPredicts(t *testing.T) {
	run := trained(t, filepath.Join(released, "parts"), "--epochs", "0", "--init", filepath.Join(released, "run", "model.safetensors"))
	if got, want := predictedClasses(t, run), predictedClasses(t, filepath.Join(released, "run")); !slices.Equal(got, want) {
		t.Errorf("predicted %v, want %v", got, want)
	}
}

func TestVersion1ModelTakesItsSettingsFromTheSummary(t *testing.T) {
	parts, folder := filepath.Join(released, "parts"), t.TempDir()
	model := filepath.Join(folder, "model.safetensors")
	if err := os.WriteFile(model, mustRead(t, released, "run", "model.safetensors"), 0o666); err != nil {
		t.Fatal(err)
	}
	predict := func(want string, flags ...string) {
		t.Helper()
		if output, _ := exec.Command("gtrain", append(flags, parts, "--epochs", "0", "--init", model, "--json")...).CombinedOutput(); !regexp.MustCompile(want).Match(output) {
			t.Errorf("%v: want %q in %s", flags, want, output)
		}
	}
	predict(`tensor "convs.0.bias" has shape|tensor "convs.0.lin.weight" has shape`)
	predict(`(?s)--normalize none is assumed.*"test_acc":0.5,`, "--layers", "3", "--hidden", "8")
	summary := bytes.Replace(mustRead(t, released, "run", "summary.json"), []byte(`"normalize": "none"`), []byte(`"normalize": "row"`), 1)
	if err := os.WriteFile(filepath.Join(folder, "summary.json"), summary, 0o666); err != nil {
		t.Fatal(err)
	}
	predict(`"layers":3,"hidden":8,.*"normalize":"row"`)
	predict("trained with --normalize row, not none", "--normalize", "none")
}

// The folder of format version 2 is laid out alike. Its graph is directed and weighted, with two targets, a category and a gap.
func TestVersion2OpensWhole(t *testing.T) {
	const folder = "testdata/version-2"
	parts, run := filepath.Join(folder, "parts"), filepath.Join(t.TempDir(), "run")
	if err := os.CopyFS(run, os.DirFS(filepath.Join(folder, "run"))); err != nil {
		t.Fatal(err)
	}
	values := func(run string) (all []float64) {
		for _, row := range readTable(t, run, "predictions.csv")[1:] {
			all = append(all, numbers(t, fmt.Appendf(nil, `{"v":%s}{"v":%s}`, row[1], row[2]), "v")...)
		}
		return all
	}
	requireClose(t, "predictions", values(trained(t, parts, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))), values(run), 1e-4)
	mustRun(t, "gtrain", append(strings.Fields("--model sage --hidden 4 --norm batch --direction both --normalize standard --exact --epochs 20 --resume"), parts, "-o", run)...)
	got, want := metric(t, run, "loss"), numbers(t, mustRead(t, folder, "losses.jsonl"), "loss")
	requireClose(t, "from the checkpoint", got[:10], want[:10], 0)
	requireClose(t, "resumed", got, want, 1e-3)
}

// The folder of format version 3 has a link task with two sides, whose ids collide, and learned rows.
func TestVersion3OpensWhole(t *testing.T) {
	const folder = "testdata/version-3"
	parts, run := filepath.Join(folder, "parts"), filepath.Join(t.TempDir(), "run")
	if err := os.CopyFS(run, os.DirFS(filepath.Join(folder, "run"))); err != nil {
		t.Fatal(err)
	}
	// Without the held-out edges it is another graph, so the rows go by the model's ids.
	whole := filepath.Join(t.TempDir(), "whole")
	mustRun(t, "gpart", "convert", filepath.Join(folder, "ratings.csv"), "--task", "link", "--two-sided", "--valid-fraction", "0", "--test-fraction", "0", "-o", whole)
	if other := trained(t, whole, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors")); !bytes.Equal(tensorsOf(t, other)["embedding.weight"], tensorsOf(t, run)["embedding.weight"]) {
		t.Error("the ids gave other rows")
	}
	again := trained(t, parts, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))
	requireClose(t, "score", []float64{total(t, again, "test_score")}, []float64{total(t, run, "test_score")}, 1e-6)
	mustRun(t, "gtrain", append(strings.Fields("--embed 3 --popularity 0.5 --negatives 4 --average --exact --epochs 20 --resume"), parts, "-o", run)...)
	got, want := metric(t, run, "loss"), numbers(t, mustRead(t, folder, "losses.jsonl"), "loss")
	requireClose(t, "from the checkpoint", got[:10], want[:10], 0)
	requireClose(t, "resumed", got, want, 1e-4)
}

func TestARunWritesTheOldestVersionThatHoldsIt(t *testing.T) {
	for flags, version := range map[string]byte{"": 2, "--embed 2": 3, "--model lightgcn": 3} {
		run := trained(t, filepath.Join(released, "parts"), strings.Fields("--epochs 1 "+flags)...)
		if got := mustRead(t, run, "checkpoint-00000001.ckpt")[len("CDFGNNCK")]; got != version || !bytes.Contains(mustRead(t, run, "model.safetensors"), fmt.Appendf(nil, `{\"version\":%d,`, version)) {
			t.Errorf("%q: the checkpoint has version %d, and it and the model should have %d", flags, got, version)
		}
	}
}
