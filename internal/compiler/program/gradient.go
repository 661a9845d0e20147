package program

import (
	"cmp"
	"slices"
)

// rules has each kind's gradient. Given g, the gradient of the result, a rule
// sets that of the parameter and gives each input its term.
var rules = map[Kind]func(d *derivation, g Value){
	// Rows that the loss does not reach take a step too, as weight decay asks.
	Learned: func(d *derivation, g Value) {
		all := AllMasters(d.op.Type)
		d.Append(Op{Kind: UpdateRows, In: []Value{d.widen(g, all)}, Param: d.op.Param, Rows: all, Reads: all})
	},
	Stack: func(d *derivation, g Value) {
		for i := range d.op.In {
			d.give(i, d.Append(Op{Kind: Pick, In: []Value{g}, Width: d.op.Width, Rows: d.op.RowsOfInput(i), Reads: d.op.Rows}))
		}
	},
	Pick: func(d *derivation, g Value) {
		d.give(0, d.Append(Op{Kind: Stack, In: []Value{g}, Stacked: []Type{d.op.Type}, Width: d.op.Width, Rows: d.op.Reads, Reads: d.op.Reads}))
	},
	UnitRows: func(d *derivation, g Value) { d.back(Op{Kind: UnitRowsGradient, Factor: d.op.Factor}, g, d.op.In[0]) },
	Crowd: func(d *derivation, g Value) {
		d.back(Op{Kind: CrowdGradient, Negatives: d.op.Negatives}, g, d.op.In[0], d.result)
	},
	Linear: func(d *derivation, g Value) {
		d.learn(WeightGradient, d.op.In[0], g)
		d.back(Op{Kind: Linear, Param: d.op.Param, Transposed: true}, g)
	},
	Bias: func(d *derivation, g Value) {
		d.learn(BiasGradient, g)
		d.give(0, g)
	},
	Add: func(d *derivation, g Value) {
		d.give(0, g)
		d.give(1, g)
	},
	Scale:     itself,
	Dropout:   itself,
	ReLU:      func(d *derivation, g Value) { d.back(Op{Kind: ReLUGradient, Factor: 1 / (1 - d.op.Rate)}, g, d.result) },
	LayerNorm: throughNorm,
	BatchNorm: throughNorm,
	Aggregate: func(d *derivation, g Value) { d.back(Op{Kind: Aggregate, Edges: d.op.Edges, Transposed: true}, g) },
	Gather:    func(d *derivation, g Value) { d.back(Op{Kind: Scatter, Exact: d.op.Exact}, g) },
	Scatter:   func(d *derivation, g Value) { d.back(Op{Kind: Gather, Exact: d.op.Exact}, g) },
	// This covers the log-sums too, which therefore get no term.
	Attend: func(d *derivation, g Value) {
		op, masters := d.op, Owned(d.op.Rows.Masters)
		dots := d.Append(Op{Kind: HeadDots, In: []Value{g, op.Whole}, Width: op.Heads, Rows: masters, Reads: masters})
		if op.Rows != masters {
			dots = d.like(Op{Kind: Scatter, Exact: true, Rows: op.Rows, Reads: masters}, dots)
		}
		d.back(Op{Kind: AttendGradient, Edges: op.Edges, Heads: op.Heads}, op.In[0], op.In[1], op.In[2], g, dots)
		d.give(1, d.Append(Op{Kind: SecondResult, Width: 2 * op.Heads, Rows: op.Reads}))
	},
}

// itself is the rule of an operation that is its own transpose.
func itself(d *derivation, g Value) { d.back(d.op, g) }

func throughNorm(d *derivation, g Value) {
	d.back(Op{Kind: NormGradient, Param: d.op.Param, Moments: d.op.Moments}, g, d.op.In[0])
}

// derivation is a backward pass in the making, at the operation op.
type derivation struct {
	*Program
	op     Op
	result Value
	// terms has what adds up to each value's gradient.
	terms map[Value][]Value
}

// Differentiate appends the loss of some rows of the output, unless the program has its
// own, and the backward pass. Every operation has its rows. Gradients that no parameter needs are
// appended too, for [Program.Live] to drop.
func (p *Program) Differentiate(scored Rows) {
	d := &derivation{Program: p, terms: map[Value][]Value{}}
	last := Value(len(p.Ops) - 1)
	if d.op = p.Ops[last]; p.ScoresEdges() {
		d.give(0, last)
		d.give(1, d.Append(Op{Kind: SecondResult, Width: p.Width(d.op.In[1]), Rows: d.op.Rows}))
	} else {
		d.terms[p.Output] = []Value{p.like(Op{Kind: Loss, Rows: scored, Reads: scored}, p.Output)}
	}
	for v := last; v > None; v-- {
		if d.op, d.result = p.Ops[v], v; len(d.terms[v]) > 0 && d.op.Kind != Input {
			p.Layer = d.op.Layer
			rules[d.op.Kind](d, d.total())
		}
	}
}

// total adds the terms of the result's gradient, those with the fewest rows first.
func (d *derivation) total() Value {
	terms := d.terms[d.result]
	slices.SortStableFunc(terms, func(a, b Value) int {
		x, y := d.Ops[a].Rows, d.Ops[b].Rows
		return cmp.Or(cmp.Compare(x.Masters, y.Masters), cmp.Compare(x.Mirrors, y.Mirrors))
	})
	sum := terms[0]
	for _, term := range terms[1:] {
		rows := d.Ops[term].Rows.Union(d.Ops[sum].Rows)
		sum = d.like(Op{Kind: Add, Rows: rows, Reads: rows}, d.widen(term, rows), sum)
	}
	return d.widen(sum, d.op.Rows)
}

// widen gives g zeros for the rows that it lacks.
func (d *derivation) widen(g Value, rows Rows) Value {
	if d.Ops[g].Rows == rows {
		return g
	}
	return d.Append(Op{Kind: Add, In: []Value{None, g}, Width: d.Width(g), Rows: rows, Reads: rows})
}

func (d *derivation) give(input int, term Value) {
	x := d.op.In[input]
	d.terms[x] = append(d.terms[x], term)
}

// back gives the first input the result of op, which runs the other way round.
func (d *derivation) back(op Op, in ...Value) {
	op.In, op.Width, op.Rows, op.Reads = in, d.Width(d.op.In[0]), d.op.Reads, d.op.Rows
	d.give(0, d.Append(op))
}

// learn sets the parameter's gradient. A part sums over its own rows whatever the
// placement: of a value and its gradient, one is whole where the other is partial.
func (d *derivation) learn(kind Kind, in ...Value) {
	parameter := d.Parameters[d.op.Param]
	if parameter.Within != 0 {
		parameter = d.Parameters[parameter.Within]
	}
	if !parameter.Frozen || parameter.Terms != nil {
		d.Append(Op{Kind: kind, In: in, Param: d.op.Param, Rate: d.op.Rate, Stream: d.op.Stream, SparseInput: d.op.SparseInput, Rows: d.op.Rows, Reads: d.op.Rows})
	}
}
