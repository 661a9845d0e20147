GO ?= go
GOLANGCI_LINT ?= golangci-lint
PREFIX ?= $(HOME)/.local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
BUILD_FLAGS = -trimpath -ldflags '-X cdfgnn/internal/cli.version=$(VERSION)'
# The benchmarks' baselines run on a Python that has PyTorch.
PYTHON ?= /usr/bin/python3
# The tests' Python, with PyG, the table writers, ruff and mypy. .ci/run makes one.
CDFGNN_PYTHON ?= python3
SHARED ?= ../shared
PRODUCTS = build/products-10
# With gat, the baseline does not fit in memory on products-10.
ATTENTION = build/products-50
SPEED = $(PYTHON) bench/speed.py --shared $(SHARED) --products $(PRODUCTS) --attention $(ATTENTION) --kernels build/kernels

# gtrain gets its GPU path if the C compiler can link a program, unless CGO_ENABLED is 0.
WITH_GPU := $(if $(filter 0,$(CGO_ENABLED)),,$(shell echo 'int main(void) { return 0; }' | \
	$(CC) -x c -include pthread.h - -o /dev/null 2>/dev/null && command -v $(AR)))
HOST_ARCH = $(shell $(GO) env GOHOSTARCH)

# Two targets write bin/gtrain, so their order must hold.
.NOTPARALLEL:
.PHONY: bench-optimizations bench-tasks build demo test install dist lint lint-python check-generated bench bench-memory bench-billion reproduce clean

build: $(if $(WITH_GPU),cuda)
	CGO_ENABLED=0 $(GO) build $(BUILD_FLAGS) -o bin/ ./cmd/gpart $(if $(WITH_GPU),,./cmd/gtrain)
	$(if $(WITH_GPU),,@echo "bin/gtrain trains on the CPU only: GPUs need a C compiler and cgo")

demo: build
	mkdir -p build/demo
	bin/gpart generate --vertices 50000 --edges 500000 --features 32 --classes 8 -o build/demo/dataset --force
	bin/gpart partition build/demo/dataset --hosts 2 --devices 2 -o build/demo/parts --force
	bin/gpart stats build/demo/parts
	bin/gtrain build/demo/parts -o build/demo/run --force
	@echo "The run's figures are in build/demo/run/report.html"

# Without -v a skipped test says nothing, so the log is searched for the reasons.
test:
	@mkdir -p build
	@$(GO) test -v -timeout 40m ./... > build/test.log 2>&1; status=$$?; \
	if [ $$status = 0 ]; then grep '^ok' build/test.log; else grep -Ev '^ *(=== |--- PASS|\?)' build/test.log; fi; \
	grep -o 'go:[0-9]*: skipped: .*' build/test.log | cut -d' ' -f2- | sort | uniq -c; \
	echo "$$(grep -c -e '--- PASS' build/test.log) passed, $$(grep -c -e '--- FAIL' build/test.log) failed, $$(grep -c -e '--- SKIP' build/test.log) skipped"; \
	exit $$status

install: build $(if $(CUDA),cuda)
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/gpart bin/gtrain "$(DESTDIR)$(PREFIX)/bin"

# The host's architecture has the GPU path, and a pure Go archive beside it for older glibc.
dist: $(if $(WITH_GPU),cuda)
	rm -rf dist
	set -e; for kind in amd64 arm64 $(if $(WITH_GPU),$(HOST_ARCH)-cpu); do \
		name=cdfgnn-$(VERSION)-linux-$$kind; \
		export CGO_ENABLED=0 GOOS=linux GOARCH=$${kind%-cpu}; \
		$(GO) build $(BUILD_FLAGS) -o dist/$$name/ ./cmd/gpart ./cmd/gtrain; \
		git ls-files README.md docs examples | xargs cp --parents -t dist/$$name; \
		GO=$(GO) tools/licenses.sh dist/$$name/licenses ./cmd/gpart ./cmd/gtrain; \
		if [ $$kind = "$(if $(WITH_GPU),$(HOST_ARCH))" ]; then \
			cp bin/gtrain dist/$$name; \
			$(GPU_ENV) GO=$(GO) tools/licenses.sh dist/$$name/licenses -tags=cuda ./cmd/gtrain; \
			echo "$$name needs $$(grep -ao 'GLIBC_2\.[0-9]*' bin/gtrain | sort -V | tail -1) or later"; \
		fi; \
		tar -C dist --owner=0 --group=0 --sort=name -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && sha256sum *.tar.gz > SHA256SUMS

lint:
	$(GO) vet ./...
	GOARCH=arm64 $(GO) vet ./...
	$(GO) vet -tags purego ./kernels/... ./partition/...
	$(GOLANGCI_LINT) run ./...

# ruff.toml says which files are checked. mypy leaves out the tests among them.
lint-python:
	@set -e; files=$$(git ls-files '*.py' | xargs $(CDFGNN_PYTHON) -m ruff check --quiet --show-files | sed 's|^$(CURDIR)/||'); \
	sources=$$(echo "$$files" | grep -Ev '(^|/)(testdata/|tests/|test_|conftest)' || true); \
	[ -z "$$files" ] || $(CDFGNN_PYTHON) -m ruff check $$files; \
	[ -z "$$sources" ] || $(CDFGNN_PYTHON) -m mypy $$sources

check-generated:
	$(GO) generate ./...
	git diff --exit-code -- '*.s' '*_amd64.go'

$(ATTENTION): SHAPE = --vertices 50000 --edges 1250000
$(PRODUCTS) $(ATTENTION):
	$(PYTHON) $(SHARED)/reference/make_graph.py $@.tmp $(SHAPE)
	mv $@.tmp $@

bench: build $(PRODUCTS) $(ATTENTION)
	$(GO) build -o build/kernels ./bench/kernels
	$(SPEED)
	$(SPEED) --avx2 --only epochs --only bf16 --epoch-rounds 1
	build/kernels --python $(PYTHON) --reference $(SHARED)/reference $(PRODUCTS)
	$(PYTHON) bench/training.py --reference $(SHARED)/reference --products $(PRODUCTS)
	$(PYTHON) bench/parts.py $(PRODUCTS)

bench-optimizations: build $(PRODUCTS) $(ATTENTION)
	set -e; for data in $(PRODUCTS) $(ATTENTION) $(SHARED)/data/ogb/*/; do bin/gpart convert $$data -o build/datasets/$$(basename $$data) --force; done
	bin/gpart partition build/datasets/products-50 --hosts 2 --devices 4 -o build/datasets/in-eight-parts --force
	$(PYTHON) bench/optimizations.py $(addprefix build/datasets/,products-10 products-50 in-eight-parts $(notdir $(wildcard $(SHARED)/data/ogb/*)))

# CDFGNN_PYTHON has PyG, and DGL_PYTHON has DGL.
bench-tasks: build $(PRODUCTS)
	$(PYTHON) -c 'import numpy; numpy.save("build/edges.npy", numpy.load("$(PRODUCTS)/raw/data.npz")["edge_index"])'
	$(PYTHON) bench/tasks.py links --edges build/edges.npy --reference $(SHARED)/reference --pyg $(CDFGNN_PYTHON)
	$(PYTHON) bench/tasks.py types --reference $(SHARED)/reference --pyg $(CDFGNN_PYTHON) $(if $(DGL_PYTHON),--dgl $(DGL_PYTHON))

bench-memory:
	$(GO) test ./bench/memory -run '^$$' -bench . -benchtime 1x -timeout 0

bench-billion: TENTH = --vertices 6000000 --edges 100000000
bench-billion: build
	$(PYTHON) bench/billion.py build/billion $(TENTH)
	$(PYTHON) bench/billion.py build/billion $(TENTH) --devices 16 --memory 800MiB
	$(PYTHON) bench/billion.py build/billion

reproduce: build
	@test -n "$(DATA)" || { echo "usage: make reproduce DATA=folder [FLAGS='--hosts 2 --devices 4 -- --epochs 200']" >&2; exit 2; }
	@$(GO) run ./bench/reproduce "$(DATA)" $(FLAGS)

clean:
	rm -rf bin build dist

include kernels/cuda/cuda.mk
