// Package cpu runs the trainer's operations on the host's cores, with AVX-512
// or AVX2 kernels where the processor has them and plain Go elsewhere.
//
// Its internal packages are: kernel, the single-threaded inner loops; device,
// which cuts operations into cache-sized calls of those; and pages, the memory.
package cpu

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/device"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// New opens a backend that keeps up to threads cores busy, and at least one.
func New(threads int) backend.Backend {
	return device.New(threads, kernel.Available()[0])
}
