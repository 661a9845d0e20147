package worker

import (
	"fmt"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/kernels/cpu"
	"cdfgnn/kernels/cuda"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/nccl"
)

// CheckDevices fails unless each of this process's ranks has a device.
func CheckDevices(j *config.Job, ranks []launch.Worker) error {
	if j.Device != "cuda" {
		return nil
	}
	gpus, err := cuda.Devices()
	if err != nil {
		return err
	}
	if len(j.Input.Parts) > 1 && (j.Transport == "local" || j.Transport == "mpi") {
		return fmt.Errorf("--transport %s cannot move GPU memory: use nccl, or leave the flag out", j.Transport)
	}
	// A rank that sees one GPU may have been given its own by the launcher.
	if need := ranks[len(ranks)-1].LocalIndex + 1; need > gpus && (gpus > 1 || len(ranks) > 1) {
		return fmt.Errorf("too few GPUs: this host runs at least %d parts and has %d; partition with --devices %d, or use more hosts", need, gpus, gpus)
	}
	return nil
}

// openDevice sets the worker's backend, and the transport that suits it.
func (w *Worker) openDevice() (err error) {
	if w.Device == "cpu" {
		w.Backend = cpu.New(w.launched.Threads)
		return nil
	}
	if err := w.Network.Patiently(w.openGPU); err != nil {
		return err
	}
	if w.Network.Size() > 1 {
		network, err := nccl.New(borrowed{w.Network}, w.Backend, w.Timeout)
		if err != nil {
			return err
		}
		w.Network = network
	}
	// By now NCCL has taken its share.
	w.FreeGPUBytes, err = cuda.FreeMemory(w.Backend)
	return err
}

// borrowed is a transport that outlives the worker, for the next one to use.
type borrowed struct{ transport.Transport }

func (borrowed) Close() error { return nil }

func (w *Worker) openGPU() error {
	gpus, err := cuda.Devices()
	if err == nil {
		w.Backend, err = cuda.Open(w.launched.LocalIndex % gpus)
	}
	return err
}

// CheckGPU fails if the worker has a GPU, and it lacks so many bytes.
func (w *Worker) CheckGPU(need int64) error {
	if w.Device == "cuda" && need > w.FreeGPUBytes {
		return fmt.Errorf("out of memory: part %d needs about %s, and its GPU has %s free. A part must fit its GPU, whatever --memory is: "+
			"partition for more GPUs, use a smaller %s, or use --device cpu, which can stream; --dry-run shows each part's need",
			w.Rank, scratch.Size(need), scratch.Size(w.FreeGPUBytes), w.WidthFlags())
	}
	return nil
}
