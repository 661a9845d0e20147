package distribute

import (
	"maps"

	"cdfgnn/internal/compiler/program"
)

// Demands is the rows that are wanted of some values.
type Demands map[program.Value]program.Rows

// Add wants some more rows of a value.
func (d Demands) Add(v program.Value, rows program.Rows) {
	if had, ok := d[v]; ok {
		rows = rows.Union(had)
	}
	d[v] = rows
}

// scored is the rows that the loss looks at.
func (d *distributor) scored() program.Rows {
	t := d.model.Ops[d.model.Output].Type
	if d.Paper {
		return program.AllMasters(t)
	}
	return program.Owned(0).Of(t)
}

// training returns an epoch's forward and backward passes.
func (d *distributor) training(placed *program.Program) *program.Program {
	pass, rows := placed.Clone(), d.scored()
	last := &pass.Output
	if pass.ScoresEdges() {
		last, rows = new(program.Value(len(pass.Ops)-1)), program.Owned(program.Everywhere)
	}
	if !d.graph.Alone() && (d.Paper && d.depth > 0 || pass.ScoresEdges()) {
		rows.Mirrors = rows.Masters
	}
	pass.Hidden = program.None
	*last = direct(pass, *last, rows)
	propagate(pass, Demands{*last: rows}, true)
	pass.Differentiate(d.scored())
	pass.Output = program.None
	return pass
}

// evaluation returns a forward pass without dropout, for the masters within a reach.
func (d *distributor) evaluation(placed *program.Program, reach program.Reach) *program.Program {
	pass, rows := placed.Clone(), program.Owned(reach).Of(d.scored().Type())
	for v := range pass.Ops {
		op := &pass.Ops[v]
		op.Rate = 0
		for i, in := range op.In {
			op.In[i] = undropped(pass, in)
		}
	}
	pass.Output, pass.Hidden = direct(pass, undropped(pass, pass.Output), rows), undropped(pass, pass.Hidden)
	wanted := Demands{pass.Output: rows}
	if d.Embeddings && reach == program.Everywhere {
		wanted.Add(pass.Hidden, rows)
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

// Restrict gives each operation of a pass that does not train the rows that the wanted values depend on, and no others.
func Restrict(pass *program.Program, wanted Demands) { propagate(pass, maps.Clone(wanted), false) }

func propagate(pass *program.Program, wanted Demands, training bool) {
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
			op.Reads = rows.Wider().Of(op.Edges.From)
		case op.Kind == program.Pick:
			op.Reads = rows.Of(program.AllTypes)
		case op.Kind == program.Gather:
			op.Reads = program.Replicas(rows.Masters)
		case op.Kind == program.Scatter:
			op.Reads = program.Owned(rows.Masters)
		case op.Kind == program.BatchNorm && training:
			op.Rows, op.Reads = program.AllMasters(op.Type), program.AllMasters(op.Type)
		}
		for i := range op.In {
			read := op.RowsOfInput(i)
			op.In[i] = direct(pass, op.In[i], read)
			wanted.Add(op.In[i], read)
		}
	}
}
