package device

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/backend/backendtest"
	"cdfgnn/kernels/cpu/internal/kernel"
)

func opener(threads int, kernels *kernel.Set) backendtest.Open {
	return func(*testing.T) backend.Backend { return New(threads, kernels) }
}

func TestConformsWithEqualBitsOnAnyThreadCount(t *testing.T) {
	for _, kernels := range kernel.Available() {
		var digests []map[string]uint64
		for _, threads := range []int{1, 3} {
			t.Run(fmt.Sprintf("%s-%d", kernels.Name, threads), func(t *testing.T) {
				digests = append(digests, backendtest.Run(t, opener(threads, kernels), backendtest.Large))
			})
		}
		for _, other := range digests {
			for name, digest := range other {
				if digest != digests[0][name] {
					t.Errorf("%s: %s depends on the thread count", kernels.Name, name)
				}
			}
		}
	}
}

func TestInstructionSetsRoundAlike(t *testing.T) {
	for _, bits := range []int{8, 4, 2} {
		for _, cols := range []int{1, 8, 9, 32, 47, 64, 100} {
			var want []byte
			for _, kernels := range kernel.Available() {
				d := New(1, kernels)
				op, _ := exchangeOf(d, 150, cols, bits, true)
				if got := op.Out.Buffer.Host(); want == nil {
					want = slices.Clone(got)
				} else if !slices.Equal(got, want) {
					t.Errorf("%s rounds %d columns to %d bits in its own way", kernels.Name, cols, bits)
				}
				d.Close()
			}
		}
	}
}

func TestMessagesDecodeOnThePlainTwin(t *testing.T) {
	sets := kernel.Available()
	for _, kernels := range sets {
		t.Run(kernels.Name, func(t *testing.T) {
			backendtest.CrossCheck(t, opener(1, kernels), opener(1, sets[len(sets)-1]))
		})
	}
}

func smallWorkloads() []workload {
	return slices.Concat(
		denseWorkloads(1100, 70, 70), denseWorkloads(1100, 70, 256), messageWorkloads(1000, 47, 0, false), messageWorkloads(1000, 47, 4, false),
		messageWorkloads(1000, 47, 4, true), normWorkloads(1000, 70), attentionWorkloads(300, 5, 7, 9000), linkWorkloads(600, 70, 40, 9000),
		[]workload{sparseWorkload(1000, 100, 47, 30_000), fusedWorkload(1100, 50), lossWorkload(2000, 47), adamWorkload(100_000)},
	)
}

func TestOperationsDoNotAllocate(t *testing.T) {
	for _, threads := range []int{1, 2} {
		for _, w := range smallWorkloads() {
			d := New(threads, kernel.Available()[0])
			if count := testing.AllocsPerRun(20, w.build(d)); count != 0 {
				t.Errorf("%s allocates %v times on %d threads", w.name, count, threads)
			}
			if err := errors.Join(d.Sync(), d.Close()); err != nil {
				t.Error(err)
			}
		}
	}
}

// smallest is a variable so that the product below is taken at run time.
var smallest = float32(0x1p-126)

func TestAVXKernelsFlushDenormalsAndRestoreTheMode(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for _, kernels := range kernel.Available() {
		if !strings.HasPrefix(kernels.Name, "avx") {
			continue
		}
		d := New(1, kernels)
		left, right, dst := backend.NewMatrix(d, 1, 1), backend.NewMatrix(d, 1, 16), backend.NewMatrix(d, 1, 16)
		d.Upload(left, nil, []float32{0.5})
		d.Upload(right, nil, slices.Repeat([]float32{smallest}, 16))
		d.Multiply(dst, backend.Product{Left: left, Right: right})
		if got := d.view(dst).data[0]; math.Float32bits(got) != 0 {
			t.Errorf("%s: a denormal product is %g", kernels.Name, got)
		}
		if math.Float32bits(smallest/2) == 0 {
			t.Errorf("%s left the thread flushing denormals", kernels.Name)
		}
		d.Close()
	}
}

// Only two pages of the matrix are ever touched.
func TestRowsBeyondFourGiB(t *testing.T) {
	const cols, last = 64, 1<<24 + 5
	for _, kernels := range kernel.Available() {
		d := New(1, kernels)
		defer d.Close()
		tall := backend.NewMatrix(d, last+1, cols)
		if err := d.Sync(); err != nil {
			t.Skipf("skipped: %v", err)
		}
		want := slices.Repeat([]float32{3}, cols)
		d.Upload(tall, []uint32{last}, want)
		product, cache := backend.NewMatrix(d, 1, cols), backend.NewMatrix(d, 1, cols)
		csr := backend.CSR{Offsets: []int64{0, 1}, Columns: []uint32{last}, Values: []float32{1}}
		d.Multiply(product, backend.Product{Sparse: d.NewSparse(csr), Right: tall})
		d.Encode(backend.Encode{
			Matrix: tall, Cache: cache, Bits: 32,
			Route: d.NewRoute(backend.RouteTable{Rows: []uint32{last}, Slots: []uint32{0}, Starts: []int{0, 1}}),
			Out:   backend.Messages{Buffer: d.Alloc(backend.MessageBytes(1, cols, 32)), Spans: make([]backend.Span, 1)},
		})
		if !slices.Equal(d.view(product).data, want) || !slices.Equal(d.view(cache).data, want) {
			t.Errorf("%s read the wrong row (%v)", kernels.Name, d.Sync())
		}
	}
}
