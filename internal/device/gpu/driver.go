//go:build cuda

package gpu

/*
#cgo CFLAGS: -D_GNU_SOURCE
#cgo LDFLAGS: -lcuda -ldl -lpthread
#include <cuda.h>
#include <pthread.h>

CUresult shimStart(const char **failure);

// NCCL needs stacks of 8 MiB, and under `ulimit -s unlimited` glibc gives threads
// 2 MiB. Any of Go's threads may come to call it, so this runs before there is one.
__attribute__((constructor)) static void widenStacks(void) {
	const size_t safe = 8 << 20;
	pthread_attr_t attributes;
	size_t bytes;
	if (pthread_attr_init(&attributes) != 0) return;
	if (pthread_attr_getstacksize(&attributes, &bytes) == 0 && bytes < safe && pthread_attr_setstacksize(&attributes, safe) == 0) {
		pthread_setattr_default_np(&attributes);
	}
	pthread_attr_destroy(&attributes);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"sync"
	"unsafe"

	"gorgonia.org/cu"
)

// stubLibrary is CUDA_ERROR_STUB_LIBRARY, which CUDA 11.0 does not name.
const stubLibrary = 34

var startDriver = sync.OnceValue(func() error {
	var failure *C.char
	status := C.shimStart(&failure)
	if cause := C.GoString(failure); cause != "" {
		return fmt.Errorf("the NVIDIA driver is missing, or older than release 465 (%s): "+
			"install it, start the container with --gpus all, or use --device cpu", cause)
	}
	switch status {
	case C.CUDA_SUCCESS:
		return nil
	case C.CUDA_ERROR_NO_DEVICE:
		return noDevice()
	case stubLibrary:
		return errors.New("the libcuda.so.1 in use is the toolkit's stub, not a driver: take its stubs folder out of LD_LIBRARY_PATH")
	default:
		return fmt.Errorf("the NVIDIA driver does not start: %w; check that nvidia-smi works here", driverError(status))
	}
})

func noDevice() error {
	if visible, set := os.LookupEnv("CUDA_VISIBLE_DEVICES"); set {
		return fmt.Errorf("no GPU is visible with CUDA_VISIBLE_DEVICES=%q: change it, or use --device cpu", visible)
	}
	return errors.New("no GPU is visible: check nvidia-smi, ask the scheduler for one, or use --device cpu")
}

// Count returns how many GPUs this process can see. None is an error.
func Count() (int, error) {
	if err := startDriver(); err != nil {
		return 0, err
	}
	count, err := cu.NumDevices()
	if err != nil {
		return 0, fmt.Errorf("counting GPUs: %w", explain(err))
	}
	if count == 0 {
		return 0, noDevice()
	}
	return count, nil
}

// DriverRelease is the newest major release of CUDA that the driver can run.
func DriverRelease() int { return cu.Version() / 1000 }

// driverError is a CUresult other than success.
type driverError int

func (e driverError) Error() string {
	var text *C.char
	if C.cuGetErrorString(C.CUresult(e), &text) != C.CUDA_SUCCESS {
		return fmt.Sprintf("CUDA error %d", int(e))
	}
	return fmt.Sprintf("%s (CUDA error %d)", C.GoString(text), int(e))
}

// explain gives a status from gorgonia.org/cu the driver's own words, since
// that package knows no status added after CUDA 10.
func explain(err error) error {
	if value := reflect.ValueOf(err); value.CanInt() {
		return driverError(value.Int())
	}
	return err
}

// allocatePinned returns host memory that a stream can copy from and to.
func allocatePinned(bytes int) ([]byte, error) {
	var memory unsafe.Pointer
	if status := C.cuMemAllocHost(&memory, C.size_t(bytes)); status != C.CUDA_SUCCESS {
		return nil, driverError(status)
	}
	return unsafe.Slice((*byte)(memory), bytes), nil
}
