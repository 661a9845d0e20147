package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// shift is an aggregation that writes each band of its result over the band of its
// input that it has just finished with. The two buffers then become one, with a spare band.
type shift struct{ input, result int }

// shiftBands makes the shifts that lessen the pass's memory. It starts from all, since
// a peak of the forward pass often has its twin in the backward one.
func (p *Pass) shiftBands(counts Counts) {
	size := func(shifts []shift) int64 {
		_, total := (&Pass{Buffers: p.shifted(shifts)}).LayOut(counts, 0)
		return total
	}
	shifts := p.possibleShifts(counts)
	for i := len(shifts) - 1; i >= 0; i-- {
		if others := slices.Delete(slices.Clone(shifts), i, i+1); size(others) <= size(shifts) {
			shifts = others
		}
	}
	if len(shifts) == 0 || size(nil) <= size(shifts) {
		return
	}
	p.Buffers = p.shifted(shifts)
	for v, home := range p.Homes {
		if i := slices.IndexFunc(shifts, func(s shift) bool { return s.result == home.Buffer }); i >= 0 {
			p.Homes[v] = Home{Buffer: shifts[i].input, Rows: home.Rows, Lower: true}
		}
	}
}

func (p *Pass) possibleShifts(counts Counts) (shifts []shift) {
	taken := p.wholeBuffers()
	for i := range p.Steps {
		step := &p.Steps[i]
		if !step.isOneAggregation() {
			continue
		}
		input, hasInput := p.Homes[step.In[0]]
		result, hasResult := p.Homes[step.Out]
		if gates, gated := p.Homes[step.Finish.Gates]; !hasInput || !hasResult || gated && gates.Buffer == input.Buffer || taken[input.Buffer] || taken[result.Buffer] {
			continue
		}
		from, to := p.Buffers[input.Buffer], p.Buffers[result.Buffer]
		if from.Bands && from.Last == i && to.First == i && from.Half == to.Half && from.Bytes(counts, 0) >= BandedBytes {
			shifts, taken[result.Buffer] = append(shifts, shift{input.Buffer, result.Buffer}), true
		}
	}
	return shifts
}

// isOneAggregation reports whether a step is a single product on the backend. An addend or scattered rows would cut it up.
func (s *Step) isOneAggregation() bool {
	whole := s.Finish.Add == program.None && s.Rows == program.Owned(s.Rows.Masters.Hull())
	return s.Kind == program.Aggregate && s.isProduct() && s.Learn == nil && whole
}

func (p *Pass) shifted(shifts []shift) []Buffer {
	buffers := slices.Clone(p.Buffers)
	for _, s := range shifts {
		both, result := &buffers[s.input], &buffers[s.result]
		both.Rows, both.Last, both.Spare = both.Rows.Union(result.Rows), result.Last, true
		*result = Buffer{Rows: program.NoRows}
	}
	return buffers
}
