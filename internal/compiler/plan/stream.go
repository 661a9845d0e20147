package plan

import (
	"slices"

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
	// tableBytes is what set-up holds for each row at most: a look-up table, and one array more.
	tableBytes = 18
)

// Streams reports whether the plan keeps its matrices in scratch files.
func (o Options) Streams() bool { return o.Budget > 0 }

// Room is the budget without its headroom.
func (o Options) Room() int64 { return o.Budget - Headroom }

// narrowestSlice is one cache line.
const narrowestSlice = 16

// StepBytes is what a step may hold. The rest of the budget keeps the sweeps from giving pages back too often.
func (o Options) StepBytes() int64 { return o.Room() * 2 / 3 }

// StagedColumns returns how many columns an aggregation takes at once through buffers of
// its own, or 0 if it can hold its input as it is. Each slice sweeps both matrices, so it is as wide as fits.
func (o Options) StagedColumns(graph Graph, op program.Op) int {
	if !o.Streams() {
		return 0
	}
	counts := graph.Mean()
	column := 4 * counts.Len(op.Reads)
	if !graph.Alone() {
		column = 4 * (column + 4*counts.Len(op.Rows)) // with the sums, the messages, and a part that is larger than the mean
	} else if op.Width <= narrowestSlice || column*int64(backend.Stride(op.Width)) <= o.StepBytes()*5/4 {
		return 0 // a little less room is cheaper than a copy
	}
	return int(min(int64(op.Width), max(narrowestSlice, o.StepBytes()/max(column, 1)&^(narrowestSlice-1))))
}

// Held lists the operands that a step of a streaming plan needs in memory at once.
func (f Footprint) Held() []Operand {
	return slices.DeleteFunc(slices.Concat(f.Reads, f.Writes), func(operand Operand) bool { return !operand.Is(Random) })
}

// RowsTrained returns the rows of a resident that an epoch touches.
func (p *Plan) RowsTrained(r Resident) program.Rows {
	if r.Learned != 0 {
		return r.Rows
	}
	return p.Training.RowsRead(r.Value)
}

// EpochBytes is all the memory that an epoch touches. If a budget has room for it, the epoch need not go by blocks.
func (p *Plan) EpochBytes(counts Counts) int64 {
	_, bytes := p.Training.LayOut(counts, p.Graph.Peers())
	for _, r := range p.Residents {
		if !r.Sparse {
			r.Rows = p.RowsTrained(r)
			bytes += p.residentBytes(r, counts)
		}
	}
	widest, hopped := program.NoRows, program.NoRows
	for op := range Operations(&p.Training) {
		widest = widest.Union(op.Reads)
	}
	for _, step := range p.Training.Steps {
		_, ownMatrix := step.(*Chunked)
		if op := Aggregation(step); op != nil && !ownMatrix {
			if _, transposes := p.Transpose(op, counts); !transposes {
				hopped = hopped.Union(op.Rows)
			}
		}
	}
	graph := entryBytes * (counts(hopped.Masters).Entries + 2*counts.Span(hopped)) * int64(len(p.Matrices()))
	return bytes + graph + p.derivedBytes(counts, &p.Training) + 4*counts.Span(widest)
}

// EpochFits reports whether a plan that streams is likely to have room for EpochBytes.
func (p *Plan) EpochFits() bool { return p.EpochBytes(p.Graph.Mean()) <= p.Room() }

// HeldBytes is the most that a step of a pass holds: in all, and of the residents alone.
func (p *Plan) HeldBytes(pass *Pass, counts Counts) (all, residents int64) {
	for i, step := range pass.Steps {
		var own, shared int64
		footprint := step.Footprint()
		for _, held := range footprint.Held() {
			if home, ok := pass.Homes[held.Value]; ok {
				own += counts.Len(held.Rows) * pass.Buffers[home.Buffer].RowBytes()
			} else {
				shared += counts.Len(held.Rows) * p.Resident(held.Value).RowBytes()
			}
		}
		for _, scratch := range footprint.Scratch {
			switch buffer := pass.Buffers[pass.Scratch(i, scratch.Role)]; {
			case scratch.Is(Random) && buffer.IsMatrix():
				own += counts.Len(buffer.Rows) * buffer.RowBytes()
			case scratch.Is(Random):
				own += buffer.Bytes(counts, p.Graph.Peers())
			}
		}
		all, residents = max(all, own+shared), max(residents, shared)
	}
	return all, residents
}

// streamedMemory is Memory for a plan with a budget. Its Device is the least budget that serves.
func (p *Plan) streamedMemory(counts Counts, whole usage) Memory {
	all := counts(program.Everywhere)
	rows := all.Mirrors + all.Masters
	held := tableBytes * rows
	for _, pass := range p.Passes() {
		if !p.Predicting || pass == &p.SetUp || pass == &p.Prediction {
			bytes, _ := p.HeldBytes(pass, counts)
			held = max(held, bytes)
		}
	}
	fixed := whole.small + whole.routes + whole.hostState + whole.sparseFeatures
	_, training := p.Training.LayOut(counts, p.Graph.Peers())
	topology := 25*rows + 4*all.Entries + p.relationBytes(all)
	if !p.Graph.Dataset.Plain() {
		topology += 12*rows + 8*all.Entries
	}
	return Memory{
		Device:  Headroom + fixed + held,
		Scratch: whole.graph + 25*rows + max(topology, whole.setUp, whole.running+whole.transposes+training),
	}
}
