package plan

import (
	"cmp"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// A plan with a budget streams. Its matrices lie in scratch files, and each step
// sweeps them a block of rows at a time. Only what a step reads in no order must
// be in memory at once, and an aggregation takes that in slices of columns.
const (
	// BlockBytes bounds a block of one matrix.
	BlockBytes = 2 << 20
	// Headroom is for the blocks of one call, and the pages that the kernel maps beside them.
	Headroom = 16 * BlockBytes
	// narrowestSlice is one cache line.
	narrowestSlice = 16
	// tableBytes is what set-up holds for each row at most: a look-up table, and one array more.
	tableBytes = 18
)

// Streams reports whether the plan keeps its matrices in scratch files.
func (o Options) Streams() bool { return o.Budget > 0 }

// Room is the budget without its headroom.
func (o Options) Room() int64 { return o.Budget - Headroom }

// stageBytes is what a step may hold. The rest of the budget keeps the sweeps from giving pages back too often.
func (o Options) stageBytes() int64 { return o.Room() * 2 / 3 }

// stage returns how many columns an aggregation takes at once through buffers of
// its own, or 0 if it can hold its input as it is.
func (p *planner) stage(op program.Op) int {
	if !p.Streams() || op.Kind != program.Aggregate {
		return 0
	}
	counts, allowed := p.graph.mean(), p.stageBytes()
	column := 4 * counts.count(op.Reads)
	if !p.graph.alone() {
		column = 4 * (column + 4*counts.count(op.Rows)) // with the sums, the messages, and a part that is larger than the mean
	} else if op.Width <= narrowestSlice || column*int64(backend.Stride(op.Width)) <= allowed*5/4 {
		return 0 // a little less room is cheaper than a copy
	}
	return min(op.Width, max(narrowestSlice, int(min(allowed/max(column, 1), sliceColumns))&^(narrowestSlice-1)))
}

// Held is memory that a step uses in no order: some rows of a value, or else one of the pass's buffers.
type Held struct {
	Value  program.Value
	Rows   program.Rows
	Buffer int
	// Whole stands for all of the buffer, in place of Rows.
	Whole bool
}

// Held lists what a step of a streaming plan needs in memory at once.
func (p *Plan) Held(step *Step) (list []Held) {
	for _, flow := range step.Flows() {
		list = append(list, Held{Buffer: flow.Mirrors, Whole: true})
		if flow == step.Flows()[0] {
			list = append(list, Held{Buffer: flow.Masters, Whole: true})
		}
	}
	switch {
	case step.Feed != nil:
		return append(list, Held{Buffer: step.Slices.Block, Whole: true})
	case step.Stage > 0 && step.Gather != nil:
		return append(list, Held{Buffer: step.Slices.Replicas, Rows: step.Reads}, Held{Buffer: step.Slices.Partials, Rows: step.Rows})
	case step.Stage > 0:
		return append(list, Held{Buffer: step.Slices.Replicas, Rows: step.Reads})
	case step.Aggregation() != nil:
		return append(list, Held{Value: step.In[0], Rows: step.Reads})
	case step.Kind == program.Gather:
		return append(list, Held{Value: step.In[0], Rows: program.Rows{Mirrors: step.Reads.Mirrors, Masters: program.Nowhere}}, Held{Value: step.Out, Rows: step.Rows})
	case step.Kind == program.Loss, step.Kind == program.Scatter:
		return append(list, Held{Value: step.Out, Rows: step.Rows})
	case step.Kind == program.WeightGradient && p.Sparse && step.In[0] == p.Features:
		return append(list, Held{Value: step.In[1], Rows: step.Rows})
	}
	return nil
}

// EpochBytes is all the memory that an epoch touches. If a budget has room for it, the epoch need not go by blocks.
func (p *Plan) EpochBytes(counts Counts) int64 {
	_, bytes := p.Training.LayOut(counts, len(p.Graph.Parts)-1)
	for _, r := range p.Residents {
		if r.Value != p.Features || !p.Sparse {
			bytes += counts.span(p.Training.RowsRead(r.Value)) * rowBytes(r.Width, r.Half)
		}
	}
	widest, hopped := program.NoRows, program.NoRows
	for i := range p.Training.Steps {
		step := &p.Training.Steps[i]
		if widest = widest.Union(step.Reads); step.Aggregation() != nil && step.Feed == nil {
			if _, needed := p.Transpose(step, counts); !needed {
				hopped = hopped.Union(step.Rows)
			}
		}
	}
	_, transposes := p.sparseBytes(counts)
	graph := 8 * (counts(hopped.Masters).Entries + 2*counts.span(hopped)) * int64(len(p.Matrices()))
	return bytes + graph + transposes - p.Validation.fedBytes(counts) + 4*counts.span(widest)
}

// EpochFits reports whether a plan that streams is likely to have room for EpochBytes.
func (p *Plan) EpochFits() bool { return p.EpochBytes(p.Graph.mean()) <= p.Room() }

// ResidentHeldBytes is the most that a step of training holds besides the pass's own buffers.
func (p *Plan) ResidentHeldBytes(counts Counts) int64 {
	return p.heldBytes(&p.Training, counts, func(held Held) bool {
		_, own := p.Training.Homes[held.Value]
		return held.Value != program.None && !own
	})
}

// ValidationHeldBytes is the most that a step of validation holds.
func (p *Plan) ValidationHeldBytes(counts Counts) int64 {
	return p.heldBytes(&p.Validation, counts, func(Held) bool { return true })
}

// heldBytes is the most that a step of a pass holds of what counts.
func (p *Plan) heldBytes(pass *Pass, counts Counts, counted func(Held) bool) (most int64) {
	for i := range pass.Steps {
		step, bytes := &pass.Steps[i], int64(0)
		for _, held := range p.Held(step) {
			width := cmp.Or(step.Aggregation(), step).Width
			switch {
			case !counted(held):
				continue
			case held.Whole:
				bytes += pass.Buffers[held.Buffer].Bytes(counts, len(p.Graph.Parts)-1)
				continue
			case held.Value == program.None:
				width = pass.Buffers[held.Buffer].Width
			case step.Kind == program.WeightGradient:
				width = p.Parameters[step.Param].Cols
			}
			bytes += counts.count(held.Rows) * int64(backend.MatrixBytes(1, width))
		}
		most = max(most, bytes)
	}
	return most
}

// streamedMemory is Memory for a plan with a budget. Its Device is the least budget that serves.
func (p *Plan) streamedMemory(counts Counts, whole usage) Memory {
	all := counts(program.Everywhere)
	rows := all.Mirrors + all.Masters
	held := tableBytes * rows
	for _, pass := range p.passes() {
		if !p.Predicting || pass == &p.SetUp || pass == &p.Prediction {
			held = max(held, p.heldBytes(pass, counts, func(Held) bool { return true }))
		}
	}
	fixed := whole.small + whole.routes + whole.hostState + whole.sparseFeatures
	_, training := p.Training.LayOut(counts, len(p.Graph.Parts)-1)
	topology := 25*rows + 4*all.Entries
	if !p.Graph.Dataset.Plain() {
		topology += 12*rows + 8*all.Entries
	}
	return Memory{
		Device:  Headroom + fixed + held,
		Scratch: whole.graph + 25*rows + max(topology, whole.setUp, whole.running+whole.transposes+training),
	}
}
