//go:build cuda

package gpu_test

import (
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"gorgonia.org/cu"

	"cdfgnn/internal/device/gpu"
	"cdfgnn/internal/device/gpu/gputest"
)

// open returns a device that is closed when the test ends, failed or not.
func open(t *testing.T, ordinal int) *gpu.Device {
	t.Helper()
	gputest.Standins(t)
	d, err := gpu.Open(ordinal)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func requireFault(t *testing.T, failed bool, want string) {
	t.Helper()
	if got := gputest.LastFault(); !failed || !strings.Contains(got, want) {
		t.Errorf("the call failed: %v, and the last fault is %q; want a failure with %q", failed, got, want)
	}
}

// planted is a kernel in which %rd1 is the buffer, %r1 the thread, %rd2 the
// thread's own word, and %p1 holds in the lower half of the first warp.
const planted = `.version 6.3
.target sm_70
.address_size 64
.visible .entry planted(
	.param .u64 buffer
)
{
	.reg .pred %p<2>;
	.reg .b32 %r<4>;
	.reg .b64 %rd<3>;
	ld.param.u64 %rd1, [buffer];
	mov.u32 %r1, %tid.x;
	mul.wide.u32 %rd2, %r1, 4;
	add.s64 %rd2, %rd1, %rd2;
	setp.lt.u32 %p1, %r1, 16;
	BODY
	ret;
}
`

const threads = 256

func launch(d *gpu.Device, body string, buffer gpu.Address) {
	var kernel gpu.Kernel
	d.Load(strings.Replace(planted, "BODY", strings.ReplaceAll(body, "; ", ";\n"), 1), map[string]*gpu.Kernel{"planted": &kernel})
	d.Launch(kernel, threads, []uint64{buffer})
}

func zeroed(d *gpu.Device) gpu.Address { return gpu.Clone(d, make([]uint32, threads)) }

func TestASoundKernelPasses(t *testing.T) {
	d := open(t, 0)
	buffer, got := zeroed(d), make([]uint32, threads)
	launch(d, "shfl.sync.bfly.b32 %r2, %r1, 1, 31, -1; st.global.u32 [%rd2], %r2;", buffer)
	if gpu.Read(d, got, buffer); d.Err() != nil {
		t.Fatal(d.Err())
	}
	for thread, value := range got {
		if int(value) != thread^1 {
			t.Fatalf("thread %d got %d from its neighbour", thread, value)
		}
	}
}

func TestFaultsInKernels(t *testing.T) {
	freed := func(d *gpu.Device) gpu.Address {
		buffer := zeroed(d)
		d.Free(buffer)
		return buffer
	}
	unwritten := func(d *gpu.Device) gpu.Address { return d.Alloc(4 * threads) }
	onHost := func(*gpu.Device) gpu.Address { return gpu.Address(uintptr(unsafe.Pointer(new([threads]uint32)))) }
	const load = "ld.global.u32 %r2, [%rd2];"
	for _, c := range []struct {
		name, body, want string
		buffer           func(*gpu.Device) gpu.Address
	}{
		{"read past the end", "ld.global.u32 %r2, [%rd2+4];", "out-of-bounds", zeroed},
		{"write past the end", "st.global.u32 [%rd1+1024], %r1;", "out-of-bounds", zeroed},
		{"read before the start", "ld.global.u32 %r2, [%rd2+-4];", "no allocation", zeroed},
		{"misaligned word", "ld.global.u32 %r2, [%rd1+2];", "misaligned", zeroed},
		{"misaligned vector", "ld.global.v2.u32 {%r2, %r3}, [%rd1+4];", "misaligned", zeroed},
		{"uninitialised", load, "uninitialised", unwritten},
		{"use after free", load, "no allocation", freed},
		{"host address", load, "no allocation", onHost},
		{"two writers", "st.global.u32 [%rd1], %r1;", "race", zeroed},
		{"read of another's write", "st.global.u32 [%rd2], %r1; ld.global.u32 %r2, [%rd1];", "race", zeroed},
		{"write after another's read", "ld.global.u32 %r2, [%rd1+512]; st.global.u32 [%rd2], %r1;", "race", zeroed},
		{"shuffle in half a warp", "@%p1 ret; shfl.sync.bfly.b32 %r2, %r1, 1, 31, -1;", "never reach", zeroed},
		{"shuffle from outside the mask", "@!%p1 ret; shfl.sync.bfly.b32 %r2, %r1, 16, 31, 65535;", "outside its member mask", zeroed},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := open(t, 0)
			launch(d, c.body, c.buffer(d))
			requireFault(t, d.Sync() != nil, c.want)
		})
	}
}

func TestMemoryOfAnotherDevice(t *testing.T) {
	theirs := zeroed(open(t, 1))
	t.Run("read", func(t *testing.T) {
		d := open(t, 0)
		zeroed(d)
		gpu.Read(d, make([]uint32, 1), theirs)
		requireFault(t, d.Err() != nil, "no allocation of this device")
	})
}

func TestMissingSyncs(t *testing.T) {
	t.Run("between streams", func(t *testing.T) {
		d := open(t, 0)
		buffer := d.Alloc(4 * threads)
		other, err := cu.MakeStream(cu.NonBlocking)
		if err != nil {
			t.Fatal(err)
		}
		launch(d, "st.global.u32 [%rd2], %r1;", buffer)
		if err := cu.MemsetD8Async(cu.DevicePtr(buffer), 0, 4, other); err != nil || d.Sync() != nil {
			t.Fatal(err, d.Err())
		}
		if other.Query() == nil {
			t.Error("queued work was ready at once")
		}
		requireFault(t, other.Query() != nil, "missing sync between streams")
	})
	t.Run("free", func(t *testing.T) {
		d := open(t, 0)
		buffer := zeroed(d)
		requireFault(t, cu.MemFree(cu.DevicePtr(buffer)) != nil, "while work is queued")
	})
	t.Run("default stream", func(t *testing.T) {
		buffer := zeroed(open(t, 0))
		requireFault(t, cu.MemsetD8Async(cu.DevicePtr(buffer), 0, 4, cu.NoStream) != nil, "default stream")
	})
	t.Run("pageable memory", func(t *testing.T) {
		buffer := zeroed(open(t, 0))
		requireFault(t, cu.MemcpyDtoHAsync(unsafe.Pointer(new(uint32)), cu.DevicePtr(buffer), 4, cu.NoStream) != nil, "not pinned")
	})
}

// elsewhere runs work on another thread than the caller's, which is locked.
func elsewhere(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		// Never unlocked, so that the thread ends and its context with it.
		runtime.LockOSThread()
		work()
	}()
	<-done
}

func TestWrongThread(t *testing.T) {
	d := open(t, 0)
	context, err := cu.CurrentContext()
	if err != nil {
		t.Fatal(err)
	}
	for want, context := range map[string]cu.CUContext{"no current context": {}, "another one made this stream": context} {
		elsewhere(func() {
			if err := cu.SetCurrentContext(context); err != nil {
				t.Error(err)
			}
			_, err := d.Stream().Idle()
			requireFault(t, err != nil, want)
		})
	}
}

func TestBLASChecksItsArguments(t *testing.T) {
	var create func(handle *uintptr) int32
	var setStream func(handle, stream uintptr) int32
	var gemm func(handle uintptr, opA, opB, m, n, k int32, alpha *float32, a gpu.Address, aType, lda int32, b gpu.Address, bType, ldb int32,
		beta *float32, c gpu.Address, cType, ldc, compute, algorithm int32) int32
	for _, c := range []struct {
		leading, aType int32
		want           string
	}{{15, 0, "leading dimension"}, {17, 0, "out-of-bounds"}, {16, 14, "unsupported types"}} {
		t.Run(c.want, func(t *testing.T) {
			d := open(t, 0)
			err := gpu.Bind("libcublas.so.12", map[string]any{"cublasCreate_v2": &create, "cublasSetStream_v2": &setStream, "cublasGemmEx": &gemm})
			var handle uintptr
			if err != nil || create(&handle) != 0 || setStream(handle, d.Stream().Handle()) != 0 {
				t.Fatal("no handle:", err)
			}
			in, out, scalar := zeroed(d), zeroed(d), new(float32)
			status := gemm(handle, 0, 0, 16, 16, 16, scalar, in, c.aType, c.leading, in, 0, 16, scalar, out, 0, 16, 68, -1)
			requireFault(t, status != 0 || d.Sync() != nil, c.want)
		})
	}
}
