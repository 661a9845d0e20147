package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Each chunk costs a pass over an aggregation's result, so it has at least chunkShare times as many rows.
const leastChunks, mostChunks, chunkShare = 2, 16, 2

// fuseFeed gives an aggregation the product that makes its input, if gates are its only other readers.
// With few training vertices, that layer has many times the rows of any other. It then exists only
// a chunk of rows at a time, and the backward pass keeps a bit of each value.
func (p *planner) fuseFeed(f *fuser, step *Step) {
	v := step.In[0]
	maker := f.steps[v]
	if !p.feeds || p.Half || step.Transposed || step.Scatter != nil || step.Rows.Mirrors != program.Nowhere || maker == nil {
		return
	}
	gates := 0
	for _, reader := range f.steps {
		if reader != nil && reader.Finish.Gates == v {
			gates++
		}
	}
	plain := maker.Kind == program.Linear && maker.Through == nil && maker.Finish.ReLU && maker.Finish.Add == program.None
	if !plain || f.uses[v] != 1+gates || maker.Rows != step.Reads {
		return
	}
	counts := p.graph.mean()
	chunks, bytes := min(counts.count(step.Reads)/max(chunkShare*counts.count(step.Rows), 1), mostChunks), counts.span(step.Reads)*rowBytes(step.Width, false)
	if chunks < leastChunks || bytes/chunks > p.stageBytes() {
		return
	}
	f.steps[v], step.In, step.Feed, step.Chunks, step.Stage = nil, slices.Clone(maker.In), maker, int(chunks), 0
	if gates > 0 {
		step.Also = v
	}
}

// ChunkRows is the rows of each chunk of so many.
func ChunkRows(rows int64, chunks int) int64 { return (rows + int64(chunks) - 1) / int64(chunks) }

// fedBytes is the size of the matrices that a pass's fed aggregations have, a piece for each chunk.
func (p *Pass) fedBytes(counts Counts) (bytes int64) {
	for i := range p.Steps {
		if step := &p.Steps[i]; step.Feed != nil {
			bytes += 8 * (counts(step.Rows.Masters).Entries + int64(1+step.Chunks)*counts.count(step.Rows))
		}
	}
	return bytes
}
