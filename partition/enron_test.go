package partition_test

import (
	"math"
	"path/filepath"
	"testing"

	"cdfgnn/internal/testing/testenv"
	"cdfgnn/partition"
	"cdfgnn/partition/stats"
	"cdfgnn/tools/convert"
)

func TestEBVOnEnronMatchesTheAuthorsProgram(t *testing.T) {
	const authorsReplication = 1.627
	opts := partition.DefaultOptions()
	opts.Dataset, opts.Hosts, opts.Devices = enron(t), 2, 4
	maxOuter := map[float64]int64{}
	for _, gamma := range []float64{0, 0.1} {
		opts.Gamma, opts.Output = gamma, filepath.Join(t.TempDir(), "parts")
		figures := measure(t, opts)
		if !(math.Abs(figures.ReplicationFactor/authorsReplication-1) <= 0.03) {
			t.Errorf("gamma %v: the replication factor is %v", gamma, figures.ReplicationFactor)
		}
		maxOuter[gamma] = figures.MaxOuter
	}
	if maxOuter[0.1] >= maxOuter[0] {
		t.Errorf("gamma 0.1 does not lower max_outer: %v", maxOuter)
	}
}

// Star's own two levels leave this graph at 1.17.
func TestStarEvensOutAThousandParts(t *testing.T) {
	if testing.Short() {
		t.Skip("writes 5,000 files")
	}
	opts := partition.DefaultOptions()
	opts.Dataset, opts.Output = enron(t), filepath.Join(t.TempDir(), "parts")
	opts.Algorithm, opts.Hosts, opts.Devices = "star", 32, 32
	if figures := measure(t, opts); !(figures.VertexImbalance <= 1.15) || !(figures.EdgeImbalance <= 1.02) {
		t.Errorf("vertex imbalance %.3f, edge imbalance %.3f", figures.VertexImbalance, figures.EdgeImbalance)
	}
}

func enron(t *testing.T) string {
	t.Helper()
	input, dataset := testenv.Shared(t, "data/graphs/email-Enron.txt.gz"), filepath.Join(t.TempDir(), "dataset")
	if _, err := convert.Convert(t.Context(), convert.Options{Input: input, Output: convert.Output{Path: dataset}}); err != nil {
		t.Fatal(err)
	}
	return dataset
}

func measure(t *testing.T, opts partition.Options) *stats.Stats {
	t.Helper()
	if _, err := partition.Run(t.Context(), opts); err != nil {
		t.Fatal(err)
	}
	figures, err := stats.Compute(t.Context(), opts.Output, stats.Options{InnerSpeed: 1, OuterSpeed: 1})
	if err != nil {
		t.Fatal(err)
	}
	return figures
}
