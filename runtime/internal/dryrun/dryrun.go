// Package dryrun prints what --dry-run forecasts: the ledger that a run would keep to, and
// its traffic. It runs in one process, and reads the graph if that fits the budget.
package dryrun

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"runtime"
	"runtime/debug"
	"text/tabwriter"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/budget"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/worker"
)

// forecast is what --dry-run prints. Its traffic is that of the cache off.
type forecast struct {
	FirstLayer string        `json:"first_layer"`
	Parts      []budget.Part `json:"parts"`
	// MemoryBytes is for all parts in one process.
	MemoryBytes    int64 `json:"memory_bytes"`
	AvailableBytes int64 `json:"available_bytes"`
	RowsPossible   int64 `json:"rows_possible"`
	VertexBytes    int64 `json:"vertex_bytes"`
	ParamBytes     int64 `json:"param_bytes"`
	SetupBytes     int64 `json:"setup_bytes"`
	// ValidationBytes is the vertex traffic of one validation.
	ValidationBytes int64 `json:"validation_bytes"`
	// Counted is false if the graph did not fit here. Its rows are then guessed, and all mirrors taken to send.
	Counted bool `json:"counted"`
	// Process and Rank say how all parts in one process, and one MPI rank, keep to the budget.
	Process      budgetForecast  `json:"process"`
	Rank         *budgetForecast `json:"rank,omitempty"`
	ScratchBytes int64           `json:"scratch_bytes"`
	// Work is what --tune counts for an epoch.
	Work float64 `json:"epoch_work"`
	// Ledger is that of Process.
	Ledger budget.Ledger `json:"ledger"`
}

type budgetForecast struct {
	Fits         bool  `json:"fits"`
	Streams      bool  `json:"streams"`
	MemoryBytes  int64 `json:"memory_bytes"`
	ScratchBytes int64 `json:"scratch_bytes"`
	// LeastBytes is the smallest budget that would do.
	LeastBytes int64 `json:"least_memory_bytes"`
	how        string
	ledger     budget.Ledger
}

func forecastBudget(chooser *budget.Chooser) budgetForecast {
	choice, fits := chooser.Likely()
	f := budgetForecast{
		Fits: fits, Streams: choice.Plan.Streams(), MemoryBytes: max(choice.Ledger.Peak(), choice.Budget), ScratchBytes: choice.Scratch,
		LeastBytes: chooser.Least().Ledger.Peak(), how: choice.String(), ledger: choice.Ledger,
	}
	if !fits {
		f.how = "does not fit"
	}
	f.how = fmt.Sprintf("%s (the least budget is %s)", f.how, scratch.Size(f.LeastBytes))
	return f
}

// Run prints the forecast of a job.
func Run(ctx context.Context, j *config.Job) (err error) {
	planned := j.Resident
	f := forecast{FirstLayer: planned.FirstLayer(), AvailableBytes: scratch.AvailableMemory(), ParamBytes: planned.GradientTraffic(), Work: j.EpochWork()}
	chooser := budget.New(j, budget.Limits{Memory: cmp.Or(j.Memory, f.AvailableBytes), Threads: cmp.Or(j.Threads, runtime.GOMAXPROCS(0)), Halve: j.Memory == 0})
	if f.Counted, err = count(ctx, j, chooser, chooser.InMemory()); err != nil {
		return err
	}
	if merged, found := chooser.Merged(); found {
		debug.FreeOSMemory()
		if _, err := count(ctx, j, chooser, merged); err != nil {
			return err
		}
	}
	resident := chooser.InMemory()
	mirrors := func(reach program.Reach) (sum int64) {
		if !f.Counted {
			reach = program.Everywhere.Of(reach.Type())
		}
		for part := range resident.Parts {
			sum += chooser.Counts(part)(reach).Mirrors
		}
		return sum
	}
	f.RowsPossible, f.VertexBytes = planned.Training.Traffic(mirrors)
	_, f.SetupBytes = planned.SetUp.Traffic(mirrors)
	_, f.ValidationBytes = planned.Validation.Traffic(mirrors)
	f.Parts, f.MemoryBytes, f.Process = resident.Parts, resident.Ledger.Peak(), forecastBudget(chooser)
	if f.ScratchBytes, f.Ledger = f.Process.ScratchBytes, f.Process.ledger; len(f.Parts) > 1 {
		f.Rank = new(forecastBudget(chooser.Within(budget.Limits{Memory: chooser.Memory, Threads: chooser.Threads, Distributed: true})))
	}
	if beyond := f.MemoryBytes > chooser.Memory; f.Process.Fits && (j.Memory > 0 && beyond || !beyond && f.Process.Streams) {
		f.MemoryBytes = f.Process.MemoryBytes
	}
	if j.JSON {
		return json.NewEncoder(j.Results).Encode(f)
	}
	return f.print(j)
}

// count teaches the chooser the true rows of a resident layout, if its graph fits the budget.
func count(ctx context.Context, j *config.Job, chooser *budget.Chooser, choice budget.Choice) (counted bool, err error) {
	if choice.Ledger.During(budget.Loading) > min(chooser.Memory, scratch.AvailableMemory()) {
		return false, nil
	}
	var ranks []launch.Worker
	for _, network := range local.New(len(choice.Parts)) {
		ranks = append(ranks, launch.Worker{Transport: network})
	}
	return true, worker.RunAll(j, choice.Layout, ranks, ranks[0].Transport.Abort, func(w *worker.Worker) error {
		rows, err := budget.Count(ctx, w)
		if err == nil && w.First {
			chooser.Learn(rows)
		}
		return err
	})
}

func (f forecast) print(j *config.Job) error {
	table := tabwriter.NewWriter(j.Results, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s schedule, %s first layer, widths %v\n\npart\thost\tvertices\tedges\tmemory\n", j.Schedule, f.FirstLayer, j.LayerWidths())
	for rank, part := range f.Parts {
		memory := scratch.Size(part.Host)
		if j.Device == "cuda" {
			memory += ", and " + scratch.Size(part.GPU) + " on its GPU"
		}
		info := j.Input.Parts[rank]
		fmt.Fprintf(table, "%d\t%d\t%d\t%d\t%s\n", rank, rank/j.Input.Devices, info.Vertices, info.Edges, memory)
	}
	fmt.Fprintf(table, "\none process holds\twhile\tmemory\n")
	for _, entry := range f.Ledger {
		fmt.Fprintf(table, "%s\t%s\t%s\n", entry.Purpose, entry.Stage, scratch.Size(entry.Bytes))
	}
	fmt.Fprintf(table, "\npeak memory in one process:\t%s (%s is available here)\n", scratch.Size(f.MemoryBytes), scratch.Size(f.AvailableBytes))
	fmt.Fprintf(table, "one process, within the budget:\t%s\n", f.Process.how)
	if f.Rank != nil {
		fmt.Fprintf(table, "an MPI rank, within the budget:\t%s\n", f.Rank.how)
	}
	fmt.Fprintf(table, "vertex traffic per epoch:\t%s in %d rows at %d bits, before the cache\n", scratch.Size(f.VertexBytes), f.RowsPossible, j.Bits)
	fmt.Fprintf(table, "traffic per validation:\t%s\n", scratch.Size(f.ValidationBytes))
	fmt.Fprintf(table, "parameter traffic per epoch:\t%s\nset-up traffic, once:\t%s\n", scratch.Size(f.ParamBytes), scratch.Size(f.SetupBytes))
	if !f.Counted {
		fmt.Fprintln(table, "The graph does not fit here, so the memory is a guess, and the least budget and the vertex traffic are upper bounds.")
	}
	return table.Flush()
}
