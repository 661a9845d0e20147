//go:build cuda

package cuda

import (
	"math"
	"math/rand/v2"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu/gputest"
)

// productsDegree draws from the law of products-10: a count of rare events whose
// mean has a Pareto tail, and a self loop.
func productsDegree(random *rand.Rand) int {
	mean := 22 * min(math.Pow(1-random.Float64(), -1/1.8), 500)
	return 1 + max(0, int(mean+math.Sqrt(mean)*random.NormFloat64()))
}

func TestMostLaneSlotsOfTheSparseProductAreUseful(t *testing.T) {
	gputest.Standins(t)
	random, csr := rand.New(rand.NewPCG(1, 2)), backend.CSR{Offsets: []int64{0}}
	for row := range windowRows {
		csr.Offsets = append(csr.Offsets, csr.Offsets[row]+int64(productsDegree(random)))
	}
	csr.Columns, csr.Values = make([]uint32, csr.Offsets[windowRows]), make([]float32, csr.Offsets[windowRows])
	for _, cols := range []int{16, 47, 64} {
		d := openDevice(t)
		d.Multiply(backend.NewMatrix(d, windowRows, cols), backend.Product{Sparse: d.NewSparse(csr), Right: backend.NewMatrix(d, 1, cols)})
		if err := d.Sync(); err != nil {
			t.Fatal(err)
		}
		useful := gputest.UsefulLanes(t, "multiplyRuns")
		if t.Logf("%d columns: %.1f%% of lane slots are useful", cols, 100*useful); !(useful >= 0.7) {
			t.Error("want at least 70%")
		}
		if err := d.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
