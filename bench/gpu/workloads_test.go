//go:build cuda

package main

import (
	"strings"
	"testing"

	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/internal/testing/testenv"
)

func TestEveryWorkloadIsTimedAndHasPyTorchsLosses(t *testing.T) {
	gputest.Standins(t)
	t.Chdir("../..")
	t.Setenv("TMPDIR", t.TempDir())
	t.Setenv("STANDIN_DEVICES", "2")
	t.Setenv("OMP_NUM_THREADS", "1")
	t.Setenv("OPENBLAS_NUM_THREADS", "1")
	var report strings.Builder
	b := bench{shape: shape{200, 6, 8}, out: &report, python: "/usr/bin/python3", torchDevice: "cpu", epochs: 3}
	if _, err := output(b.python, "-c", "import importlib.util as u; assert u.find_spec('torch')"); err != nil {
		testenv.Missing(t, "python3-torch")
	}
	for _, section := range []func() error{b.describe, b.compareOperations, b.compareWorkloads} {
		if err := section(); err != nil {
			t.Error(err)
		}
	}
	text := report.String()
	if t.Log(text); strings.Count(text, "--model") != len(workloads) || strings.Contains(text, "NaN") {
		t.Error("the report lacks figures")
	}
}
