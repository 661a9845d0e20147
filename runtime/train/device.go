package train

import (
	"fmt"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/kernels/cpu"
	"cdfgnn/kernels/cuda"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/transport/nccl"
)

const smallerAdvice = "use more hosts or a smaller --hidden; --dry-run shows each part's need"

// checkDevices fails unless every worker of this process has a device.
func (j *job) checkDevices(seats []launch.Worker) error {
	if j.Device != "cuda" {
		return nil
	}
	gpus, err := cuda.Devices()
	if err != nil {
		return err
	}
	if len(j.parts.Parts) > 1 && (j.Transport == "local" || j.Transport == "mpi") {
		return fmt.Errorf("--transport %s cannot move GPU memory: use nccl, or leave the flag out", j.Transport)
	}
	// A rank that sees one GPU may have been given its own by the launcher.
	if need := seats[len(seats)-1].LocalIndex + 1; need > gpus && (gpus > 1 || len(seats) > 1) {
		return fmt.Errorf("too few GPUs: this host runs at least %d parts and has %d; partition with --devices %d, or use more hosts", need, gpus, gpus)
	}
	return nil
}

// openDevice sets the worker's backend, and the transport that suits it.
func (w *worker) openDevice() error {
	if w.Device == "cpu" {
		w.device = cpu.New(w.seat.Threads)
		return nil
	}
	if err := w.network.Patiently(w.openGPU); err != nil {
		return err
	}
	if w.network.Size() > 1 {
		network, err := nccl.New(w.network, w.device, w.Timeout)
		if err != nil {
			return err
		}
		w.network = network
	}
	// By now NCCL has taken its share.
	return w.checkGPUMemory()
}

func (w *worker) openGPU() error {
	gpus, err := cuda.Devices()
	if err == nil {
		w.device, err = cuda.Open(w.seat.LocalIndex % gpus)
	}
	return err
}

func (w *worker) checkGPUMemory() error {
	free, err := cuda.FreeMemory(w.device)
	if need := w.plan.Memory(w.plan.Graph.Guess(w.part.PartInfo)).Device; err == nil && need > free {
		return fmt.Errorf("out of memory: part %d needs about %s, and its GPU has %s free. A part must fit its GPU, whatever --memory is: "+
			"partition for more GPUs, use a smaller --hidden, or use --device cpu, which can stream; --dry-run shows each part's need",
			w.rank, scratch.Size(need), scratch.Size(free))
	}
	return err
}
