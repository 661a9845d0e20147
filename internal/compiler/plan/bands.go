package plan

import (
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

const (
	// bandEntries is how many entries an aggregation needs for each row, to repay walking them again for each band.
	bandEntries = 8
	// BandedBytes is the size from which a matrix gains by bands.
	BandedBytes = 4 << 20
)

// chooseBands marks the buffers that such a step aggregates, and that all steps take a band of columns at a time.
func (p *Pass) chooseBands(counts Counts) {
	whole := p.wholeBuffers()
	for i := range p.Steps {
		step := &p.Steps[i]
		if !step.isProduct() || step.Aggregation() == nil || counts.entries(step) < bandEntries*max(counts.count(step.Rows), counts.count(step.Reads)) {
			continue
		}
		if home, ok := p.Homes[step.In[0]]; ok && !whole[home.Buffer] && backend.HasBands(p.Buffers[home.Buffer].Width) {
			p.Buffers[home.Buffer].Bands = true
		}
	}
}

// wholeBuffers marks those of which some step needs whole rows.
func (p *Pass) wholeBuffers() []bool {
	values := []program.Value{p.Output, p.Hidden}
	for i := range p.Steps {
		switch step := &p.Steps[i]; {
		case step.Kind == program.WeightGradient:
			values = append(values, step.In[0])
		case step.Kind == program.BiasGradient || step.Moments != 0:
		case !step.isProduct():
			values = append(append(values, step.Out, step.Also, step.Finish.Add, step.Finish.Gates), step.In...)
		case step.Learn != nil && step.Learn.Passes:
			values = append(values, step.Out, step.Learn.Input)
		}
	}
	whole := make([]bool, len(p.Buffers))
	for _, v := range values {
		if home, ok := p.Homes[v]; ok {
			whole[home.Buffer] = true
		}
	}
	return whole
}
