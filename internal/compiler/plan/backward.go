package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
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

// gateTerms gives the gates of a dropped sum to the products among its terms, which can then skip what is closed.
func (f *fuser) gateTerms() {
	for _, sum := range f.steps {
		if sum == nil || sum.Finish.Gate <= 1 {
			continue
		}
		gates := sum.Finish.Gates
		for term := f.steps[sum.Finish.Add]; term != nil && f.uses[term.Out] == 1; term = f.steps[term.Finish.Add] {
			if term.Kind == program.Linear && term.takes(Finish{Gates: gates}) {
				term.Finish.Gates, term.Finish.Gate = gates, 1
				f.uses[gates]++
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

// keepSigns gives the backward pass a bit of each value that it needs only as a gate, or whose
// bits say what a product can skip. It then reads a thirtieth as much, and a buffer is free sooner.
func keepSigns(steps []Step, unnamed program.Value) {
	loss := slices.IndexFunc(steps, func(s Step) bool { return s.Kind == program.Loss })
	for i := range steps[:max(loss, 0)] {
		maker := &steps[i]
		if !maker.Finish.ReLU || !maker.isProduct() && !maker.isNorm() {
			continue
		}
		whole, skips := false, false
		var gated []*Step
		for j := loss; j < len(steps); j++ {
			reader := &steps[j]
			if whole = whole || slices.Contains(reader.In, maker.Out); reader.Finish.Gates == maker.Out {
				gated, skips = append(gated, reader), skips || reader.Kind == program.Linear && maker.Finish.Rate > 0
			}
		}
		for j := 0; j < len(gated) && (!whole || skips); j++ {
			maker.Also = unnamed + maker.Out
			gated[j].Finish.Gates = maker.Also
		}
	}
}

// fuseLayers finds the hidden layers that suit a backend.LayerLearner. Dropout leaves no gate usually open.
func (p *planner) fuseLayers(steps []Step, firstSigns program.Value) []Step {
	for i := 0; i+2 < len(steps) && !p.Streams(); i++ {
		maker, gradient, back := &steps[i], &steps[i+1], &steps[i+2]
		gated := maker.isProduct() && maker.Finish == Finish{Gates: maker.Finish.Gates, Gate: 1} && maker.Finish.Gates >= firstSigns
		learns := gradient.Bias != 0 && gradient.In[1] == maker.Out && gradient.Rows == maker.Rows
		passes := back.Kind == program.Linear && back.Param == gradient.Param && back.In[0] == maker.Out && back.Rows == maker.Rows
		if !gated || !learns || !passes || !p.spreads(maker) || back.Finish.Add != program.None || back.Learn != nil {
			continue
		}
		if rest := (Pass{Steps: steps[i+3:]}); rest.RowsRead(maker.Out) == program.NoRows {
			maker.Learn = &Learn{Input: gradient.In[0], Weight: gradient.Param, Bias: gradient.Bias, Passes: true}
			steps = slices.Delete(steps, i+1, i+2)
		}
	}
	return steps
}
