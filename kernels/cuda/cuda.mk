# The GPU build and its tests; see docs/gpus.md. The Makefile includes this file.

.PHONY: cuda ptx check-ptx assemble-ptx test-cuda test-gpu vet-cuda lint-cuda

# Where gtrain looks for cuBLAS and NCCL, after LD_LIBRARY_PATH. It need not exist.
CUDA_HOME ?= /usr/local/cuda
# The PTX differs between clang's releases.
PTX_COMPILER ?= clang++-14
PTXAS ?= ptxas
ARCHITECTURES ?= 70 75 80 86 89 90

GPU_PACKAGES := ./internal/device/gpu/... ./kernels/cuda/... ./runtime/internal/transport/nccl/... ./test/gpu/... ./bench/gpu/...

# The shim is a cuda.h and a libcuda.a that need no toolkit.
SHIM_SOURCE := internal/device/gpu/shim
SHIM := build/shim
GPU_ENV = CGO_ENABLED=1 CC='$(CC)' CGO_CFLAGS="-O2 -Wno-deprecated-declarations '-I$(CURDIR)/$(SHIM)'" \
	CGO_LDFLAGS="'-L$(CURDIR)/$(SHIM)' -Wl,--enable-new-dtags,-rpath,$(CUDA_HOME)/lib64"

$(SHIM)/cuda.h: $(SHIM_SOURCE)/header.sh
	@mkdir -p $(@D)
	$(GO) mod download gorgonia.org/cu
	sh $< "$$($(GO) list -m -f '{{.Dir}}' gorgonia.org/cu)" > $@.tmp && mv $@.tmp $@

# Its symbols are hidden, or a library that links to the real driver would get them.
$(SHIM)/libcuda.a: $(SHIM_SOURCE)/shim.c $(SHIM_SOURCE)/forwards.awk $(SHIM)/cuda.h
	awk -f $(SHIM_SOURCE)/forwards.awk $(SHIM)/cuda.h > $(SHIM)/forwards.h
	$(CC) -O1 -Wall -fPIC -fvisibility=hidden -I$(SHIM) -c $< -o $(SHIM)/shim.o
	$(AR) rcs $@ $(SHIM)/shim.o

cuda: $(SHIM)/libcuda.a ## build bin/gtrain with GPU support, or fail
	$(GPU_ENV) $(GO) build $(BUILD_FLAGS) -tags cuda -o bin/gtrain ./cmd/gtrain

test-gpu: cuda build ## check and time the GPU path on real GPUs, and write build/gpu-report.txt
	$(GPU_ENV) $(GO) run -tags cuda ./bench/gpu --python $(PYTHON) --report build/gpu-report.txt $(FLAGS) $(GPU_PACKAGES)

# Kernels

PTX_COMMAND = cd kernels/cuda/ptx && $(PTX_COMPILER) -x cuda -std=c++17 --cuda-device-only --cuda-gpu-arch=sm_70 \
	-nocudainc -nocudalib --cuda-path=/nonexistent -Xclang -target-feature -Xclang +ptx63 \
	-O2 -ffp-contract=off -Wall -Werror -S kernels.cu

ptx: ## regenerate the embedded PTX
	$(PTX_COMMAND) -o kernels.ptx

check-ptx: ## fail if the embedded PTX is not what the sources give
	$(PTX_COMMAND) -o - | diff -u kernels.ptx -

assemble-ptx: ## fail if NVIDIA's assembler warns or spills
	set -e; for arch in $(ARCHITECTURES); do \
		$(PTXAS) -arch sm_$$arch --warn-on-spills --warn-on-local-memory-usage --warning-as-error kernels/cuda/ptx/kernels.ptx -o /dev/null; \
	done

# Stand-ins

STANDIN_SOURCE := test/gpu/standin
STANDIN := build/standin
STANDIN_LIBRARIES := $(addprefix $(STANDIN)/lib/,libcuda.so.1 libcublas.so.12 libnccl.so.2)
STANDIN_DRIVER := $(addprefix $(STANDIN)/,driver.o context.o streams.o memory.o ptx_parse.o ptx_arithmetic.o ptx_run.o)
STANDIN_ENV = $(GPU_ENV) LD_LIBRARY_PATH='$(CURDIR)/$(STANDIN)/lib' STANDIN_LIBRARIES='$(CURDIR)/$(STANDIN)/lib'

$(STANDIN)/%.o: $(STANDIN_SOURCE)/%.cc $(wildcard $(STANDIN_SOURCE)/*.h) $(SHIM)/cuda.h
	@mkdir -p $(@D)/lib
	$(CXX) -std=c++17 $(STANDIN_SPEED) -ffp-contract=off -fPIC -Wall -I$(SHIM) -c $< -o $@

STANDIN_SPEED = -O0
$(addprefix $(STANDIN)/,ptx_parse.o): STANDIN_SPEED = -O1
$(addprefix $(STANDIN)/,memory.o ptx_arithmetic.o ptx_run.o cublas.o): STANDIN_SPEED = -O3 -march=native -fno-math-errno -fno-semantic-interposition

$(STANDIN)/lib/libcuda.so.1: $(STANDIN_DRIVER)
	$(CXX) -shared -Wl,-soname,libcuda.so.1 $^ -ldl -o $@

$(STANDIN)/lib/libcublas.so.12: $(STANDIN)/cublas.o $(STANDIN)/lib/libcuda.so.1
	$(CXX) -shared $^ -o $@

$(STANDIN)/lib/libnccl.so.2: $(STANDIN)/nccl.o $(STANDIN)/lib/libcuda.so.1
	$(CXX) -shared -pthread $^ -o $@

test-cuda: cuda build $(STANDIN_LIBRARIES) ## run the GPU tests on the stand-ins, with no GPU
	$(STANDIN_ENV) $(GO) test -tags cuda -count 1 -timeout 30m $(GPU_PACKAGES)
	$(STANDIN_ENV) $(GO) test -tags cuda -count 1 -timeout 30m -run GPU ./cmd/gtrain

vet-cuda: $(SHIM)/libcuda.a
	$(GPU_ENV) $(GO) vet -tags cuda $(GPU_PACKAGES) ./cmd/gtrain

lint-cuda: $(SHIM)/libcuda.a
	$(GPU_ENV) $(GOLANGCI_LINT) run --allow-serial-runners --build-tags cuda $(GPU_PACKAGES) ./cmd/gtrain
