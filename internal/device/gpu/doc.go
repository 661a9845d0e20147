// Package gpu owns the thin layer over NVIDIA's driver that the CUDA backend and
// the NCCL transport share: a device with its memory, streams and kernels, and
// libraries loaded at run time. It has content only with the build tag cuda, and
// links to the shim in its folder in place of the driver.
//
// It never blocks in the driver. It waits by polling, so that a transport can
// end a wait for a peer that will not come. It assumes that a device is used only
// by the goroutine that opened it.
package gpu
