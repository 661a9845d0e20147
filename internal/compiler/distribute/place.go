package distribute

import "cdfgnn/internal/compiler/program"

// placer rewrites a model with its gathers and scatters. Each value gets every
// placement at once, and demand later drops those that nothing reads.
type placer struct {
	*program.Program
	alone bool
	// The forms of each of the model's values.
	owned, replicated []program.Value
	// partial has those of the values that are the gather of one.
	partial map[program.Value]program.Value
}

func (d *distributor) place(choices []Choice) *program.Program {
	model := d.model
	out, _ := program.New(model.Width(program.Features))
	out.Parameters, out.Ops[program.Features] = model.Parameters, model.Ops[program.Features]
	b := &placer{Program: out, alone: d.graph.Alone(), owned: make([]program.Value, len(model.Ops)), replicated: make([]program.Value, len(model.Ops))}
	b.partial = map[program.Value]program.Value{}
	b.owned[program.Features], b.replicated[program.Features] = program.Features, program.Features
	if d.precompute && !b.alone {
		// With a copy for the masters, the mirrors' features can go after set-up.
		b.owned[program.Features] = b.Scale(program.Features, 1)
	}
	swapped := make([]bool, len(model.Ops))
	for v, op := range model.Ops {
		if d.swappable(program.Value(v)) {
			swapped[op.In[0]] = choices[op.In[0]].AggregateFirst
		}
	}
	for v := program.Features + 1; int(v) < len(model.Ops); v++ {
		op := model.Ops[v]
		b.Layer = op.Layer
		switch {
		case swapped[v]:
		case op.Kind == program.Input:
			b.setReplicated(v, b.Append(op))
		case op.Kind == program.Add && d.isSolePartial(b, op.In[0]) && d.isSolePartial(b, op.In[1]):
			b.setPartial(v, b.Add(b.partial[op.In[0]], b.partial[op.In[1]])) // they share one gather
		case op.Kind == program.Learned:
			b.setOwned(v, b.Append(op))
		case op.Kind == program.Crowd:
			b.owned[v] = b.apply(op, b.owned)
			b.replicated[v] = b.exchange(program.Op{Kind: program.Scatter, Exact: true}, b.owned[v])
		case op.Kind == program.EdgeLoss:
			b.apply(op, b.replicated) // each edge is scored in the part that holds it
		case op.Kind == program.Attend:
			b.attend(v, op)
		case op.Kind == program.Aggregate && swapped[op.In[0]]:
			product := model.Ops[op.In[0]]
			b.aggregateFirst(v, op, product, choices[op.In[0]].Everywhere, d.precompute && product.In[0] == program.Features)
		case op.Kind == program.Aggregate:
			b.setPartial(v, b.apply(op, b.replicated))
		case op.Kind == program.ReLU && d.uses[v] == 1 && int(v)+1 < len(model.Ops) && dropsAtOnce(model.Ops[v+1], v):
			// One mask then serves both on the way back.
			op.Rate, op.Stream = model.Ops[v+1].Rate, model.Ops[v+1].Stream
			v++
			b.rowWise(v, op, choices[v].Everywhere)
		default:
			// Scores follow their values to the mirrors, since they must not be quantized.
			b.rowWise(v, op, choices[v].Everywhere && op.Kind != program.BatchNorm || scoresAttention(model, v))
		}
	}
	b.Output, b.Hidden = b.owned[model.Output], b.owned[model.Hidden]
	if d.Paper {
		b.Output = b.replicated[model.Output]
	}
	return out
}

func dropsAtOnce(next program.Op, v program.Value) bool {
	return next.Kind == program.Dropout && next.In[0] == v
}

func scoresAttention(model *program.Program, v program.Value) bool {
	if model.Ops[v].Kind != program.Linear || int(v)+1 == len(model.Ops) {
		return false
	}
	next := model.Ops[v+1]
	return next.Kind == program.Attend && next.In[1] == v
}

// apply appends op on the given forms of its inputs.
func (b *placer) apply(op program.Op, forms []program.Value) program.Value {
	in := make([]program.Value, len(op.In))
	for i, x := range op.In {
		in[i] = forms[x]
	}
	op.In = in
	return b.Append(op)
}

func (b *placer) rowWise(v program.Value, op program.Op, everywhere bool) {
	if everywhere {
		b.setReplicated(v, b.apply(op, b.replicated))
	} else {
		b.setOwned(v, b.apply(op, b.owned))
	}
}

// setReplicated needs no exchange: the masters' rows are among the replicas'.
func (b *placer) setReplicated(v, value program.Value) { b.owned[v], b.replicated[v] = value, value }

func (b *placer) setOwned(v, value program.Value) {
	b.owned[v], b.replicated[v] = value, b.exchange(program.Op{Kind: program.Scatter}, value)
}

func (b *placer) setPartial(v, value program.Value) {
	b.partial[v] = value
	b.setOwned(v, b.gather(value))
}

func (d *distributor) isSolePartial(b *placer, v program.Value) bool {
	return b.partial[v] != program.None && d.uses[v] == 1
}

func (b *placer) gather(partial program.Value) program.Value {
	return b.exchange(program.Op{Kind: program.Gather}, partial)
}

func (b *placer) exchange(op program.Op, x program.Value) program.Value {
	if b.alone {
		return x
	}
	op.In, op.Width, op.Type = []program.Value{x}, b.Width(x), b.Ops[x].Type
	return b.Append(op)
}

// aggregateFirst places Edges·(x·W) as (Edges·x)·W.
func (b *placer) aggregateFirst(v program.Value, op, product program.Op, everywhere, precomputed bool) {
	sum := b.Aggregate(b.replicated[product.In[0]], op.Edges)
	switch {
	case !everywhere:
		b.setOwned(v, b.Linear(b.gather(sum), product.Param))
	case precomputed:
		b.setReplicated(v, b.Linear(b.exchange(program.Op{Kind: program.Scatter}, b.gather(sum)), product.Param))
	default:
		b.setPartial(v, b.Linear(sum, product.Param))
	}
}

// attend first agrees on each softmax's denominator. What is left is a plain sum.
func (b *placer) attend(v program.Value, op program.Op) {
	values, scores := b.replicated[op.In[0]], b.replicated[op.In[1]]
	sums := b.Append(program.Op{Kind: program.LogSum, In: []program.Value{scores}, Width: op.Heads, Edges: op.Edges, Heads: op.Heads})
	sums = b.exchange(program.Op{Kind: program.Gather, Exact: true, LogAdd: true}, sums)
	op.In = []program.Value{values, scores, b.exchange(program.Op{Kind: program.Scatter, Exact: true}, sums)}
	partial := b.Append(op)
	whole := b.gather(partial)
	b.Ops[partial].Whole = whole
	b.setOwned(v, whole)
}
