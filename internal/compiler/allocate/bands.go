package allocate

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// The optimizations of layout.
const (
	// Bands stores an aggregation's input a band of columns after another, so that the caches hold more of its rows.
	Bands = "bands"
	// InPlaceBands lets an aggregation write each band of its result over the band of its input that it
	// has just finished with. The two buffers then become one, with a spare band.
	InPlaceBands = "in-place-bands"
)

// bandEntries is how many entries an aggregation needs for each row, to repay walking them again for each band.
const bandEntries = 8

// chooseBands marks the buffers that such an aggregation reads, and that all steps can take in bands.
func (a allocator) chooseBands() {
	whole := a.wholeBuffers()
	for _, step := range a.Steps {
		op := plan.Aggregation(step)
		if op == nil || a.graph.Visited(a.counts, op.Op) < bandEntries*max(a.counts.Len(op.Rows), a.counts.Len(op.Reads)) {
			continue
		}
		if home, ok := a.Homes[op.In[0]]; ok && !whole[home.Buffer] && backend.HasBands(a.Buffers[home.Buffer].Width) {
			a.Buffers[home.Buffer].Bands = true
		}
	}
}

// wholeBuffers marks those of which something needs whole rows.
func (a allocator) wholeBuffers() map[int]bool {
	operands := []plan.Operand{{Value: a.Output}, {Value: a.Hidden}}
	for _, footprint := range a.footprints {
		operands = append(append(operands, footprint.Reads...), footprint.Writes...)
	}
	whole := map[int]bool{}
	for _, operand := range operands {
		if home, ok := a.Homes[operand.Value]; ok && !operand.Is(plan.Banded) {
			whole[home.Buffer] = true
		}
	}
	return whole
}

// overlay is an aggregation's two buffers, which could be one.
type overlay struct{ input, result int }

// aggregateInPlace makes the overlays that lessen the pass's memory. It starts from all,
// since a peak of the forward pass often has its twin in the backward one.
func (a allocator) aggregateInPlace() {
	size := func(overlays []overlay) int64 {
		_, total := (&plan.Pass{Buffers: a.overlaid(overlays)}).LayOut(a.counts, 0)
		return total
	}
	overlays := a.possibleOverlays()
	for i := len(overlays) - 1; i >= 0; i-- {
		if others := slices.Delete(slices.Clone(overlays), i, i+1); size(others) <= size(overlays) {
			overlays = others
		}
	}
	if len(overlays) == 0 || size(nil) <= size(overlays) {
		return
	}
	a.Buffers = a.overlaid(overlays)
	for v, home := range a.Homes {
		if i := slices.IndexFunc(overlays, func(o overlay) bool { return o.result == home.Buffer }); i >= 0 {
			a.Homes[v] = plan.Home{Buffer: overlays[i].input, Rows: home.Rows, Lower: true}
		}
	}
}

func (a allocator) possibleOverlays() (overlays []overlay) {
	taken := a.wholeBuffers()
	for i, step := range a.Steps {
		// It must be a single product on the backend. An addend or scattered rows would cut it up.
		op, ok := step.(*plan.Operation)
		if !ok || op.Kind != program.Aggregate || op.Epilogue.Add != program.None || op.Rows != program.Owned(op.Rows.Masters.Hull()) {
			continue
		}
		input, hasInput := a.Homes[op.In[0]]
		result, hasResult := a.Homes[op.Out]
		mask, masked := a.Homes[op.Epilogue.Mask]
		if !hasInput || !hasResult || masked && mask.Buffer == input.Buffer || taken[input.Buffer] || taken[result.Buffer] {
			continue
		}
		from, to := a.Buffers[input.Buffer], a.Buffers[result.Buffer]
		if from.Bands && from.Last == i && to.First == i && from.BF16 == to.BF16 && op.Edges.From == op.Edges.To && from.Bytes(a.counts, 0) >= plan.BandedBytes {
			overlays, taken[result.Buffer] = append(overlays, overlay{input.Buffer, result.Buffer}), true
		}
	}
	return overlays
}

func (a allocator) overlaid(overlays []overlay) []plan.Buffer {
	buffers := slices.Clone(a.Buffers)
	for _, o := range overlays {
		both, result := &buffers[o.input], &buffers[o.result]
		both.Rows, both.Last, both.Spare = both.Rows.Union(result.Rows), result.Last, true
		*result = plan.Buffer{Shape: plan.Shape{Rows: program.NoRows}}
	}
	return buffers
}
