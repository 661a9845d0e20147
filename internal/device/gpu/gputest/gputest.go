//go:build cuda

// Package gputest owns what lets one set of tests run both on real GPUs and on
// the stand-in libraries of test/gpu. It assumes that the caller's environment has
// chosen between them.
package gputest

import (
	"os"
	"testing"

	"cdfgnn/internal/device/gpu"
)

// Standins returns the folder of the stand-in libraries, and skips a test that
// runs on real ones.
func Standins(tb testing.TB) string {
	tb.Helper()
	if !OnStandins() {
		tb.Skip("skipped: needs the stand-ins of make test-cuda")
	}
	return os.Getenv("STANDIN_LIBRARIES")
}

// OnStandins reports whether the libraries are the stand-ins.
func OnStandins() bool { return os.Getenv("STANDIN_LIBRARIES") != "" }

// Devices returns how many GPUs a test should use, and skips it if there are too few.
func Devices(tb testing.TB, least, most int) int {
	tb.Helper()
	count, err := gpu.Count()
	if err != nil {
		tb.Fatal(err)
	}
	if count < least {
		tb.Skipf("skipped: needs %d GPUs", least)
	}
	return min(count, most)
}

// LastFault returns the rule that the calling thread broke last on the stand-ins.
func LastFault() string {
	var lastFault func() string
	if err := gpu.Bind("libcuda.so.1", map[string]any{"standinLastFault": &lastFault}); err != nil {
		return err.Error()
	}
	return lastFault()
}

// UsefulLanes returns, over all instructions that a kernel has issued on the calling
// thread's stand-in, the share of the warps' lanes that took part.
func UsefulLanes(tb testing.TB, kernel string) float64 {
	tb.Helper()
	var useful func(kernel string) float64
	if err := gpu.Bind("libcuda.so.1", map[string]any{"standinUsefulLanes": &useful}); err != nil {
		tb.Fatal(err)
	}
	return useful(kernel)
}
