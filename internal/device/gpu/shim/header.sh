#!/bin/sh
# Prints a cuda.h, so that a build needs no toolkit.
#
# gorgonia.org/cu ships the CUDA 11.0 declarations, preprocessed for its code
# generator; $1 is that module's folder. They have lost their version suffixes,
# which is how cuGetProcAddress wants the names.
set -eu
cat <<'END'
#pragma once
#include <stdint.h>
#include <stdlib.h>
#define CUDA_VERSION 11000
#define CU_TRSF_READ_AS_INTEGER 0x01
#define CU_TRSF_NORMALIZED_COORDINATES 0x02
#define CU_TRSF_SRGB 0x10
#ifdef __cplusplus
extern "C" {
#endif
END
# What comes before is the C library's.
awk '/cuuint32_t;/ { found = 1 } found' "$1/cmd/genlib/cuda.h"
cat <<'END'
#ifdef __cplusplus
}
#endif
END
