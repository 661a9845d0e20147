//go:build cuda

package gpu

import (
	"bytes"
	"fmt"
	"runtime"

	"gorgonia.org/cu"
)

const (
	blockThreads  = 256
	mostArguments = 40
)

// Kernel is a function on a device.
type Kernel struct {
	name     string
	function cu.Function
}

// Load has the driver compile PTX for this GPU, and looks up its kernels.
func (d *Device) Load(ptx string, kernels map[string]*Kernel) {
	if !d.settle() {
		return
	}
	// The binding hands the log's address over as a mere number.
	log := make([]byte, 16<<10)
	var pin runtime.Pinner
	pin.Pin(&log[0])
	defer pin.Unpin()
	module, err := cu.LoadDataEx(ptx, &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		text, _, _ := bytes.Cut(log, []byte{0})
		if len(text) > 0 {
			text = append([]byte("; its log:\n"), bytes.TrimSpace(text)...)
		}
		d.Fail(fmt.Errorf("the driver cannot compile the kernels: %w%s", explain(err), text))
		return
	}
	d.OnClose(module.Unload)
	for name, kernel := range kernels {
		function, err := module.Function(name)
		d.check("looking up the kernel "+name, err)
		*kernel = Kernel{name, function}
	}
}

// Launch queues a kernel on at least the given number of threads, in whole
// warps. Its arguments come in groups, and one narrower than a word lies in the
// low bits.
func (d *Device) Launch(kernel Kernel, threads int, arguments ...[]uint64) {
	if threads == 0 || d.err != nil {
		return
	}
	all := d.arguments[:0]
	for _, some := range arguments {
		all = append(all, some...)
	}
	blocks := (threads + blockThreads - 1) / blockThreads
	if err := kernel.function.Launch(blocks, 1, 1, blockThreads, 1, 1, 0, d.stream.stream, d.pointers[:len(all)]); err != nil {
		d.check("launching "+kernel.name, err)
	}
}
