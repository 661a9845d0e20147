package plan

import (
	"slices"

	"cdfgnn/internal/backend"
	"cdfgnn/internal/program"
)

// bandEntries is how many entries an aggregation needs for each row, to repay walking them again for each band.
const bandEntries = 8

// chooseBands marks the buffers that such a step aggregates, and that all steps take a band of columns at a time.
func (p *Pass) chooseBands(counts Counts) {
	whole := []program.Value{p.Output, p.Hidden}
	for i := range p.Steps {
		step := &p.Steps[i]
		switch {
		case !step.isProduct():
			whole = append(append(whole, step.Out, step.Also, step.Finish.Add, step.Finish.Gates), step.In...)
		case step.Aggregation() != nil:
			if home, ok := p.Homes[step.In[0]]; ok && counts.entries(step) >= bandEntries*max(counts.count(step.Rows), counts.count(step.Reads)) {
				p.Buffers[home.Buffer].Bands = backend.HasBands(p.Buffers[home.Buffer].Width)
			}
		case step.Kind == program.Linear:
			whole = append(whole, step.In...)
		}
	}
	for v, home := range p.Homes {
		if slices.Contains(whole, v) {
			p.Buffers[home.Buffer].Bands = false
		}
	}
}
