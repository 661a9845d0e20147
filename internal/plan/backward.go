package plan

import (
	"slices"

	"cdfgnn/internal/program"
)

// fuseBiases gives each bias's gradient to a dense weight's that reads the same rows.
func (f *fuser) fuseBiases(sparse bool) {
	biases := map[program.Value]int{}
	for v, step := range f.steps {
		switch {
		case step == nil:
		case step.Kind == program.BiasGradient:
			biases[step.In[0]] = v
		case step.Kind == program.WeightGradient && (!sparse || step.In[0] != features):
			delta := step.In[1]
			if bias := f.steps[biases[delta]]; bias != nil && bias.Rows == step.Rows {
				step.Bias, f.steps[biases[delta]] = bias.Param, nil
				f.uses[delta]--
			}
		}
	}
}

// fuseLearning finds each product whose only reader is the gradient of a layer on dense features.
func (f *fuser) fuseLearning(dense func(program.Value) bool) {
	for v, step := range f.steps {
		if step == nil || step.Bias == 0 || !dense(step.In[0]) {
			continue
		}
		maker := f.only(step.In[1], step.Rows)
		if maker == nil || maker.Sliced() || maker.Finish.Gates == program.None || maker.Finish.Add != program.None {
			continue
		}
		if maker.Kind == program.Linear || maker.Kind == program.Aggregate {
			maker.Learn, f.steps[v] = &Learn{Input: step.In[0], Weight: step.Param, Bias: step.Bias}, nil
		}
	}
}

// keepSigns gives the backward pass a bit of each value that it needs only as a gate.
// It then reads a thirtieth as much, and the value's buffer is free sooner.
func keepSigns(steps []Step, unnamed program.Value) {
	loss := slices.IndexFunc(steps, func(s Step) bool { return s.Kind == program.Loss })
	for i := range steps[:max(loss, 0)] {
		maker := &steps[i]
		var gated []*Step
		whole := !maker.Finish.ReLU || !maker.isProduct()
		for j := loss; j < len(steps); j++ {
			reader := &steps[j]
			if whole = whole || slices.Contains(reader.In, maker.Out); reader.Finish.Gates == maker.Out {
				gated = append(gated, reader)
			}
		}
		for j := 0; j < len(gated) && !whole; j++ {
			maker.Also = unnamed + maker.Out
			gated[j].Finish.Gates = maker.Also
		}
	}
}
