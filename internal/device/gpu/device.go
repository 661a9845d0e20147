//go:build cuda

package gpu

import (
	"errors"
	"fmt"
	"runtime"
	"time"
	"unsafe"

	"gorgonia.org/cu"
)

// oldestCapability is the target of the embedded PTX.
const oldestCapability = 7

// Device is one GPU, used by the goroutine that opened it. Work is queued on
// its stream. The first failure sticks, and later calls then do nothing.
type Device struct {
	ordinal int
	device  cu.Device
	major   int
	stream  Stream
	err     error
	closed  bool

	allocations map[Address]struct{}
	// staging[:staged] is in use by copies that may not have run yet.
	staging []byte
	staged  int
	// A launch takes a pointer to each argument.
	arguments [mostArguments]uint64
	pointers  [mostArguments]unsafe.Pointer

	// stalls[:stalling] have been queued since the last Sync, and stalled sums the earlier ones.
	stalls   [][2]Event
	stalling int
	stalled  time.Duration

	peerWork PeerWork
	cleanups []func() error
}

// Owner is a backend that runs on a GPU.
type Owner interface{ GPU() *Device }

// Open makes a GPU's primary context, which NCCL also uses, current on this
// goroutine's thread. It keeps the goroutine there until Close.
func Open(ordinal int) (*Device, error) {
	count, err := Count()
	if err != nil {
		return nil, err
	}
	if ordinal < 0 || ordinal >= count {
		return nil, fmt.Errorf("too few GPUs: GPU %d is wanted, counting from 0, and this process sees %d; each part needs its own", ordinal, count)
	}
	runtime.LockOSThread()
	d := &Device{ordinal: ordinal, allocations: map[Address]struct{}{}}
	for i := range d.pointers {
		d.pointers[i] = unsafe.Pointer(&d.arguments[i])
	}
	if d.attach(); d.err != nil {
		return nil, d.Close()
	}
	return d, nil
}

func (d *Device) attach() {
	var err error
	if d.device, err = cu.GetDevice(d.ordinal); !d.check("opening it", err) {
		return
	}
	major, minor, err := d.device.ComputeCapability()
	if !d.check("asking for its compute capability", err) {
		return
	}
	if d.major = major; major < oldestCapability {
		d.Fail(fmt.Errorf("its compute capability is %d.%d, and the kernels need %d.0 or later", major, minor, oldestCapability))
		return
	}
	context, err := d.device.RetainPrimaryCtx()
	if !d.check("opening it", err) {
		return
	}
	d.OnClose(d.device.ReleasePrimaryCtx)
	if !d.check("opening it", cu.SetCurrentContext(context)) {
		return
	}
	if d.stream = d.NewStream(); d.err != nil {
		return
	}
	if d.staging, err = allocatePinned(stagingBytes); d.check("pinning host memory", err) {
		d.OnClose(func() error { return cu.MemFreeHost(unsafe.Pointer(&d.staging[0])) })
	}
	d.OnClose(d.freeAll)
}

// Capability is the major number of the compute capability.
func (d *Device) Capability() int { return d.major }

// Err returns the first failure, without waiting for queued work.
func (d *Device) Err() error { return d.err }

// Fail records a failure, unless there has been one.
func (d *Device) Fail(err error) {
	if d.err == nil && err != nil {
		d.err = fmt.Errorf("GPU %d: %w", d.ordinal, err)
	}
}

// check records the failure of a driver call, and reports whether all is well.
func (d *Device) check(doing string, err error) bool {
	if err != nil {
		d.Fail(fmt.Errorf("%s: %w", doing, explain(err)))
	}
	return d.err == nil
}

// OnClose adds a step to Close, ahead of those added earlier.
func (d *Device) OnClose(cleanup func() error) { d.cleanups = append(d.cleanups, cleanup) }

// Close releases all that the device holds, and returns its first failure.
func (d *Device) Close() error {
	if d.closed {
		return nil
	}
	d.closed = true
	defer runtime.UnlockOSThread()
	if d.peerWork != nil {
		d.peerWork.Abandon()
		d.peerWork = nil
	}
	if d.stream != (Stream{}) {
		// Work queued before a failure still uses the memory.
		d.Fail(Poll(d.stream.Idle))
	}
	for i := len(d.cleanups) - 1; i >= 0; i-- {
		d.check("closing it", d.cleanups[i]())
	}
	err := d.err
	d.Fail(errors.New("it is closed"))
	return err
}
