package plan

import "cdfgnn/internal/compiler/program"

// demands is the rows that are wanted of some values.
type demands map[program.Value]program.Rows

func (d demands) add(v program.Value, rows program.Rows) {
	if had, ok := d[v]; ok {
		rows = rows.Union(had)
	}
	d[v] = rows
}

// scored is the rows that the loss looks at.
func (p *planner) scored() program.Rows {
	if p.Paper {
		return program.Owned(program.Everywhere)
	}
	return program.Owned(0)
}

// training returns the forward pass of an epoch.
func (p *planner) training(placed *program.Program) *program.Program {
	pass, rows := placed.Clone(), p.scored()
	if p.Paper && !p.graph.alone() && p.depth > 0 {
		rows.Mirrors = rows.Masters
	}
	pass.Hidden = program.None
	pass.Output = direct(pass, pass.Output, rows)
	propagate(pass, demands{pass.Output: rows}, true)
	return pass
}

// evaluation returns a forward pass without dropout, for the masters within a reach.
func (p *planner) evaluation(placed *program.Program, reach program.Reach) *program.Program {
	pass, rows := placed.Clone(), program.Owned(reach)
	for v := range pass.Ops {
		op := &pass.Ops[v]
		op.Rate = 0
		for i, in := range op.In {
			op.In[i] = undropped(pass, in)
		}
	}
	pass.Output, pass.Hidden = direct(pass, undropped(pass, pass.Output), rows), undropped(pass, pass.Hidden)
	wanted := demands{pass.Output: rows}
	if p.Embeddings && reach == program.Everywhere {
		wanted.add(pass.Hidden, rows)
	} else {
		pass.Hidden = program.None
	}
	propagate(pass, wanted, false)
	return pass
}

func undropped(pass *program.Program, v program.Value) program.Value {
	if op := pass.Ops[v]; op.Kind == program.Dropout {
		return op.In[0]
	}
	return v
}

// direct passes by a scatter when no mirror's row is read.
func direct(pass *program.Program, v program.Value, rows program.Rows) program.Value {
	if op := pass.Ops[v]; op.Kind == program.Scatter && rows.Mirrors == program.Nowhere {
		return op.In[0]
	}
	return v
}

// propagate gives each operation the rows that the wanted values depend on, and no others.
func propagate(pass *program.Program, wanted demands, training bool) {
	for v := program.Value(len(pass.Ops) - 1); v >= program.None; v-- {
		op := &pass.Ops[v]
		rows, needed := wanted[v]
		if !needed {
			op.Rows, op.Reads = program.NoRows, program.NoRows
			continue
		}
		op.Rows, op.Reads = rows, rows
		switch {
		case op.Hops():
			op.Reads = rows.Wider()
		case op.Kind == program.Gather:
			op.Reads = program.Replicas(rows.Masters)
		case op.Kind == program.Scatter:
			op.Reads = program.Owned(rows.Masters)
		case op.Kind == program.BatchNorm && training:
			op.Rows, op.Reads = program.Owned(program.Everywhere), program.Owned(program.Everywhere)
		}
		for i := range op.In {
			read := reads(*op, i)
			op.In[i] = direct(pass, op.In[i], read)
			wanted.add(op.In[i], read)
		}
	}
}

// reads is the rows that an operation takes of one input.
func reads(op program.Op, input int) program.Rows {
	if op.Kind == program.Attend && input == 2 || op.Kind == program.AttendGradient && input < 2 {
		return op.Rows
	}
	return op.Reads
}

// residents marks the values that no epoch computes.
func (p *planner) residents(placed *program.Program) []bool {
	if p.precompute {
		return placed.Constants()
	}
	resident := make([]bool, len(placed.Ops))
	resident[features] = true
	return resident
}

// planSetUp adds the pass that computes the residents which the other passes read.
func (p *planner) planSetUp(plan *Plan, placed *program.Program, resident []bool) {
	pass, lasting := placed.Clone(), demands{}
	next := program.Value(len(pass.Ops))
	for i := range plan.Training.Steps {
		next = max(next, plan.Training.Steps[i].Out+1, plan.Training.Steps[i].Also+1)
	}
	// Values that set-up adds must not take the name of one in the backward pass.
	pass.Ops = append(pass.Ops, make([]program.Op, int(next)-len(pass.Ops))...)
	for step := range plan.steps {
		for _, read := range step.operands() {
			if int(read.value) < len(resident) && resident[read.value] {
				lasting.add(read.value, read.rows)
			}
		}
		if p.folds(step) {
			step.Folded = pass.Aggregate(step.Learn.Input, step.Edges)
			lasting.add(step.Folded, step.Reads)
		}
	}
	for _, result := range []program.Value{plan.Prediction.Output, plan.Prediction.Hidden} {
		if resident[result] {
			lasting.add(result, program.Owned(program.Everywhere))
		}
	}
	wanted := demands{}
	for v, rows := range lasting {
		wanted[v] = rows
		plan.SetUp.kept = append(plan.SetUp.kept, v)
	}
	pass.Output, pass.Hidden = program.None, program.None
	propagate(pass, wanted, false)
	for v, op := range pass.Ops {
		if _, lasts := lasting[program.Value(v)]; lasts || op.Kind == program.Input {
			plan.Residents = append(plan.Residents, Resident{Value: program.Value(v), Rows: op.Rows, Width: op.Width, Lasting: lasts})
		}
	}
	plan.SetUp.Steps = p.fuse(pass, []bool{features: true}, false, plan.SetUp.kept...)
}

// folds reports whether backend.Product's FoldedInput is worth its memory to a step.
func (p *planner) folds(step *Step) bool {
	return step.Learn != nil && !step.Learn.Passes && p.precompute && !p.unfolded && p.spreads(step)
}

// spreads reports whether a step aggregates few rows into many.
func (p *planner) spreads(step *Step) bool {
	counts := p.graph.mean()
	return step.Kind == program.Aggregate && 4*counts.span(step.Reads) < counts.span(step.Rows)
}
