//go:build !cuda

package nccl

import (
	"errors"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport"
)

// New returns a transport for the buffers of b, a CUDA backend.
func New(host transport.Host, b backend.Backend, timeout time.Duration) (transport.Transport, error) {
	return nil, errors.New("this gtrain was built without GPU support, which NCCL needs: run `make cuda` (see docs/gpus.md)")
}
