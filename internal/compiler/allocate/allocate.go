// Package allocate gives each value of a lowered plan a buffer, by liveness, and chooses
// how it is stored: as float32 or bf16, in rows or in bands. It knows a step only by its footprint.
// Offsets depend on a part's row counts, and so are left to [plan.Pass.LayOut].
package allocate

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// allocator works on one pass.
type allocator struct {
	*plan.Pass
	graph plan.Graph
	// counts are those of an average part.
	counts     plan.Counts
	footprints []plan.Footprint
}

// Allocate completes a plan.
func Allocate(p *plan.Plan) {
	inBF16 := chooseBF16(p)
	for i, r := range p.Residents {
		p.Residents[i].BF16 = inBF16(r.Value, r.Width)
	}
	for _, pass := range p.Passes() {
		a := allocator{Pass: pass, graph: p.Graph, counts: p.Graph.Mean()}
		for _, step := range pass.Steps {
			a.footprints = append(a.footprints, step.Footprint())
		}
		a.assignBuffers(p, inBF16)
		if p.Backend.Bands && !p.Streams() && p.Allows(Bands) {
			if a.chooseBands(); p.Allows(InPlaceBands) {
				a.aggregateInPlace()
			}
		}
	}
}

// assignBuffers lets a result overwrite an operand that is read for the last
// time, where the step allows it, and otherwise gives it a buffer.
func (a allocator) assignBuffers(p *plan.Plan, inBF16 func(program.Value, int) bool) {
	a.Homes = map[program.Value]plan.Home{}
	lastRead := map[program.Value]int{a.Output: len(a.Steps), a.Hidden: len(a.Steps)}
	for i, footprint := range a.footprints {
		for _, read := range footprint.Reads {
			lastRead[read.Value] = max(lastRead[read.Value], i)
		}
	}
	for i, footprint := range a.footprints {
		for n, write := range footprint.Writes {
			if p.Resident(write.Value).Value != program.None {
				continue
			}
			shape := plan.Shape{Rows: write.Rows, Width: write.Width, BitMask: write.Is(plan.AsBits)}
			shape.BF16 = !shape.BitMask && inBF16(write.Value, write.Width)
			wanted, at := plan.Buffer{Shape: shape, First: i, Last: max(i, lastRead[write.Value])}, -1
			if n == 0 {
				at = a.overwrite(i, wanted)
			}
			if at < 0 {
				at, a.Buffers = len(a.Buffers), append(a.Buffers, wanted)
			}
			a.Homes[write.Value] = plan.Home{Buffer: at, Rows: write.Rows}
		}
		for _, scratch := range footprint.Scratch {
			scratch.BF16 = inBF16(a.Steps[i].Base().Out, scratch.Width)
			a.Buffers = append(a.Buffers, plan.Buffer{Shape: scratch.Shape, First: i - scratch.Early, Last: i, Role: scratch.Role})
		}
	}
}

// overwrite extends an operand's buffer to hold a step's result, and returns its index, or −1
// if none will do. A result that could be bf16 may stay in a buffer that is not.
func (a allocator) overwrite(i int, result plan.Buffer) int {
	reads := a.footprints[i].Reads
	for _, read := range reads {
		home, ok := a.Homes[read.Value]
		if !ok {
			continue
		}
		needed := slices.ContainsFunc(reads, func(other plan.Operand) bool {
			otherHome, ok := a.Homes[other.Value]
			return ok && otherHome.Buffer == home.Buffer && !other.Is(plan.InPlace)
		})
		buffer := &a.Buffers[home.Buffer]
		alike := buffer.Rows.Type() == result.Rows.Type() && !buffer.BitMask && (result.BF16 || !buffer.BF16)
		if !needed && buffer.Last == i && alike && a.wastesLittle(i, read.Value, *buffer, result.Rows) {
			buffer.Rows, buffer.Last = buffer.Rows.Union(result.Rows), result.Last
			return home.Buffer
		}
	}
	return -1
}

// wastesLittle reports whether the rows of an operand's buffer suit a step's result.
func (a allocator) wastesLittle(i int, operand program.Value, buffer plan.Buffer, result program.Rows) bool {
	op := a.Steps[i].Base()
	if op.Hops() && operand == op.In[0] {
		// The two have different rows, and the smaller should not hold on to much more than its own.
		const mostWaste = 1.25
		smaller := min(a.counts.Span(buffer.Rows), a.counts.Span(result))
		return float64(a.counts.Span(buffer.Rows.Union(result))) <= mostWaste*float64(smaller)
	}
	// An owned result may live long, so it must not hold on to the mirrors' rows.
	lean := op.Kind == program.Gather || result.Mirrors != program.Nowhere || buffer.Rows.Mirrors == program.Nowhere
	// A buffer grows only where that costs no earlier step memory.
	grows := op.Kind == program.Scatter || op.Kind == program.Scale && op.In[0] == program.None && buffer.First == i-1
	return lean && (grows || buffer.Rows.Covers(result))
}
