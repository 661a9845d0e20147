package budget

import (
	"cmp"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/report"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/importance"
	"cdfgnn/runtime/internal/learned"
	"cdfgnn/runtime/internal/links"
	"cdfgnn/runtime/internal/results"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/survey"
	"cdfgnn/runtime/internal/weights"
	"cdfgnn/runtime/internal/worker"
)

// Stage says when memory is held.
type Stage string

// The stages. What loading holds is given back before running begins.
const (
	Always  Stage = "always"
	Loading Stage = "loading"
	Running Stage = "running"
)

// Entry is the memory that serves one purpose.
type Entry struct {
	Purpose string `json:"purpose"`
	Stage   Stage  `json:"stage"`
	Bytes   int64  `json:"bytes"`
}

// Ledger is all the host memory of a process or a worker. Whatever may grow
// with the data, the model or the epochs must have an entry, in this file.
type Ledger []Entry

func (l *Ledger) add(entries ...Entry) {
	for _, e := range entries {
		if i := slices.IndexFunc(*l, func(old Entry) bool { return old.Purpose == e.Purpose }); i >= 0 {
			(*l)[i].Bytes += e.Bytes
		} else if e.Bytes > 0 {
			*l = append(*l, e)
		}
	}
}

// During is what is held in a stage.
func (l Ledger) During(stage Stage) (bytes int64) {
	for _, e := range l {
		if e.Stage == stage || e.Stage == Always {
			bytes += e.Bytes
		}
	}
	return bytes
}

// Peak is the most that is held at once.
func (l Ledger) Peak() int64 { return max(l.During(Loading), l.During(Running)) }

const (
	// programBytes is the code and the heap of a run on a tiny graph, and mpiBytes what MPICH, the larger library, adds.
	programBytes, mpiBytes = 22 << 20, 15 << 20
	// streamingBytes is for reading parts and writing results beside a full budget.
	streamingBytes = 16 << 20
)

// processLedger has what a process holds once, whatever its parts. It takes the process for
// rank 0 of a job with -o, so that a budget found by --dry-run serves any rank and any such run.
func processLedger(j *config.Job, layout worker.Layout, distributed bool) (l Ledger) {
	l.add(Entry{"the program", Always, programBytes})
	l.add(Entry{"garbage", Always, worker.GarbageBytes})
	if distributed {
		l.add(Entry{"the MPI library", Always, mpiBytes})
	}
	if layout.Plan.Streams() {
		l.add(Entry{"reading and writing beside the stream", Always, streamingBytes})
	} else {
		l.add(Entry{"writing predictions", Running, results.WritingBytes(j)})
	}
	l.add(Entry{"a row group of predictions", Running, results.ParquetBytes(j)})
	if j.Surveys() {
		largest := slices.MaxFunc(j.Input.Parts, func(a, b format.PartInfo) int { return cmp.Compare(a.Vertices, b.Vertices) })
		l.add(Entry{"surveying the data", Loading, survey.VertexBytes * largest.Vertices})
	}
	if layout.Merged {
		l.add(Entry{"merging the parts", Loading, source.MergeBytes(j.Input.Partition)})
	}
	if vertices, _ := j.LearnedRows(); vertices > 0 {
		l.add(Entry{"the ids of the learned rows", Running, learned.IDsBytes(vertices)})
	}
	l.add(Entry{"the report's curves", Running, report.CurveBytes(j.Epochs, j.Layers)})
	l.add(Entry{"names and figures of columns", Always, 1024 * int64(j.Goal.Outputs)})
	for t, table := range j.Metadata.Tables() {
		if of := program.Type(t); j.Normalize == scaling.Quantile && table.Features > 0 {
			l.add(Entry{"quantiles", Running, scaling.QuantileBytes(layout.Plan.Graph.Vertices(of), j.Input.NonZeros(of), int64(table.Features))})
		}
		l.add(Entry{"names and figures of columns", Always, 384 * int64(len(table.FeatureNames))})
	}
	return l
}

// partLedger has what the worker of a part holds, of which need is the plan's share.
func partLedger(j *config.Job, planned *plan.Plan, part format.PartInfo, need plan.Memory, threads, degree int64) (l Ledger) {
	streams, workers := planned.Streams(), int64(len(planned.Graph.Parts))
	predicted := plan.CountsOf(part, planned.OutputType).Masters
	if j.Input.Dataset.StoresRelations() {
		need.Loading += 4 * 2 * part.Edges // a mask at both ends of each edge
	}
	switch {
	case streams:
		l.add(Entry{"blocks of the graph being read", Loading, plan.Headroom}, Entry{streamedMatrices, Running, need.Device})
	case j.Device == "cuda":
		l.add(Entry{"reading the graph", Always, need.Loading})
	default:
		l.add(Entry{"reading the graph", Loading, need.Loading}, Entry{"graph, features, activations and parameters", Running, need.Device})
	}
	if !streams {
		l.add(Entry{"ids, labels and targets", Running, need.Host + j.Goal.TargetBytes(predicted)})
		l.add(Entry{"predictions and embeddings", Running, 4 * predicted * int64(j.Goal.PredictionWidth(j.Probabilities)+j.EmbeddingWidth())})
	}
	if j.Device != "cuda" {
		l.add(Entry{"the kernels' working space", Running, kernelBytes(j, planned, part, threads, degree)})
	}
	scoring := j.Goal.ScoringBytes(j.Input.Dataset, predicted, workers, streams)
	if j.Links() {
		scoring = links.Bytes(j, part, threads, streams)
	}
	model, block := weights.Bytes(planned.Parameters)
	l.add(
		Entry{"the best weights", Running, model},
		Entry{"blocks of checkpoints and models", Running, 3 * block}, // one in hand, one in flight, and one that awaits the collector
		Entry{"scoring", Running, scoring},
		Entry{"measuring importance", Running, importance.Bytes(j, model)},
		Entry{"names and figures of columns", Always, 128 * int64(j.Metadata.Columns())},
	)
	l.add(Entry{"blocks of checkpoints and models", Running, learned.MovingBytes(j.LearnedRows())})
	if table, making := degrees.Bytes(part); j.DegreeFeatures && streams {
		l.add(Entry{"degree features", Always, making})
	} else if j.DegreeFeatures {
		l.add(Entry{"degree features", Always, table + making})
	}
	if j.MatchesRows() {
		l.add(Entry{"matching the model's ids", Running, learned.MatchingBytes(part.Masters)})
	}
	return l
}

// gpuBytes is what a part with this need takes of a GPU.
func gpuBytes(j *config.Job, need plan.Memory) int64 {
	bytes := need.Device + learned.DeviceBytes(j.LearnedRows())
	if j.Links() {
		bytes += links.DeviceBytes(j)
	}
	return bytes
}

// withBestRows adds the best epoch's learned rows to a plan's need. They lie where the latest ones do.
func withBestRows(j *config.Job, planned *plan.Plan, part format.PartInfo, need plan.Memory) plan.Memory {
	for _, p := range j.Learned() {
		if bytes := plan.CountsOf(part, p.Type).Masters * int64(backend.MatrixBytes(1, p.Cols)); planned.Streams() {
			need.Scratch += bytes
		} else {
			need.Device += bytes
		}
	}
	return need
}

// kernelBytes bounds what the CPU's kernels hold: a packed copy of the largest weight, the sum of its gradient,
// and for each thread a block of the widest rows, some partial sums, and the attention scores of one vertex's edges.
func kernelBytes(j *config.Job, planned *plan.Plan, part format.PartInfo, threads, degree int64) int64 {
	const blockRows, partialBytes, mostPartials, scoreBytes = 128, 2 << 20, 128, 32
	var largest, widest int64
	if j.Links() {
		const crowdBytes, poolRows = 200 << 10, 512 // a thread's scores against so many of the pool at a time
		widest, largest = max(int64(j.Goal.Outputs), crowdBytes/(4*blockRows)), int64(backend.MatrixBytes(poolRows, j.Goal.Outputs))
	}
	for _, p := range planned.Parameters {
		takesSparse := slices.ContainsFunc(planned.Residents, func(r plan.Resident) bool { return r.Sparse && r.Width == p.Rows })
		if widest = max(widest, int64(p.Cols)); !p.PerVertex && !takesSparse {
			largest, widest = max(largest, int64(backend.MatrixBytes(p.Rows, p.Cols))), max(widest, int64(p.Rows))
		}
	}
	block := 4 * min(blockRows, part.Vertices) * widest
	if planned.Streams() {
		block = 0 // a call then has one block of rows at most, which the headroom is for
	}
	bytes := largest + threads*(block+scoreBytes*degree)
	switch {
	case planned.Predicting:
		return bytes
	case threads == 1:
		return bytes + 2*largest
	}
	return bytes + largest + min(mostPartials*largest, threads*max(largest, partialBytes))
}

// streamedMatrices is the one entry that takes whatever the budget leaves.
const streamedMatrices = "parameters and streamed matrices, at least"
