package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// fuser merges each operation into the step that makes its input, where nothing
// else reads that input. The merged step runs in the later one's turn.
type fuser struct {
	*program.Program
	// steps is indexed by value, and nil where there is none or none is left.
	steps []*Step
	uses  []int
}

// fuse returns the steps of a pass that something depends on.
func (p *planner) fuse(pass *program.Program, resident []bool, training bool, kept ...program.Value) (steps []Step) {
	f := &fuser{Program: pass, steps: make([]*Step, len(pass.Ops)), uses: make([]int, len(pass.Ops))}
	if !training {
		kept = append(kept, pass.Output, pass.Hidden)
	}
	f.findSteps(resident, kept)
	for _, step := range f.steps {
		if step != nil {
			step.Stage = p.stage(step.Op)
		}
	}
	for _, step := range f.steps {
		switch {
		case step == nil:
		case step.Kind == program.Aggregate:
			f.fuseScatter(step)
			p.fuseFeed(f, step)
		case step.Kind == program.Gather:
			f.fuseGather(step)
		case step.Kind == program.Linear:
			f.fuseInput(step, p.Streams())
		case step.Kind == program.Scale:
			f.fuseFinish(step)
		}
	}
	if training && !p.GPU && !p.Streams() {
		f.gateTerms()
	}
	if training {
		f.fuseBiases(p.sparse)
		f.fuseLearning(func(v program.Value) bool { return int(v) < len(resident) && resident[v] && !p.sparse })
	}
	for _, step := range f.steps {
		if step != nil {
			steps = append(steps, *step)
		}
	}
	if training && !p.GPU {
		keepSigns(steps, program.Value(len(pass.Ops)))
		steps = p.fuseLayers(steps, program.Value(len(pass.Ops)))
	}
	return steps
}

// findSteps makes a step of each operation that leads to a gradient or a kept value.
func (f *fuser) findSteps(resident []bool, kept []program.Value) {
	for _, v := range kept {
		f.uses[v]++
	}
	for v := program.Value(len(f.Ops) - 1); v > program.None; v-- {
		op := f.Ops[v]
		effect := op.Kind == program.Loss || op.Kind == program.NormGradient || op.Kind == program.WeightGradient || op.Kind == program.BiasGradient
		switch {
		case op.Kind == program.ScoreGradient:
			f.uses[v-1] += f.uses[v]
		case (effect || f.uses[v] > 0) && (int(v) >= len(resident) || !resident[v]):
			f.steps[v] = newStep(v, op)
			for _, in := range op.In {
				f.uses[in]++
			}
		}
	}
}

func newStep(v program.Value, op program.Op) *Step {
	step := &Step{Op: op, Out: v}
	switch op.Kind {
	case program.WeightGradient, program.BiasGradient:
		step.Out = program.None
	case program.AttendGradient:
		step.Also = v + 1
	case program.Gather:
		step.Gather = newFlow(op)
	case program.Scatter:
		step.Scatter = newFlow(op)
	case program.Add:
		step.Finish.Add = op.In[1]
	case program.Bias:
		step.Finish.Bias = op.Param
	case program.ReLU, program.Dropout:
		step.Finish = Finish{ReLU: op.Kind == program.ReLU, Rate: op.Rate, Stream: op.Stream}
	case program.Gate:
		step.Finish = Finish{Gates: op.In[1], Gate: op.Factor}
	}
	if step.Finish != (Finish{}) {
		step.Op = program.Op{Kind: program.Scale, Factor: 1, In: op.In[:1], Width: op.Width, Layer: op.Layer, Rows: op.Rows, Reads: op.Reads}
	}
	return step
}

// only returns the step that makes exactly these rows of v, if v has one reader.
func (f *fuser) only(v program.Value, rows program.Rows) *Step {
	if step := f.steps[v]; step != nil && f.uses[v] == 1 && step.Result() == rows {
		return step
	}
	return nil
}

// move lets maker take the place of step.
func (f *fuser) move(maker, step *Step) {
	f.steps[maker.Out], maker.Out = nil, step.Out
	*step = *maker
}

func (f *fuser) fuseScatter(step *Step) {
	if maker := f.only(step.In[0], step.Reads); maker != nil && maker.Kind == program.Scatter {
		f.steps[maker.Out], step.In, step.Scatter = nil, maker.In, maker.Scatter
	}
}

func (f *fuser) fuseGather(step *Step) {
	if maker := f.only(step.In[0], step.Reads); maker != nil && maker.Kind == program.Aggregate && maker.Feed == nil && maker.Finish == (Finish{}) {
		maker.Gather = step.Gather
		f.move(maker, step)
	}
}

// fuseInput spares a product the matrix of its input. Another product is taken
// in only where that matrix would go to the disk.
func (f *fuser) fuseInput(step *Step, streams bool) {
	maker := f.only(step.In[0], step.Reads)
	if maker == nil || maker.Transposed || maker.Sliced() || maker.Through != nil || maker.Feed != nil || maker.Rate > 0 || maker.Finish.Add != program.None {
		return
	}
	if maker.Kind == program.Aggregate || maker.Kind == program.Linear && streams {
		f.steps[maker.Out], step.In, step.Reads, step.Through = nil, maker.In, maker.Reads, maker
	}
}

func (f *fuser) fuseFinish(step *Step) {
	if step.Factor != 1 || step.Finish == (Finish{}) {
		return
	}
	source, add := step.In[0], step.Finish.Add
	// Of two terms, the later one is made when the other is already there.
	if later := f.only(add, step.Rows); later != nil && add > source && source != program.None && later.takes(step.Finish) {
		source, add = add, source
	}
	maker := f.only(source, step.Rows)
	if maker == nil || !maker.takes(step.Finish) {
		return
	}
	into, from := &maker.Finish, step.Finish
	into.Add, into.Bias, into.ReLU = max(into.Add, add), max(into.Bias, from.Bias), into.ReLU || from.ReLU
	if from.Rate > 0 {
		into.Rate, into.Stream = from.Rate, from.Stream
	}
	into.Gates, into.Gate = from.Gates, from.Gate
	f.move(maker, step)
}

// takes reports whether more work can follow what the step already does.
func (s *Step) takes(more Finish) bool {
	stages := func(f Finish) []bool {
		return []bool{f.Add != program.None, f.Bias != 0, f.ReLU, f.Rate > 0, f.Gates != program.None}
	}
	const biasStage, reluStage, gateStage = 1, 2, 4
	first, done := slices.Index(stages(more), true), stages(s.Finish)
	if slices.Contains(done[first:], true) || first == gateStage && slices.Contains(done[biasStage:], true) {
		return false
	}
	if s.isNorm() {
		return first >= reluStage && first != gateStage
	}
	return s.isProduct()
}
