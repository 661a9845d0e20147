package train

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"text/tabwriter"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/transport/local"
)

// forecast is what --dry-run prints. Its traffic is that of the cache off.
type forecast struct {
	FirstLayer string         `json:"first_layer"`
	Parts      []partForecast `json:"parts"`
	// MemoryBytes is for all parts in one process.
	MemoryBytes    int64 `json:"memory_bytes"`
	AvailableBytes int64 `json:"available_bytes"`
	RowsPossible   int64 `json:"rows_possible"`
	VertexBytes    int64 `json:"vertex_bytes"`
	ParamBytes     int64 `json:"param_bytes"`
	SetupBytes     int64 `json:"setup_bytes"`
	// ValidationBytes is the vertex traffic of one validation.
	ValidationBytes int64 `json:"validation_bytes"`
	// Counted is false if the graph did not fit here, and all mirrors were taken to send.
	Counted bool `json:"counted"`
	// Process and Rank say how all parts in one process, and one MPI rank, keep to the budget.
	Process      budgetForecast  `json:"process"`
	Rank         *budgetForecast `json:"rank,omitempty"`
	ScratchBytes int64           `json:"scratch_bytes"`
	// Work is what --tune counts for an epoch.
	Work float64 `json:"epoch_work"`
}

type budgetForecast struct {
	Fits         bool  `json:"fits"`
	Streams      bool  `json:"streams"`
	MemoryBytes  int64 `json:"memory_bytes"`
	ScratchBytes int64 `json:"scratch_bytes"`
	// LeastBytes is the smallest budget that would do.
	LeastBytes int64 `json:"least_memory_bytes"`
	how        string
}

func (j *job) forecastBudget(budget int64, distributed bool) budgetForecast {
	way, ways, fits := j.fit(budget, distributed)
	least, _ := choose(ways, 0)
	f := budgetForecast{Fits: fits, Streams: way.plan.Streams(), MemoryBytes: way.memory, ScratchBytes: way.scratch, LeastBytes: least.memory, how: way.String()}
	if f.Streams {
		f.MemoryBytes = max(way.memory, way.budget)
	}
	if !fits {
		f.how = "does not fit"
	}
	f.how = fmt.Sprintf("%s (the least budget is %s)", f.how, scratch.Size(least.memory))
	return f
}

type partForecast struct {
	MemoryBytes    int64 `json:"memory_bytes"`
	GPUMemoryBytes int64 `json:"gpu_memory_bytes,omitempty"`
}

func (j *job) dryRun(ctx context.Context) error {
	f := forecast{FirstLayer: j.plan.FirstLayer(), MemoryBytes: processBytes, AvailableBytes: scratch.AvailableMemory()}
	budget := cmp.Or(j.Memory, f.AvailableBytes)
	counts, loading := make([]plan.Counts, len(j.parts.Parts)), int64(0)
	for rank, info := range j.parts.Parts {
		counts[rank] = j.plan.Graph.Guess(info)
		loading += j.plan.Memory(counts[rank]).Loading
	}
	// Only the graph tells which rows are near the training set.
	levels, _ := j.plan.Levels()
	needsGraph := levels > 0 && len(counts) > 1
	if f.Counted = !needsGraph || loading < budget; f.Counted && needsGraph {
		if err := j.countRows(ctx, counts); err != nil {
			return err
		}
	}
	for rank, ofPart := range counts {
		need := j.plan.Memory(ofPart)
		part := partForecast{MemoryBytes: j.hostBytes(j.plan, j.parts.Parts[rank], need)}
		if j.Device == "cuda" {
			part.GPUMemoryBytes = need.Device
		}
		f.Parts, f.MemoryBytes = append(f.Parts, part), f.MemoryBytes+part.MemoryBytes
	}
	mirrors := func(reach program.Reach) (sum int64) {
		if !f.Counted {
			reach = program.Everywhere
		}
		for _, ofPart := range counts {
			sum += ofPart(reach).Mirrors
		}
		return sum
	}
	f.ParamBytes, f.Work = j.plan.GradientTraffic(), j.work()
	f.RowsPossible, f.VertexBytes = j.plan.Training.Traffic(mirrors)
	_, f.SetupBytes = j.plan.SetUp.Traffic(mirrors)
	_, f.ValidationBytes = j.plan.Validation.Traffic(mirrors)
	f.Process = j.forecastBudget(budget, false)
	f.ScratchBytes = f.Process.ScratchBytes
	if len(f.Parts) > 1 {
		f.Rank = new(j.forecastBudget(budget, true))
	}
	if beyond := f.MemoryBytes > budget; f.Process.Fits && (j.Memory > 0 && beyond || !beyond && f.Process.Streams) {
		f.MemoryBytes = f.Process.MemoryBytes
	}
	if j.JSON {
		return json.NewEncoder(j.Results).Encode(f)
	}
	return j.printForecast(f)
}

// countRows replaces the guessed counts by those of the graph.
func (j *job) countRows(ctx context.Context, counts []plan.Counts) error {
	var seats []launch.Worker
	for _, network := range local.New(len(counts)) {
		seats = append(seats, launch.Worker{Transport: network})
	}
	return runWorkers(seats, seats[0].Transport.Abort, func(seat launch.Worker) error {
		rank := seat.Transport.Rank()
		part := j.parts.Open(rank)
		defer part.Close()
		_, graph, err := loadShard(ctx, part, j.plan, j.rowBytes(), seat.Transport, nil)
		if err == nil {
			counts[rank] = graph.Counts(part.FeatureNonZeros)
		}
		return err
	})
}

func (j *job) printForecast(f forecast) error {
	table := tabwriter.NewWriter(j.Results, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s schedule, %s first layer, widths %v\n\npart\thost\tvertices\tedges\tmemory\n", j.Schedule, f.FirstLayer, j.widths())
	for rank, part := range f.Parts {
		memory := scratch.Size(part.MemoryBytes)
		if j.Device == "cuda" {
			memory += ", and " + scratch.Size(part.GPUMemoryBytes) + " on its GPU"
		}
		info := j.parts.Parts[rank]
		fmt.Fprintf(table, "%d\t%d\t%d\t%d\t%s\n", rank, rank/j.parts.Devices, info.Vertices, info.Edges, memory)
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
		fmt.Fprintln(table, "The graph does not fit here, so the vertex traffic is an upper bound.")
	}
	return table.Flush()
}
