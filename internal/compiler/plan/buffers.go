package plan

import (
	"cmp"
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// blockRows is how many rows of its input a step with Through holds at once: few
// enough for a CPU's cache, or enough to fill a GPU.
func (o Options) blockRows() int {
	if o.GPU {
		return 1 << 17
	}
	return 1 << 12
}

// Buffer is memory that is needed from step First to step Last.
type Buffer struct {
	First, Last int
	// It holds a matrix, of at most Limit rows if that is set.
	Rows         program.Rows
	Width, Limit int
	Half, Signs  bool
	// Chunks, if set, leaves it the rows of one chunk in so many.
	Chunks int
	// Bands says that the matrix may be stored in bands, if it is large.
	Bands bool
	// Spare says that it is in bands at any size, with a spare one before the first (shift.go).
	Spare bool
	// Or it holds the messages of these flows in turn, for the side that Rows has.
	Flows []*Flow
}

// Home is where a value lies: the rows that it has, in a buffer that may have more.
type Home struct {
	Buffer int
	Rows   program.Rows
	// Lower says that it starts at the spare band.
	Lower bool
}

// assignBuffers lets a result overwrite an operand that is read for the last
// time, where the step allows it, and otherwise gives it a buffer.
func (p *Pass) assignBuffers(residents []Resident, counts Counts, blockRows int, half halving) {
	p.Homes = map[program.Value]Home{}
	lastRead := map[program.Value]int{p.Output: len(p.Steps), p.Hidden: len(p.Steps)}
	for i := range p.Steps {
		for _, read := range p.Steps[i].operands() {
			lastRead[read.value] = max(lastRead[read.value], i)
		}
	}
	for i := range p.Steps {
		step := &p.Steps[i]
		resident := slices.ContainsFunc(residents, func(r Resident) bool { return r.Value == step.Out })
		if step.Out != program.None && !resident {
			p.house(i, step, max(i, lastRead[step.Out]), half(step.Out, step.Width), counts)
		}
		if step.Also != program.None {
			buffer := Buffer{First: i, Last: max(i, lastRead[step.Also]), Rows: step.Rows, Width: step.Width, Signs: true}
			if step.Kind == program.AttendGradient {
				buffer.Width, buffer.Signs = 2*step.Heads, false
			} else if step.Feed != nil {
				buffer.Rows = step.Reads
			}
			p.Homes[step.Also] = Home{Buffer: p.add(buffer), Rows: buffer.Rows}
		}
		p.addScratch(i, step, blockRows, half)
	}
}

func (p *Pass) add(buffer Buffer) int {
	p.Buffers = append(p.Buffers, buffer)
	return len(p.Buffers) - 1
}

// house lets a value that could be half stay in a buffer that is not.
func (p *Pass) house(i int, step *Step, last int, half bool, counts Counts) {
	rows := step.Result()
	for _, v := range step.overwritable() {
		if home, ok := p.Homes[v]; ok && (half || !p.Buffers[home.Buffer].Half) && p.canOverwrite(i, step, v, counts) {
			buffer := &p.Buffers[home.Buffer]
			buffer.Rows, buffer.Last = buffer.Rows.Union(rows), max(buffer.Last, last)
			p.Homes[step.Out] = Home{Buffer: home.Buffer, Rows: rows}
			return
		}
	}
	p.Homes[step.Out] = Home{Buffer: p.add(Buffer{First: i, Last: last, Rows: rows, Width: step.Width, Half: half}), Rows: rows}
}

// overwritable lists the operands whose rows a step reads just before it writes its own.
func (s *Step) overwritable() []program.Value {
	list := []program.Value{s.Finish.Gates, s.Finish.Add}
	switch s.Kind {
	case program.Scale, program.Loss, program.Gather, program.Scatter, program.LayerNorm, program.BatchNorm, program.NormGradient:
		list = append(list, s.In...)
	case program.Aggregate:
		// Each slice is copied to the replicas before its sums are written.
		if s.Scatter != nil && s.Stage == 0 {
			list = append(list, s.In...)
		}
	}
	return list
}

func (p *Pass) canOverwrite(i int, step *Step, v program.Value, counts Counts) bool {
	at := p.Homes[v].Buffer
	buffer := p.Buffers[at]
	if step.Learn != nil && !step.Learn.Passes {
		return true // nothing is written
	}
	for _, in := range step.In {
		if home, ok := p.Homes[in]; ok && home.Buffer == at && !slices.Contains(step.overwritable()[2:], in) {
			return false
		}
	}
	if step.Kind == program.Aggregate && v == step.In[0] {
		// The two have different rows, and the smaller should not hold on to much more than its own.
		const mostWaste = 1.25
		smaller := min(counts.span(buffer.Rows), counts.span(step.Result()))
		return buffer.Last == i && float64(counts.span(buffer.Rows.Union(step.Result()))) <= mostWaste*float64(smaller)
	}
	// An owned result may live long, so it must not hold on to the mirrors' rows.
	lean := step.Kind == program.Gather || step.Rows.Mirrors != program.Nowhere || buffer.Rows.Mirrors == program.Nowhere
	// A buffer grows only where that costs no earlier step memory.
	grows := step.Kind == program.Scatter || step.Kind == program.Scale && step.In[0] == program.None && buffer.First == i-1
	return buffer.Last == i && !buffer.Signs && lean && (grows || buffer.Rows.Covers(step.Rows))
}

func (p *Pass) addScratch(i int, step *Step, blockRows int, half halving) {
	scratch := func(rows program.Rows, width int, flows ...*Flow) int {
		return p.add(Buffer{First: i, Last: i, Rows: rows, Width: width, Half: half(step.Out, width), Flows: flows})
	}
	if step.Through != nil {
		step.Slices.Block = scratch(step.Rows, step.Through.Width)
		p.Buffers[step.Slices.Block].Limit = blockRows
	}
	if step.Feed != nil {
		step.Slices.Block = scratch(step.Reads, step.Width)
		p.Buffers[step.Slices.Block].Chunks = step.Chunks
	}
	if step.Stage > 0 {
		if step.Slices.Replicas = scratch(step.Reads, step.Stage); step.Gather != nil {
			step.Slices.Partials = scratch(step.Rows, step.Stage)
		}
	}
	if step.Flows() == nil {
		return
	}
	// The masters' side never has two messages at once, and the mirrors' side does.
	masters := scratch(program.Owned(program.Everywhere), 0, step.Flows()...)
	for _, flow := range step.Flows() {
		flow.Mirrors, flow.Masters = scratch(program.Rows{Mirrors: flow.Reach, Masters: program.Nowhere}, 0, flow), masters
	}
	if step.Early > 0 {
		p.Buffers[masters].First, p.Buffers[step.Scatter.Mirrors].First = i-step.Early, i-step.Early
	}
	if step.Kind != program.Aggregate || step.Stage > 0 {
		return
	}
	if step.Scatter != nil {
		step.Slices.Replicas = scratch(step.Reads, step.Scatter.Slice)
	}
	if step.Gather != nil {
		step.Slices.Partials = scratch(program.Rows{Mirrors: step.Rows.Mirrors, Masters: program.Nowhere}, step.Gather.Slice)
	}
}

const lineBytes = 64

func aligned(bytes int64) int64 { return (bytes + lineBytes - 1) &^ (lineBytes - 1) }

// Bytes is the buffer's size in a part with so many peers.
func (b Buffer) Bytes(counts Counts, peers int) (bytes int64) {
	for _, flow := range b.Flows {
		rows := counts(flow.Reach).Links
		if b.Rows.Masters == program.Nowhere {
			rows = counts(flow.Reach).Mirrors
		}
		// Each peer's message is rounded up on its own.
		bytes = max(bytes, flow.Room(rows)+2*lineBytes*min(int64(peers), rows))
	}
	if b.Flows != nil {
		return bytes
	}
	rows := counts.span(b.Rows)
	if b.Limit > 0 {
		rows = min(rows, int64(b.Limit))
	}
	if b.Chunks > 0 {
		rows = ChunkRows(rows, b.Chunks)
	}
	if b.Spare {
		b.Width += backend.BandColumns
	}
	return aligned(int64(backend.Matrix{Rows: int(rows), Cols: b.Width, Half: b.Half, Signs: b.Signs}.Bytes()))
}

// LayOut places a pass's buffers in one block of memory for a part with so many
// peers: the largest first, each as low as those that live beside it allow.
func (p *Pass) LayOut(counts Counts, peers int) (offsets []int64, total int64) {
	sizes, order := make([]int64, len(p.Buffers)), make([]int, len(p.Buffers))
	for i, buffer := range p.Buffers {
		sizes[i], order[i] = buffer.Bytes(counts, peers), i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	offsets = make([]int64, len(p.Buffers))
	var placed []int // by offset
	for _, i := range order {
		for _, other := range placed {
			if p.Buffers[other].Last < p.Buffers[i].First || p.Buffers[i].Last < p.Buffers[other].First {
				continue
			}
			if offsets[i]+sizes[i] <= offsets[other] {
				break
			}
			offsets[i] = max(offsets[i], offsets[other]+sizes[other])
		}
		at, _ := slices.BinarySearchFunc(placed, offsets[i], func(other int, offset int64) int { return cmp.Compare(offsets[other], offset) })
		placed, total = slices.Insert(placed, at, i), max(total, offsets[i]+sizes[i])
	}
	return offsets, total
}
