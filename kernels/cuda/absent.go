//go:build !cuda

package cuda

import (
	"errors"

	"cdfgnn/internal/device/backend"
)

var errAbsent = errors.New("this gtrain was built without GPU support: " +
	"install a C compiler and run `make cuda` (see docs/gpus.md), or use --device cpu")

// Devices returns how many GPUs this process can see. None is an error.
func Devices() (int, error) { return 0, errAbsent }

// Open returns a backend on the given GPU.
func Open(ordinal int) (backend.Backend, error) { return nil, errAbsent }

// FreeMemory returns the bytes not yet allocated on the GPU of a backend.
func FreeMemory(b backend.Backend) (int64, error) { return 0, errAbsent }
