package objective

import (
	"math"
	"math/rand/v2"
	"testing"

	"golang.org/x/sync/errgroup"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/transport/local"
)

const labels = 3

// pairwise is AUC by its definition.
func pairwise(scores, truth []float32) float64 {
	var sum, defined float64
	for label := range labels {
		var above, pairs float64
		for hit := label; hit < len(truth); hit += labels {
			for miss := label; miss < len(truth); miss += labels {
				if truth[hit] > truth[miss] {
					above, pairs = above+float64(one(scores[hit] > scores[miss])+one(scores[hit] >= scores[miss]))/2, pairs+1
				}
			}
		}
		if pairs > 0 {
			sum, defined = sum+above/pairs, defined+1
		}
	}
	return sum / defined
}

// meanPrecision is average precision by its definition.
func meanPrecision(scores, truth []float32) float64 {
	var sum, defined float64
	for label := range labels {
		var precisions, hits float64
		for hit := label; hit < len(truth); hit += labels {
			var claimed, right float64
			for other := label; other < len(truth) && truth[hit] > 0; other += labels {
				if scores[other] >= scores[hit] {
					claimed, right = claimed+1, right+float64(truth[other])
				}
			}
			precisions, hits = precisions+right/max(claimed, 1), hits+float64(truth[hit])
		}
		if hits > 0 {
			sum, defined = sum+precisions/hits, defined+1
		}
	}
	return sum / defined
}

func TestRankingsAreExactInAnyRoundsOnAnyWorkers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 120 {
		// Few distinct scores make ties; the last label has no hit, and some workers no vertex.
		workers, distinct, room := 1+trial%5, []int{1, 4, 1000}[trial%3], []int{2, 17, 1 << 20, 100}[trial%4]
		scores, truth := make([]float32, 200*labels), make([]float32, 200*labels)
		for i := range scores {
			truth[i] = float32(one(i%labels < 2 && random.IntN(4) == 0))
			scores[i] = float32(random.IntN(distinct)-distinct/2) + truth[i]*float32(distinct/3)
		}
		metric, want, from := AUC, pairwise(scores, truth), 0
		if trial >= 60 {
			metric, want = AP, meanPrecision(scores, truth)
		}
		var group errgroup.Group
		for rank, network := range local.New(workers) {
			rows := random.IntN(2) * random.IntN(201-from)
			if rank == workers-1 {
				rows = 200 - from
			}
			first := from * labels
			from += rows
			group.Go(func() error {
				device := cpu.New(1)
				defer device.Close()
				graph := &shard.Shard{Row: make([]uint32, rows), Split: make([]uint8, rows)}
				o := New(Goal{Task: format.TaskMultilabel, Outputs: labels, Metric: metric}, device, graph, network)
				o.leastHitRoom, o.targets = int64(room), truth[first:][:rows*labels]
				outputs := backend.NewMatrix(device, rows, labels)
				device.Upload(outputs, nil, scores[first:][:rows*labels])
				got, err := o.Score(outputs, format.SplitNone)
				if err == nil && !(math.Abs(*got.Score-want) <= 1e-12) {
					t.Errorf("trial %d: rank %d finds %v, want %v", trial, rank, *got.Score, want)
				}
				return err
			})
		}
		if err := group.Wait(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSaturatedProbabilitiesKeepTheirOrder(t *testing.T) {
	for classes := 2; classes <= 3; classes++ {
		device := cpu.New(1)
		defer device.Close()
		// Class 0 is certain everywhere, and most so at its own vertex.
		graph := &shard.Shard{Row: make([]uint32, 2), Split: make([]uint8, 2), Label: []uint32{0, 1}}
		outputs, values := backend.NewMatrix(device, 2, classes), make([]float32, 2*classes)
		values[0], values[classes] = 3000, 2000
		device.Upload(outputs, nil, values)
		for _, metric := range []string{AUC, AP} {
			o := New(Goal{Task: format.TaskClass, Outputs: classes, Metric: metric}, device, graph, local.New(1)[0])
			if s, err := o.Score(outputs, format.SplitNone); err != nil || *s.Score != 1 {
				t.Errorf("%s of %d classes is %v (%v), not 1", metric, classes, *s.Score, err)
			}
		}
	}
}

// downloads counts the values that come to the host.
type downloads struct {
	backend.Backend
	values int
}

func (d *downloads) Download(dst []float32, src backend.Matrix) {
	d.values += len(dst)
	d.Backend.Download(dst, src)
}

func TestAUCReadsTheOutputsNoMoreOftenOnALargerGraph(t *testing.T) {
	const classes = 20
	passes := func(rows int) int {
		device := &downloads{Backend: cpu.New(1)}
		defer device.Close()
		graph := &shard.Shard{Row: make([]uint32, rows), Split: make([]uint8, rows), Label: make([]uint32, rows)}
		for v := range graph.Label {
			graph.Label[v] = uint32(v % classes)
		}
		o := New(Goal{Task: format.TaskClass, Outputs: classes, Metric: AUC}, device, graph, local.New(1)[0])
		o.leastHitRoom = 1
		if s, err := o.Score(backend.NewMatrix(device, rows, classes), format.SplitNone); err != nil || *s.Score != 0.5 {
			t.Fatalf("equal scores give %+v, %v", s, err)
		}
		return device.values / (rows * classes)
	}
	if small, large := passes(100), passes(10_000); small != 4 || large != 4 {
		t.Errorf("the outputs were read %d and %d times, not 4", small, large)
	}
}
