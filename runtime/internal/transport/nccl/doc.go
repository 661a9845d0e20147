// Package nccl owns the transport between GPUs. It moves device buffers with
// NCCL, which it loads at run time, and leaves everything in host memory to
// the transport it wraps. It assumes that each rank has a GPU of its own.
package nccl
