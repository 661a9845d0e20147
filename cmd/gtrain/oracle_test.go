package main

import (
	"math"
	"os/exec"
	"strconv"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

const systemPython = "/usr/bin/python3"

// oracle returns the PyTorch reference's script.
func oracle(t *testing.T) string {
	t.Helper()
	script := testenv.Shared(t, "reference/gnn.py")
	if exec.Command(systemPython, "-c", "import importlib.util as u; assert all(map(u.find_spec, ('torch', 'scipy', 'pandas')))").Run() != nil {
		testenv.Missing(t, "python3-torch, python3-scipy and python3-pandas")
	}
	return script
}

func TestCacheKeepsAccuracyAndSavesRowsOnCora(t *testing.T) {
	t.Parallel()
	parts := partitioned(t, testenv.Shared(t, "data/ogb/cora"), "2x2")
	// One seed's change has a deviation of 0.8 points, so fewer cannot resolve half a point.
	const seeds = 40
	run := func(seed int, flags ...string) string {
		return trained(t, parts, append(flags, "--normalize", "row", "--weight-decay", "5e-4", "--threads", "1", "--seed", strconv.Itoa(seed))...)
	}
	exact := 0.0
	for seed := range seeds {
		exact += total(t, run(seed, "--exact"), "test_acc") / seeds
	}
	for _, schedule := range []string{"lean", "paper"} {
		var cached, sent, uncached float64
		for seed := range seeds {
			folder := run(seed, "--schedule", schedule)
			cached += total(t, folder, "test_acc") / seeds
			sent, uncached = sent+total(t, folder, "rows_sent"), uncached+total(t, folder, "rows_possible")
		}
		t.Logf("%s: accuracy %.4f against %.4f exact, with %.1f%% fewer rows", schedule, cached, exact, 100-100*sent/uncached)
		if cached < 0.795 || math.Abs(cached-exact) > 0.005 || sent > 0.37*uncached {
			t.Errorf("%s: want 0.795, within 0.005 of exact, with 63%% fewer rows", schedule)
		}
	}
}
