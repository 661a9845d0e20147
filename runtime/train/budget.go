package train

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/source"
)

// processBytes is what gtrain holds before it loads anything, and streamingBytes
// what it adds to read parts and write results beside a full budget.
const processBytes, streamingBytes = 16 << 20, 24 << 20

// fitting is a way to run within a budget.
type fitting struct {
	plan *plan.Plan
	// merged says that the process reads all parts as one.
	merged bool
	// memory is what a process needs; at least, if the plan streams.
	memory, scratch int64
	// budget is what it keeps to, once it is chosen.
	budget int64
}

// fittings lists the ways to run, the quickest first: with everything resident,
// then with no mirrors, then streaming. Under MPI a process has one part.
func (j *job) fittings(budget int64, distributed bool) []fitting {
	ways := []fitting{j.fitting(j.plan, false, distributed)}
	if j.Device == "cuda" {
		return ways
	}
	partition, options := j.plan.Graph.Partition, j.plan.Options
	merged := !distributed && len(partition.Parts) > 1
	if merged {
		partition = source.Merged(partition)
		ways = append(ways, j.fitting(plan.New(j.program(), plan.Graph{Partition: partition}, options), true, false))
	}
	if j.plan.Uses(program.Attend) {
		return ways // its gradient needs all of its operands at once
	}
	for _, budget := range []int64{budget - processBytes - streamingBytes, 1} {
		options.Budget = max(budget, 1)
		ways = append(ways, j.fitting(plan.New(j.program(), plan.Graph{Partition: partition}, options), merged, distributed))
	}
	return ways
}

func (j *job) fitting(planned *plan.Plan, merged, distributed bool) fitting {
	f := fitting{plan: planned, merged: merged}
	for _, part := range planned.Graph.Parts {
		need := planned.Memory(planned.Graph.Guess(part))
		if merged && planned.Streams() {
			need.Device = max(need.Device, plan.Headroom+source.MergeBytes(j.parts.Partition))
		} else if merged {
			need.Loading += source.MergeBytes(j.parts.Partition)
		}
		if bytes := j.hostBytes(planned, part, need); distributed {
			f.memory, f.scratch = max(f.memory, bytes), max(f.scratch, need.Scratch)
		} else {
			f.memory, f.scratch = f.memory+bytes, f.scratch+need.Scratch
		}
	}
	f.memory += processBytes
	return f
}

// hostBytes is the peak host memory of the worker of a part.
func (j *job) hostBytes(planned *plan.Plan, part format.PartInfo, need plan.Memory) int64 {
	if planned.Streams() {
		return need.Device + streamingBytes
	}
	need.Host += j.goal.Bytes(part.Masters) + 4*part.Masters*int64(j.goal.PredictionWidth(j.Probabilities))
	if j.Embeddings {
		need.Host += 4 * part.Masters * int64(j.Hidden)
	}
	if j.Device == "cuda" {
		return need.Loading + need.Host
	}
	return max(need.Loading, need.Device+need.Host)
}

// choose returns the quickest way that fits, or else the one that needs least.
func choose(ways []fitting, budget int64) (way fitting, fits bool) {
	way = ways[0]
	for _, other := range ways {
		if other.memory <= budget {
			return other, true
		}
		if other.memory < way.memory {
			way = other
		}
	}
	return way, false
}

// fit returns the way that a process takes with so much memory to use, and all that it had to choose from.
func (j *job) fit(budget int64, distributed bool) (way fitting, ways []fitting, fits bool) {
	ways = j.fittings(budget, distributed)
	if way, fits = choose(ways, budget); fits && way.plan == j.plan {
		if thrifty, found := j.thriftyWay(way); found {
			return thrifty, ways, true
		}
	}
	way.budget = budget
	return way, ways, fits
}

// seat fits the plan to the budget, and returns this process's workers.
func (j *job) seat(cluster *launch.Job) (seats []launch.Worker, err error) {
	j.budget = cmp.Or(j.Memory, scratch.AvailableMemory()/int64(cluster.HostRanks()))
	if cluster.Distributed() {
		if seats, err = cluster.Workers(j.parts.Hosts, j.parts.Devices); err != nil {
			return nil, err
		}
		// All ranks follow one plan, so it must suit the least of their budgets.
		budgets := make([]int64, len(j.parts.Parts))
		if err := collective.AllGather(seats[0].Transport, budgets, []int64{j.budget}); err != nil {
			return nil, err
		}
		j.budget = slices.Min(budgets)
	}
	way, ways, fits := j.fit(j.budget, cluster.Distributed())
	if !fits {
		return nil, j.tooLittleMemory(way)
	}
	if j.thrifty = way.budget < j.budget; j.thrifty {
		fmt.Fprintf(j.Log, "the epochs need only half of the %s that all would take, so the rest is %s; --memory %dMiB keeps all in memory\n",
			scratch.Size(ways[0].memory), way, ways[0].memory>>20+1)
	} else if way.plan != j.plan && cluster.IsRoot() {
		fmt.Fprintf(j.Log, "keeping all in memory would take %s, and the budget is %s: %s\n", scratch.Size(ways[0].memory), scratch.Size(j.budget), way)
	}
	j.plan, j.merged, j.budget = way.plan, way.merged, way.budget
	if way.plan.Streams() {
		need := scratch.Need{Path: j.scratchParent(), Bytes: way.scratch * int64(cluster.HostRanks()), For: "scratch files"}
		if err := scratch.CheckDisk(need); err != nil {
			return nil, err
		}
	}
	if seats == nil {
		seats, err = cluster.Workers(j.plan.Graph.Hosts, j.plan.Graph.Devices)
	}
	return seats, err
}

func (f fitting) String() string {
	var steps []string
	if f.merged {
		steps = append(steps, "training the parts as one")
	}
	if f.plan.Streams() {
		steps = append(steps, "streaming through "+scratch.Size(f.scratch)+" of scratch")
	}
	return cmp.Or(strings.Join(steps, ", "), "keeping all in memory")
}

func (j *job) tooLittleMemory(least fitting) error {
	has := scratch.Size(j.budget) + " is available"
	if j.Memory > 0 {
		has = "--memory is " + scratch.Size(j.budget)
	}
	advice := smallerAdvice
	switch {
	case j.Device == "cuda":
		advice += ", and only --device cpu can stream"
	case j.plan.Uses(program.Attend):
		advice += ", and attention cannot stream"
	}
	return fmt.Errorf("this process would need about %s of memory, and %s: give it --memory %dMiB, or %s", scratch.Size(least.memory), has, least.memory>>20+1, advice)
}

// scratchBeside is what scratch lies next to without --tmp.
func (j *job) scratchBeside() string { return filepath.Clean(cmp.Or(j.Output, "run")) }

// scratchParent is the folder that scratch goes in.
func (j *job) scratchParent() string { return cmp.Or(j.Tmp, filepath.Dir(j.scratchBeside())) }

// openPart sets the worker's part, and its store if the plan streams.
func (w *worker) openPart() (err error) {
	if w.part = w.parts.Open(w.rank); w.merged {
		w.part = w.parts.Merge()
	}
	if !w.plan.Streams() {
		return nil
	}
	if w.scratch, err = scratch.New(w.Tmp, w.scratchBeside()); err != nil {
		return err
	}
	if w.store, err = paging.New(w.budget, paging.Files(w.scratch)); err == nil && w.rank == 0 {
		w.store.Progress = progress.New(w.Log)
	}
	return err
}

func (w *worker) closePart() (err error) {
	if w.scratch != nil {
		err = cmp.Or(w.store.Close(), w.scratch.Close())
	}
	return cmp.Or(err, w.part.Close())
}
