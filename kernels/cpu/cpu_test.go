package cpu_test

import (
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/backend/backendtest"
	"cdfgnn/kernels/cpu"
)

func TestNewConformsWithNoThreadCount(t *testing.T) {
	backendtest.Run(t, func(*testing.T) backend.Backend { return cpu.New(0) }, backendtest.Small)
}
