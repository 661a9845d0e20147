//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/dustin/go-humanize"
	"gorgonia.org/cu"
)

// stagingBytes is the pinned memory through which all copies pass.
const stagingBytes = 8 << 20

// Address is a place in device memory. It is a plain word, as kernels take it.
type Address = uint64

// Buffer is device memory, and a backend.Buffer.
type Buffer struct {
	Address Address
	Size    int
}

// Host returns nil: the host cannot address device memory.
func (*Buffer) Host() []byte { return nil }

// Locate returns the address of a range of a buffer. The device fails if the
// buffer is not one of its own, or too small.
func (d *Device) Locate(buffer any, offset, size int) Address {
	if size == 0 || d.err != nil {
		return 0
	}
	b, ours := buffer.(*Buffer)
	if ours {
		_, ours = d.allocations[b.Address]
	}
	switch {
	case !ours:
		d.Fail(errors.New("a buffer is not in its memory"))
	case offset < 0 || size < 0 || offset+size > b.Size:
		d.Fail(fmt.Errorf("%d bytes at %d lie outside a buffer of %d", size, offset, b.Size))
	default:
		return b.Address + Address(offset)
	}
	return 0
}

// Alloc returns memory with no defined content, or 0 for no bytes.
func (d *Device) Alloc(bytes int) Address {
	if bytes == 0 || !d.settle() {
		return 0
	}
	address, err := cu.MemAlloc(int64(bytes))
	if errors.Is(err, cu.OutOfMemory) {
		free, total, _ := cu.MemInfo()
		d.Fail(fmt.Errorf("out of memory: %s more are needed, and %s of %s are free; use more parts, or fewer or narrower layers",
			humanize.IBytes(uint64(bytes)), humanize.IBytes(uint64(free)), humanize.IBytes(uint64(total))))
	}
	if !d.check("allocating memory", err) {
		return 0
	}
	d.allocations[Address(address)] = struct{}{}
	return Address(address)
}

// Free releases what Alloc returned. After a failure, that is left to Close.
func (d *Device) Free(address Address) {
	if address != 0 && d.settle() {
		delete(d.allocations, address)
		d.check("freeing memory", cu.MemFree(cu.DevicePtr(address)))
	}
}

func (d *Device) freeAll() error {
	for address := range d.allocations {
		if err := cu.MemFree(cu.DevicePtr(address)); err != nil {
			return err
		}
	}
	return nil
}

// FreeBytes returns the memory that no process has allocated.
func (d *Device) FreeBytes() (int64, error) {
	if d.err != nil {
		return 0, d.err
	}
	free, _, err := cu.MemInfo()
	d.check("asking for free memory", err)
	return free, d.err
}

// Zero queues the clearing of device memory.
func (d *Device) Zero(address Address, bytes int) {
	if bytes > 0 && d.err == nil {
		d.check("clearing memory", cu.MemsetD8Async(cu.DevicePtr(address), 0, int64(bytes), d.stream.stream))
	}
}

// Write queues a copy to the device. The caller may change src at once.
func Write[T any](d *Device, dst Address, src []T) {
	for rest := bytesOf(src); len(rest) > 0; {
		stage := d.stage(len(rest))
		if d.err != nil {
			return
		}
		copy(stage, rest)
		d.check("copying to it", cu.MemcpyHtoDAsync(cu.DevicePtr(dst), unsafe.Pointer(&stage[0]), int64(len(stage)), d.stream.stream))
		rest, dst = rest[len(stage):], dst+Address(len(stage))
	}
}

// Read copies from the device, once the work queued so far is done.
func Read[T any](d *Device, dst []T, src Address) {
	for rest := bytesOf(dst); len(rest) > 0; {
		stage := d.stage(len(rest))
		if d.err != nil {
			return
		}
		d.check("copying from it", cu.MemcpyDtoHAsync(unsafe.Pointer(&stage[0]), cu.DevicePtr(src), int64(len(stage)), d.stream.stream))
		if d.Sync() != nil {
			return
		}
		copy(rest, stage)
		rest, src = rest[len(stage):], src+Address(len(stage))
	}
}

// Clone returns a new copy of values on the device.
func Clone[T any](d *Device, values []T) Address {
	address := d.Alloc(len(bytesOf(values)))
	Write(d, address, values)
	return address
}

// stage returns pinned memory, of at most the given size, that is ours until
// the next Sync.
func (d *Device) stage(bytes int) []byte {
	bytes = min(bytes, stagingBytes)
	if d.staged+bytes > stagingBytes {
		_ = d.Sync()
	}
	if d.err != nil {
		return nil
	}
	d.staged += bytes
	return d.staging[d.staged-bytes : d.staged]
}

func bytesOf[T any](values []T) []byte {
	var value T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(value)))
}
