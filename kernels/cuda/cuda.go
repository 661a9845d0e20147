//go:build cuda

package cuda

import (
	"errors"
	"fmt"

	devices "cdfgnn/internal/device"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// Devices returns how many GPUs this process can see. None is an error.
func Devices() (int, error) { return gpu.Count() }

// Open returns a backend on the given GPU.
func Open(ordinal int) (backend.Backend, error) {
	b, err := open(ordinal, shippedPTX)
	if err != nil {
		return nil, err
	}
	return b, nil
}

// FreeMemory returns the bytes not yet allocated on the GPU of a backend.
func FreeMemory(b backend.Backend) (int64, error) {
	owner, ok := b.(gpu.Owner)
	if !ok {
		return 0, errors.New("the backend is not on a GPU")
	}
	return owner.GPU().FreeBytes()
}

// pieceBytes bounds the temporary results of an operation, which goes piece by
// piece if it has more.
const pieceBytes = 32 << 20

// device implements backend.Backend.
type device struct {
	gpu     *gpu.Device
	kernels kernels
	blas    *blas
	// work holds temporary results. products holds those of cuBLAS, which leaves
	// the padding unwritten, so it starts as zeros.
	work, products gpu.Buffer
	// factors hold those of a dense product that are not of the type it works in.
	factors [2]gpu.Buffer
	// bf16Products says that the GPU has tensor cores for bfloat16.
	bf16Products bool
	// piece is pieceBytes, and lower in tests.
	piece int
}

func open(ordinal int, ptx string) (*device, error) {
	g, err := gpu.Open(ordinal)
	if err != nil {
		return nil, err
	}
	d := &device{gpu: g, piece: pieceBytes, bf16Products: g.Capability() >= 8}
	g.Load(ptx, d.kernels.byName())
	if g.Err() == nil {
		d.blas, err = openBLAS(g)
		g.Fail(err)
	}
	if g.Err() != nil {
		return nil, g.Close()
	}
	return d, nil
}

func (d *device) Capabilities() backend.Capabilities { return devices.CUDA() }

func (d *device) GPU() *gpu.Device { return d.gpu }
func (d *device) Sync() error      { return d.gpu.Sync() }
func (d *device) Close() error     { return d.gpu.Close() }

// require fails the device unless a condition on the caller's input holds. It
// reports whether all is well.
func (d *device) require(condition bool, what string) bool {
	if !condition {
		d.gpu.Fail(errors.New(what))
	}
	return d.gpu.Err() == nil
}

func (d *device) Free(resource any) {
	switch r := resource.(type) {
	case nil:
	case *gpu.Buffer:
		d.release(&r.Address)
	case *sparse:
		d.release(&r.offsets, &r.columns, &r.values, &r.order, &r.segments, &r.heavy)
	case *route:
		d.release(r.memory()...)
	default:
		d.gpu.Fail(fmt.Errorf("cannot free a %T", resource))
	}
}

func (d *device) release(addresses ...*gpu.Address) {
	for _, address := range addresses {
		d.gpu.Free(*address)
		*address = 0
	}
}

// grow makes a temporary buffer hold at least the given size, and reports
// whether it had to be replaced.
func (d *device) grow(buffer *gpu.Buffer, bytes int) bool {
	if bytes <= buffer.Size {
		return false
	}
	d.release(&buffer.Address)
	*buffer = gpu.Buffer{Address: d.gpu.Alloc(bytes), Size: bytes}
	return true
}

// scratch returns memory that the next operation may overwrite.
func (d *device) scratch(bytes int) gpu.Address {
	d.grow(&d.work, bytes)
	return d.work.Address
}

// pieceRows is how many rows of the given size make a piece.
func (d *device) pieceRows(rowBytes int) int { return max(1, d.piece/max(1, rowBytes)) }
