//go:build cuda

package main

import (
	"encoding/json"
	"path/filepath"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/internal/results/runlog"
)

// tunes opens the devices and NCCL anew for each trial.
func (j gpuJob) tunes(t *testing.T) {
	parts := partsOf(t, tinyGraph(format.TaskClass), min(j.devices, 2))
	run := trained(t, parts, onGPU("--tune", "3", "--epochs", "2", "--layers", "2")...)
	trials := trialsOf(t, run)
	if got, want := total(t, run, "valid_score"), *runlog.Winner(trials).ValidScore; len(trials) != 3 || got != want {
		t.Errorf("the run scores %v, after %+v", got, trials)
	}
	if !gputest.OnStandins() {
		return
	}
	parts = partitioned(t, j.dataset, "1x1")
	var wide struct{ Parts []map[string]json.Number }
	if err := json.Unmarshal(mustRun(t, "gtrain", onGPU(parts, "--dry-run", "--json", "--hidden", "256", "--dropout", "0.8")...), &wide); err != nil {
		t.Fatal(err)
	}
	small := []string{"STANDIN_MEMORY=" + wide.Parts[0]["gpu_memory_bytes"].String()}
	run = filepath.Join(t.TempDir(), "run")
	output, status := gtrainWith(small, onGPU(parts, "--tune", "3", "--epochs", "1", "--layers", "2", "--post-linear=false", "-o", run)...)
	if status != 0 || trialsOf(t, run)[2].Skipped == "" {
		t.Errorf("the wide trial should not fit a small GPU:\n%s", output)
	}
}
