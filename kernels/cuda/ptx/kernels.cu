// The one translation unit behind kernels.ptx; `make ptx` regenerates it.
//
// No kernel uses atomics or shared memory. Every sum has a fixed order, so
// equal launches give equal bits.
#include "prelude.cuh"

#include "exponential.cuh"
#include "bf16.cuh"
#include "epilogue.cuh"
#include "sparse.cuh"
#include "rows.cuh"
#include "attention.cuh"
#include "norm.cuh"
#include "loss.cuh"
#include "links.cuh"
#include "adam.cuh"
#include "bitmap.cuh"
#include "codec.cuh"
#include "rounding.cuh"
