package links

import (
	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/objective"
)

// limits bound the blocks of work. Tests make them tiny.
type limits struct {
	// values is the floats in a block of rows, and items the entries of a list that goes to all workers.
	values, items int
	// knownEdges is the summed degree of the sources that are ranked at once, and cells their number times a part's rows in a walk.
	knownEdges, cells int
	// A tile of scores has tileSources columns, and tileCandidates rows for each thread.
	tileSources, tileCandidates int
	// Validation ranks as many sources as make validationPairs, and at least validationSources.
	validationPairs, validationSources int64
	// A baseline takes about baselineSteps, and at least baselineSample pairs or sources.
	baselineSteps, baselineSample int64
}

var defaultLimits = limits{
	values: 1 << 18, items: 1 << 16, knownEdges: 1 << 19, cells: 1 << 19, tileSources: 256, tileCandidates: 512,
	validationPairs: 1e9, validationSources: 2000, baselineSteps: 5e8, baselineSample: 256,
}

// blockRows is how many vectors of a width, each with its prior, make a block.
func (l limits) blockRows(width int) int { return max(1, min(l.items/2, l.values/(width+1))) }

// tile returns the shape of a tile of scores.
func (l limits) tile(width, threads int) (candidates, sources int) {
	return min(l.tileCandidates*max(threads, 1), l.blockRows(width)), min(l.tileSources, l.blockRows(width))
}

func ranks(j *config.Job) bool { return !objective.NeedsNegatives(j.Metric) }

// DeviceBytes bounds what scoring takes of a GPU.
func DeviceBytes(j *config.Job) int64 { return deviceBytes(j, int64(defaultLimits.items)) }

func deviceBytes(j *config.Job, threads int64) int64 {
	width := j.Goal.Outputs
	rows := defaultLimits.blockRows(width)
	bytes := backend.MatrixBytes(rows, width)
	if ranks(j) || j.Top > 0 {
		candidates, sources := defaultLimits.tile(width, int(threads))
		bytes += backend.MatrixBytes(candidates, width+1) + backend.MatrixBytes(candidates+width+3, sources) + backend.MatrixBytes(width+2, rows+sources)
	}
	return int64(bytes)
}

// Bytes estimates the memory that scoring adds to a worker. It takes a part to have held-out
// pairs in proportion to its masters, and an id that is text to have 32 bytes.
func Bytes(j *config.Job, part format.PartInfo, threads int64, streams bool) (bytes int64) {
	data, l := j.Input.Dataset, defaultLimits
	held := func(set format.PairSet) int64 {
		return int64(float64(data.HeldOut[set]) * float64(part.Masters) / float64(max(data.Vertices, 1)))
	}
	edges, negatives := held(format.ValidEdges)+held(format.TestEdges), held(format.ValidNegatives)+held(format.TestNegatives)
	// A block of rows is held as gathered, as sent, as received and as joined, beside a block of the other ends.
	bytes = 5*4*int64(min(l.values, int(data.Vertices+edges+negatives)*(j.Goal.Outputs+1))) + 3*16*min(int64(l.items), data.Edges)
	if j.Device != "cuda" {
		bytes += deviceBytes(j, threads)
	}
	if ranks(j) || j.Top > 0 {
		candidates, sources := l.tile(j.Goal.Outputs, int(threads))
		bytes += 4*int64(candidates*sources) + 2*8*min(int64(l.knownEdges), 2*part.Edges) + 64*min(int64(l.items), 32*data.Vertices)
	}
	if !ranks(j) {
		bytes += 20 * max(held(format.ValidEdges), held(format.TestEdges)) // sorted scores and their counts, which cannot stream
	}
	if streams {
		return bytes
	}
	bytes += 4*part.Vertices + 24*max(part.Vertices, min(int64(l.cells), part.Vertices*data.Vertices)) // the index, and the walks
	if !ranks(j) {
		bytes += 12 * (edges + negatives) // routes and scores
	}
	if ranks(j) || j.Top > 0 {
		bytes += 2*8*part.Masters + 8*edges // held-out neighbours
	}
	if j.Top > 0 || j.Pairs != "" {
		bytes += 8*part.Vertices + (8+32)*part.Masters // ids
	}
	return bytes
}
