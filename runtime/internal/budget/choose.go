// Package budget keeps the ledger of all a process's memory, and chooses from it how the
// parts are held: resident, merged into one, or streamed. It chooses before the graph is
// loaded, and again from the true row counts. It may assume that all ranks give it the
// same job, limits and counts, and so it chooses alike on all.
package budget

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/worker"
)

// Limits is what a process may use.
type Limits struct {
	Memory  int64
	Threads int
	// Distributed says that a process has one part, under MPI.
	Distributed bool
	// Resident rules out streaming.
	Resident bool
	// Halve lets a large run keep to half of what it would take resident, where that costs its epochs nothing.
	Halve bool
}

// Choice is a layout, and what it takes.
type Choice struct {
	worker.Layout
	// Ledger is a process's: under MPI, that of the one that needs most. If the plan streams, it has the least that serves.
	Ledger Ledger
	Parts  []Part
	// Scratch is a process's disk space.
	Scratch int64
	// halved says that Budget is the run's own choice, below what it may use.
	halved bool
}

// Part is the memory of a part's worker.
type Part struct {
	Host int64 `json:"memory_bytes"`
	GPU  int64 `json:"gpu_memory_bytes,omitempty"`
}

// Chooser chooses a job's layout.
type Chooser struct {
	Limits
	job *config.Job
	// known has the true counts so far: under false of the parts, and under true of all merged.
	known map[bool]Counted
}

// New returns a chooser that knows only the manifest.
func New(job *config.Job, limits Limits) *Chooser { return &Chooser{limits, job, map[bool]Counted{}} }

// Within returns a chooser with other limits, which shares what this one knows.
func (c *Chooser) Within(limits Limits) *Chooser { return &Chooser{limits, c.job, c.known} }

// Choose returns the quickest layout that fits, or that may fit if it has not been loaded yet.
// Choose again once it has. If none fits, the error is a Shortage.
func (c *Chooser) Choose() (Choice, error) {
	if choice, fits := c.choose(fewest); fits {
		return choice, nil
	}
	// Fewer rows may take a little more memory, so only true counts refuse a near miss.
	for layout := range c.layouts {
		choice := c.price(layout, fewest)
		if c.known[layout.Merged].parts == nil && choice.Ledger.During(Loading) <= c.Memory && choice.Ledger.Peak() <= c.Memory+c.Memory/8 {
			return choice, nil
		}
	}
	return Choice{}, Shortage{c.Least().Ledger.Peak(), c}
}

// Likely returns the layout that a run is likely to end up with.
func (c *Chooser) Likely() (choice Choice, fits bool) { return c.choose(likely) }

func (c *Chooser) choose(assume assumption) (choice Choice, fits bool) {
	if choice, fits = c.first(assume); fits && c.Halve && choice.Plan == c.job.Resident {
		if half, found := c.half(); found {
			return half, true
		}
	}
	return choice, fits
}

// Least returns the layout that is sure to need least.
func (c *Chooser) Least() Choice {
	choice, _ := c.Within(Limits{Threads: c.Threads, Distributed: c.Distributed, Resident: c.Resident}).first(most)
	return choice
}

// InMemory returns the layout that keeps every part resident, whether it fits or not.
func (c *Chooser) InMemory() Choice { return c.price(worker.Layout{Plan: c.job.Resident}, likely) }

// Merged returns the resident layout of all parts as one, if a process can have it.
func (c *Chooser) Merged() (choice Choice, found bool) {
	if !c.merges() {
		return choice, false
	}
	return c.price(worker.Layout{Plan: c.job.NewPlan(c.graph(true), 0), Merged: true}, likely), true
}

func (c *Chooser) merges() bool {
	return c.job.Resident.Backend.Streams && !c.Distributed && len(c.job.Input.Parts) > 1
}

// whyResident says why the job cannot stream, if it cannot.
func (c *Chooser) whyResident() string {
	switch {
	case !c.job.Resident.Backend.Streams:
		return "only --device cpu can stream"
	case models.Lookup(c.job.Model).Attends:
		return "attention cannot stream" // its gradient needs all of its operands at once
	}
	return ""
}

// layouts yields the ways to run, the quickest first.
func (c *Chooser) layouts(yield func(worker.Layout) bool) {
	if !yield(worker.Layout{Plan: c.job.Resident}) {
		return
	}
	merged, found := c.Merged()
	if found && !yield(merged.Layout) || c.Resident || c.whyResident() != "" {
		return
	}
	graph := c.graph(found)
	graph.Counted = c.mean(found)
	narrowest := worker.Layout{Plan: c.job.NewPlan(graph, 1), Merged: found, Budget: c.Memory}
	ledger := slices.DeleteFunc(c.price(narrowest, most).Ledger, func(e Entry) bool { return e.Purpose == streamedMatrices })
	if left := c.Memory - ledger.During(Running); left > 1 && !yield(worker.Layout{Plan: c.job.NewPlan(graph, left), Merged: found, Budget: c.Memory}) {
		return
	}
	yield(narrowest)
}

// first returns the quickest layout that fits, or else the one that needs least.
func (c *Chooser) first(assume assumption) (least Choice, fits bool) {
	for layout := range c.layouts {
		choice := c.price(layout, assume)
		if choice.Ledger.Peak() <= c.Memory {
			return choice, true
		}
		if least.Plan == nil || choice.Ledger.Peak() < least.Ledger.Peak() {
			least = choice
		}
	}
	return least, false
}

func (c *Chooser) price(layout worker.Layout, assume assumption) Choice {
	process := processLedger(c.job, layout, c.Distributed)
	choice := Choice{Layout: layout, Ledger: slices.Clone(process)}
	threads := c.Threads
	if workers := len(layout.Plan.Graph.Parts); !c.Distributed {
		threads = (threads + workers - 1) / workers
	}
	for i, info := range layout.Plan.Graph.Parts {
		need := withBestRows(c.job, layout.Plan, info, layout.Plan.Memory(c.counts(layout.Merged, i, assume)))
		if table, _ := degrees.Bytes(info); c.job.DegreeFeatures && layout.Plan.Streams() {
			need.Scratch += table
		}
		own := partLedger(c.job, layout.Plan, info, need, int64(threads), c.known[layout.Merged].degree)
		if choice.Parts = append(choice.Parts, Part{Host: own.Peak()}); c.job.Device == "cuda" {
			choice.Parts[i].GPU = gpuBytes(c.job, need)
		}
		if !c.Distributed {
			choice.Ledger.add(own...)
			choice.Scratch += need.Scratch
			continue
		}
		rank := slices.Clone(process)
		if rank.add(own...); rank.Peak() > choice.Ledger.Peak() {
			choice.Ledger = rank
		}
		choice.Scratch = max(choice.Scratch, need.Scratch)
	}
	return choice
}

// largeBytes is the need from which a run tries to do with half. Tests lower it.
var largeBytes int64 = 2 << 30

// half returns a layout in half the memory of the resident one, if only set-up and prediction would
// stream. Most of that memory serves those two alone, and lies idle through all the epochs.
func (c *Chooser) half() (Choice, bool) {
	j, part := c.job, c.job.Input.Parts[0]
	// The manifest alone decides, so that the graph is never loaded twice for this.
	blind := New(j, Limits{Threads: c.Threads})
	resident := blind.InMemory().Ledger.Peak()
	if j.Epochs == 0 || len(j.Input.Parts) > 1 || resident < largeBytes {
		return Choice{}, false
	}
	blind.Memory = resident / 2
	choice, fits := blind.first(likely)
	if planned := choice.Plan; !fits || !planned.EpochFits() || !scratch.IsLocalDisk(j.ScratchParent(), 2*choice.Scratch) ||
		shard.GroupingBytes(part.Vertices, 2*part.Edges, worker.RowBytes(j)) > planned.Room() {
		return Choice{}, false
	}
	// The epochs may turn out larger than was guessed, as when hubs train, and still should not stream.
	choice = c.price(choice.Layout, likely)
	whole := choice.Plan.EpochBytes(c.Counts(0)) + choice.Budget - choice.Plan.Room() + plan.Headroom
	choice.Budget, choice.halved = min(max(choice.Budget, choice.Ledger.Peak(), whole), c.Memory), true
	return choice, true
}

// Follows reports whether a graph that was loaded for an earlier layout serves this one as it is.
func (c Choice) Follows(earlier worker.Layout) bool {
	levels, shared := c.Plan.Levels()
	levelsThen, sharedThen := earlier.Plan.Levels()
	return c.Merged == earlier.Merged && c.Plan.Streams() == earlier.Plan.Streams() && levels == levelsThen && shared == sharedThen && c.Budget >= earlier.Budget
}

func (c Choice) String() string {
	var steps []string
	if c.Merged {
		steps = append(steps, "training the parts as one")
	}
	if c.Plan.Streams() {
		steps = append(steps, "streaming through "+scratch.Size(c.Scratch)+" of scratch")
	}
	return cmp.Or(strings.Join(steps, ", "), "keeping all in memory")
}

// Explain says why a choice does not keep all in memory, unless it does.
func (c *Chooser) Explain(log io.Writer, choice Choice) {
	switch all := c.InMemory().Ledger.Peak(); {
	case choice.halved:
		fmt.Fprintf(log, "the epochs need only half of the %s that all would take, so the rest is %s; --memory %dMiB keeps all in memory\n", scratch.Size(all), choice, all>>20+1)
	case choice.Plan != c.job.Resident:
		fmt.Fprintf(log, "keeping all in memory would take about %s, and the budget is %s: %s\n", scratch.Size(all), scratch.Size(c.Memory), choice)
	}
}

// Shortage is the error of a job that no layout fits.
type Shortage struct {
	// Need is a budget that would do.
	Need    int64
	chooser *Chooser
}

func (s Shortage) Error() string {
	c := s.chooser
	has, remedy := scratch.Size(c.Memory)+" is available", "use more hosts or a smaller "+c.job.WidthFlags()+"; --dry-run shows each part's need"
	if c.job.Memory > 0 {
		has = "--memory is " + scratch.Size(c.Memory)
	}
	if why := c.whyResident(); why != "" {
		remedy += ", and " + why
	}
	mebibytes := s.Need>>20 + 1
	return fmt.Sprintf("this process would need about %s of memory, and %s: give it --memory %dMiB, or %s", scratch.Size(mebibytes<<20), has, mebibytes, remedy)
}
