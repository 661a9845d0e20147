//go:build cuda

package cuda

import (
	"errors"
	"fmt"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// blasReleases are those of cuBLAS that we know, newest first.
var blasReleases = []int{13, 12, 11}

// blas is a cuBLAS handle on a device's stream. Products of float32 keep their
// full precision, and those of bfloat16 use the tensor cores and sum in float32.
type blas struct {
	handle    uintptr
	create    func(handle *uintptr) blasStatus
	destroy   func(handle uintptr) blasStatus
	setStream func(handle, stream uintptr) blasStatus
	setMath   func(handle uintptr, mode int32) blasStatus
	gemm      func(handle uintptr, transposeA, transposeB, m, n, k int32, alpha *float32,
		a gpu.Address, aType, lda int32, b gpu.Address, bType, ldb int32, beta *float32, c gpu.Address, cType, ldc int32,
		computeType, algorithm int32) blasStatus
}

// These are from cublas_api.h and library_types.h.
const (
	typeFloat32, typeBfloat16 = 0, 14
	computeFloat32            = 68
	defaultAlgorithm          = -1
	// noRoundedSums is CUBLAS_MATH_DISALLOW_REDUCED_PRECISION_REDUCTION.
	noRoundedSums = 16
)

// cuBLAS takes its scalars by address.
var zero, one float32 = 0, 1

type blasStatus int32

var blasFailures = map[blasStatus]string{
	1: "not initialized", 3: "out of memory", 7: "invalid value", 8: "not built for this GPU",
	11: "memory access failed", 13: "execution failed", 14: "internal error", 15: "not supported",
}

func (s blasStatus) err(function string) error {
	if s == 0 {
		return nil
	}
	return fmt.Errorf("%s: %s (cuBLAS status %d)", function, blasFailures[s], int32(s))
}

// openBLAS takes the newest installed release that works with this driver and GPU.
func openBLAS(g *gpu.Device) (*blas, error) {
	var failures []error
	for _, release := range blasReleases {
		if release > gpu.DriverRelease() {
			continue
		}
		b, err := loadBLAS(fmt.Sprintf("libcublas.so.%d", release))
		if err == nil {
			g.OnClose(func() error { return b.destroy(b.handle).err("cublasDestroy") })
			return b, errors.Join(b.setStream(b.handle, g.Stream().Handle()).err("cublasSetStream"),
				b.setMath(b.handle, noRoundedSums).err("cublasSetMathMode"))
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(append([]error{fmt.Errorf("no usable cuBLAS for a driver of CUDA %d: "+
		"install the CUDA toolkit, or add the folder of libcublas to LD_LIBRARY_PATH", gpu.DriverRelease())}, failures...)...)
}

func loadBLAS(file string) (*blas, error) {
	b := new(blas)
	err := gpu.Bind(file, map[string]any{
		"cublasCreate_v2": &b.create, "cublasDestroy_v2": &b.destroy,
		"cublasSetStream_v2": &b.setStream, "cublasSetMathMode": &b.setMath, "cublasGemmEx": &b.gemm,
	})
	if err != nil {
		return nil, err
	}
	return b, b.create(&b.handle).err(file + ": cublasCreate")
}

// factor is a matrix, or its transpose.
type factor struct {
	backend.Matrix
	transposed bool
}

func (f factor) shape() (rows, cols int) {
	if f.transposed {
		return f.Cols, f.Rows
	}
	return f.Rows, f.Cols
}

// gemm sets dst to left·right + beta·dst. cuBLAS stores by column and so sees
// every matrix transposed: it is asked for dstᵀ = rightᵀ·leftᵀ.
func (d *device) gemm(dst backend.Matrix, left, right factor, beta *float32) {
	rows, inner := left.shape()
	rightInner, cols := right.shape()
	a, b, c := d.locateView(right.Matrix), d.locateView(left.Matrix), d.locateView(dst)
	if !d.require(rows == dst.Rows && cols == dst.Cols && inner == rightInner, "the shapes of a product disagree") {
		return
	}
	if !d.require(dst.Pitch == 0 && left.Pitch == 0 && right.Pitch == 0, "a dense product cannot take a view of some columns") {
		return
	}
	if inner == 0 {
		if *beta == 0 {
			d.gpu.Zero(c, dst.Bytes())
		}
		return
	}
	stride := func(cols int) int32 { return int32(backend.Stride(cols)) }
	d.gpu.Fail(d.blas.gemm(d.blas.handle, int32(boolWord(right.transposed)), int32(boolWord(left.transposed)),
		int32(cols), int32(rows), int32(inner), &one, a, typeOf(right.Matrix), stride(right.Cols), b, typeOf(left.Matrix), stride(left.Cols),
		beta, c, typeOf(dst), stride(cols), computeFloat32, defaultAlgorithm).err("cublasGemmEx"))
}

func typeOf(m backend.Matrix) int32 {
	if m.BF16 {
		return typeBfloat16
	}
	return typeFloat32
}

// gemmRows is how many rows of these widths one call may cover: a piece if some
// are temporary. cuBLAS counts in 32 bits, so a call stays well below 2³¹ values a matrix.
func (d *device) gemmRows(cols, otherCols int, temporary bool) int {
	const piecesPerCall = 64
	rows := d.pieceRows(backend.MatrixBytes(1, max(cols, otherCols)))
	if temporary {
		return rows
	}
	return piecesPerCall * rows
}
