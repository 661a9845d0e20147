// Package device owns what each kind of device can do, so that a plan can be made for one
// that is not here: by --dry-run, by gpart stats, or in a build without the GPU path.
// The seam to the devices themselves is in backend, and NVIDIA's driver in gpu.
package device

import "cdfgnn/internal/device/backend"

// CPU is the backend of kernels/cpu.
func CPU() backend.Capabilities {
	return backend.Capabilities{
		Streams: true, SparseDropout: true, BitMasks: true, Bands: true, BlockRows: 1 << 12,
		Costs: backend.Costs{Sparse: 4, NarrowestRow: 16, Cell: 8, Attention: 150, Hash: 200, Parameter: 40, SkipsZerosFrom: 128},
	}
}

// CUDA is the backend of kernels/cuda. Its costs have not been measured, and are the CPU's.
func CUDA() backend.Capabilities {
	costs := CPU().Costs
	costs.SkipsZerosFrom = 0
	return backend.Capabilities{Asynchronous: true, BlockRows: 1 << 17, Costs: costs}
}

// Named returns the capabilities of a value of --device.
func Named(name string) backend.Capabilities {
	if name == "cuda" {
		return CUDA()
	}
	return CPU()
}
