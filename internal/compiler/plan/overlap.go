package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// overlapScatters finds work for a device while an aggregation's first slice
// travels: the gradients of parameters just before it, on which no step depends.
// The product that makes its input may pass them, at the cost of holding it longer.
func (p *Pass) overlapScatters() {
	gradientsBefore := func(end int) (count int) {
		for count < end && slices.Contains([]program.Kind{program.WeightGradient, program.BiasGradient}, p.Steps[end-1-count].Kind) {
			count++
		}
		return count
	}
	for i := range p.Steps {
		step := &p.Steps[i]
		if i == 0 || step.Kind != program.Aggregate || step.Scatter == nil || step.Stage > 0 {
			continue
		}
		// A gated product would no longer overwrite its gates.
		if maker := p.Steps[i-1]; maker.Kind == program.Linear && maker.Out == step.In[0] && maker.Finish.Gates == program.None {
			first := i - 1 - gradientsBefore(i-1)
			copy(p.Steps[first+1:i], p.Steps[first:i-1])
			p.Steps[first] = maker
		}
		step.Early = gradientsBefore(i)
	}
}
