package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// weightsOf returns the values of all tensors in a run's model.
func weightsOf(t *testing.T, run string) (values []float64) {
	t.Helper()
	file := mustRead(t, run, "model.safetensors")
	for word := range slices.Chunk(file[8+binary.LittleEndian.Uint64(file):], 4) {
		values = append(values, float64(math.Float32frombits(binary.LittleEndian.Uint32(word))))
	}
	return values
}

func TestAverageKeepsTheRunningAverageAndTrainsAsBefore(t *testing.T) {
	parts := partitioned(t, generated(t), "1x2")
	train := func(more string) string {
		return trained(t, parts, strings.Fields("--model sage --norm batch --residual --hidden 8 --dropout 0.2 --lr 0.1 "+more)...)
	}
	want := weightsOf(t, train("--eval-every 0 --epochs 1"))
	for epoch := 2; epoch <= 4; epoch++ {
		for i, value := range weightsOf(t, train(fmt.Sprint("--eval-every 0 --epochs ", epoch))) {
			want[i] += (value - want[i]) * 9 / float64(epoch+8)
		}
	}
	for i, got := range weightsOf(t, train("--eval-every 0 --epochs 4 --average")) {
		if !(math.Abs(got-want[i]) <= 1e-5) {
			t.Fatalf("weight %d is %v, and should be %v", i, got, want[i])
		}
	}

	plain, averaged := train("--eval-every 3 --epochs 20"), train("--eval-every 3 --epochs 20 --average")
	requireClose(t, "loss", metric(t, averaged, "loss"), metric(t, plain, "loss"), 0)
	if got, want := total(t, averaged, "valid_score"), slices.Max(metric(t, averaged, "valid_score")); got != want {
		t.Errorf("the model's validation score is %v, and the best on the way was %v", got, want)
	}
	again := trained(t, parts, "--epochs", "0", "--init", filepath.Join(averaged, "model.safetensors"))
	if got, want := total(t, again, "test_score"), total(t, averaged, "test_score"); got != want {
		t.Errorf("the saved model scores %v, not %v", got, want)
	}
}

func TestAResumeMayStartOrStopAveraging(t *testing.T) {
	parts := partitioned(t, generated(t), "1x1")
	run, want := trained(t, parts, "--epochs", "30", "--eval-every", "0"), trained(t, parts, "--epochs", "32", "--eval-every", "0")
	before := weightsOf(t, run)
	mustRun(t, "gtrain", parts, "--epochs", "31", "--eval-every", "0", "--resume", "--average", "-o", run)
	for i, got := range weightsOf(t, run) {
		if !(math.Abs(got-before[i]) <= 0.01) {
			t.Fatalf("weight %d went from %v to %v in a step", i, before[i], got)
		}
	}
	mustRun(t, "gtrain", parts, "--epochs", "32", "--eval-every", "0", "--resume", "-o", run)
	requireClose(t, "weights", weightsOf(t, run), weightsOf(t, want), 0)
}
