package scaling

import (
	"math"
	"sync"
	"testing"

	"cdfgnn/runtime/internal/transport/local"
)

func TestColumnsAreMeasuredOverAllWorkers(t *testing.T) {
	// A large offset, a column of mostly zeros, and a constant one. The last worker has no rows.
	meters := []*Meter{NewMeter(3), NewMeter(3), NewMeter(3)}
	meters[0].Add(nil, []float32{1.6e7 - 1, 0, 0.1})
	meters[0].Add(nil, []float32{1.6e7 + 1, 8, 0.1})
	meters[1].Add([]uint32{0, 2}, []float32{1.6e7 - 1, 0.1})
	meters[1].Add([]uint32{0, 2}, []float32{1.6e7 + 1, 0.1})
	var running sync.WaitGroup
	for rank, network := range local.New(len(meters)) {
		running.Go(func() {
			c, err := meters[rank].Total(network)
			if err != nil {
				t.Error(err)
				return
			}
			row := []float32{1.6e7 + 1, 8, 0.1}
			if c.Apply(row); row[0] != 1 || !(math.Abs(float64(row[1])-math.Sqrt(3)) <= 1e-6) || row[2] != 0 || c.Size[1] != 8 {
				t.Errorf("rank %d has %+v, and gives %v", rank, c, row)
			}
		})
	}
	running.Wait()
}
