//go:build cuda

package cuda

import (
	"maps"
	"os"
	"strings"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/backend/backendtest"
	"cdfgnn/kernels/cpu"
)

func openDevice(tb testing.TB) *device {
	tb.Helper()
	if fault := strings.Fields(os.Getenv("PLANTED_FAULT")); len(fault) > 0 {
		return openWith(tb, plant(tb, fault[0], fault[1], fault[2]))
	}
	return openWith(tb, shippedPTX)
}

func openWith(tb testing.TB, ptx string) *device {
	tb.Helper()
	d, err := open(0, ptx)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

func openGPU(t *testing.T) backend.Backend { return openDevice(t) }
func openCPU(*testing.T) backend.Backend   { return cpu.New(1) }

func TestConformance(t *testing.T) { backendtest.Run(t, openGPU, backendtest.Large) }

func TestConformanceWithoutTensorCores(t *testing.T) {
	backendtest.Run(t, func(t *testing.T) backend.Backend {
		d := openDevice(t)
		d.bf16Products = false
		return d
	}, backendtest.Small)
}

// Tiny pieces take small cases down the paths that only huge inputs would.
func TestConformanceInPieces(t *testing.T) {
	backendtest.Run(t, func(t *testing.T) backend.Backend {
		d := openDevice(t)
		d.piece = 96
		return d
	}, backendtest.Small)
}

func TestEqualCallsGiveEqualBits(t *testing.T) {
	first, second := backendtest.Run(t, openGPU, backendtest.Small), backendtest.Run(t, openGPU, backendtest.Small)
	if !maps.Equal(first, second) {
		t.Errorf("two runs differ:\n%v\n%v", first, second)
	}
}

func TestMessagesCrossToTheCPUAndBack(t *testing.T) { backendtest.CrossCheck(t, openGPU, openCPU) }
