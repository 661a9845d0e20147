package budget

import (
	"errors"
	"slices"
	"testing"
	"time"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/source"
)

// papers returns a job on a manifest with the counts of ogbn-papers100M, in one part or on eight GPUs.
func papers(t *testing.T, device string, flags map[string]string) *config.Job {
	const vertices, edges, width = 111_059_956, 1_615_685_872, 128
	parts := source.Merged(format.Partition{Dataset: format.Info{
		Vertices: vertices, Edges: edges, Classes: 172, Train: 1_207_179, Valid: 125_265, Test: 214_338,
		Features: format.FeatureInfo{Width: width, NonZeros: width * vertices},
	}})
	if device == "cuda" {
		const masters, mirrors = vertices / 8, vertices / 8 * 12 / 10
		part := format.PartInfo{Edges: edges / 8, Vertices: masters + mirrors, Masters: masters, MirrorLinks: mirrors, MasterLinks: mirrors, FeatureNonZeros: width * (masters + mirrors)}
		parts.Hosts, parts.Devices, parts.Parts = 2, 4, slices.Repeat([]format.PartInfo{part}, 8)
	}
	job := &config.Job{Input: &source.Input{Partition: parts}, Request: config.Request{Transport: "auto", Timeout: time.Minute, Settings: runlog.Settings{
		Architecture: config.DefaultSettings().Architecture, Cache: "fit", Bits: 4, Schedule: "lean", EvalEvery: 10, Precision: "fp32", Device: device, ClassWeight: "none",
	}}}
	job, err := job.With(flags, 200)
	if err != nil {
		t.Fatal(err)
	}
	return job
}

// With -v, this prints the figures of docs/memory.md.
func TestAHugeGraphStreamsInAFewBytesAVertex(t *testing.T) {
	for _, flags := range []map[string]string{nil, {"layers": "3", "hidden": "256"}} {
		job, limits := papers(t, "cpu", flags), Limits{Memory: 16 << 30, Threads: 16}
		chooser := New(job, limits)
		choice, fits := chooser.Likely()
		least := chooser.Least().Ledger.Peak()
		if !fits || !choice.Plan.Streams() || least > 72*job.Input.Dataset.Vertices {
			t.Errorf("%v: the choice is %v, and the least budget %d", flags, choice, least)
		}
		limits.Distributed = true
		gpus := New(papers(t, "cuda", flags), limits).InMemory()
		t.Logf("%v: %s resident; a budget of %s; in 16 GiB, %v; %s on each GPU and %s on its host", flags,
			scratch.Size(chooser.InMemory().Ledger.Peak()), scratch.Size(least), choice, scratch.Size(gpus.Parts[0].GPU), scratch.Size(gpus.Ledger.Peak()))
	}
}

func TestARefusalNamesABudgetThatServesAnyGraph(t *testing.T) {
	job := papers(t, "cpu", map[string]string{"layers": "3"})
	_, err := New(job, Limits{Memory: 1 << 30, Threads: 1}).Choose()
	shortage, is := errors.AsType[Shortage](err)
	if !is {
		t.Fatalf("got %v", err)
	}
	// One hub puts every row within two hops.
	chooser := New(job, Limits{Memory: shortage.Need, Threads: 1})
	guess := chooser.Counts(0)
	all := guess(program.Everywhere)
	chooser.Learn(Counted{parts: []table{{program.NearValidation: all, program.Validation: guess(program.Validation), 0: guess(0), 1: guess(1), 2: all, 3: all}}})
	if choice, err := chooser.Choose(); err != nil || choice.Ledger.Peak() > shortage.Need {
		t.Errorf("with %d bytes: %v", shortage.Need, err)
	}
}
