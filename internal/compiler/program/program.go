// Package program is a model as data: a flat list of operations on matrices
// with a row for each vertex, the parameters they use, and one gradient rule
// for each kind of operation.
//
// A model says only what is computed. The compiler then says where: it adds the
// gathers and scatters, and gives every operation its [Rows].
package program

import "slices"

// Value names an operation's result, by its index in Ops.
type Value int

// The values that every program starts with.
const (
	// None is no value, and stands for zeros.
	None Value = iota
	// Features is the input.
	Features
)

// Kind is what an operation does.
type Kind string

// The kinds that models are made of.
const (
	Input     Kind = "input"
	Learned   Kind = "learned"   // the rows of Param, which has one for each vertex
	Joined    Kind = "joined"    // Pieces side by side
	Linear    Kind = "linear"    // x·Param, or x·Paramᵀ if Transposed; after dropout of a sparse x, if Rate is set
	Bias      Kind = "bias"      // x + Param
	Add       Kind = "add"       // a + b, where b is zero outside its own rows
	Scale     Kind = "scale"     // x·Factor
	ReLU      Kind = "relu"      // and then dropout, if Rate is set
	Dropout   Kind = "dropout"   // with probability Rate, by the hash of Stream
	LayerNorm Kind = "layernorm" // Param has the gain and the shift
	BatchNorm Kind = "batchnorm" // and Moments the running mean and variance
	Aggregate Kind = "aggregate" // Edges·x, or Edgesᵀ·x if Transposed
	Attend    Kind = "attend"    // values, scores and, once placed, log-sums
)

// The kinds that distribution adds.
const (
	Gather  Kind = "gather"  // from partial to owned
	Scatter Kind = "scatter" // from owned to replicated
	LogSum  Kind = "logsum"  // of attention scores
)

// The kinds that only the backward pass has.
const (
	Loss           Kind = "loss"          // its result is the gradient of the model's output
	ReLUGradient   Kind = "relu-gradient" // g·Factor where the second input is positive
	WeightGradient Kind = "weight-gradient"
	BiasGradient   Kind = "bias-gradient"
	NormGradient   Kind = "norm-gradient" // of the input and of Param
	HeadDots       Kind = "head-dots"
	AttendGradient Kind = "attend-gradient" // of the values, and as a second result of the scores
	SecondResult   Kind = "second-result"   // stands for what the operation just before writes besides its own result
	UpdateRows     Kind = "update-rows"     // the optimizer's step for learned rows, whose gradient no other part has a share of
)

// Op is one operation. Each kind uses only some of the fields.
type Op struct {
	Kind Kind
	In   []Value
	// Width is the result's columns, and 0 if there is no result.
	Width int
	// Type is that of the result's rows, in the forward pass. Stacked has that of each input of a Stack.
	Type    Type
	Stacked []Type
	// Layer is the layer that its traffic is reported under.
	Layer int

	Param, Moments   Param
	Edges            Edges
	Transposed       bool
	Heads, Negatives int
	Pieces           []Value
	Factor, Rate     float64
	Stream           uint8
	// SparseInput says that the first input is held as a sparse matrix, or in an Input that it is itself.
	SparseInput bool

	// Rows are computed, from the rows Reads of the inputs.
	Rows, Reads Rows
	// Exact keeps an exchange from being quantized, and LogAdd makes a gather add exponentials.
	Exact, LogAdd bool
	// Whole is an Attend's result once it has been gathered.
	Whole Value
}

// Hops reports whether the operation reads the rows of neighbours.
func (op Op) Hops() bool { return op.Kind == Aggregate || op.Kind == Attend || op.Kind == LogSum }

// IsElementwise reports whether each value of the result depends only on the same one of the inputs.
func (op Op) IsElementwise() bool {
	return slices.Contains([]Kind{Bias, Add, Scale, ReLU, Dropout, ReLUGradient}, op.Kind)
}

// IsInput reports whether the operation stands for rows that are stored, and not computed.
func (op Op) IsInput() bool { return op.Kind == Input || op.Kind == Learned }

// IsLoss reports whether the operation starts the backward pass.
func (op Op) IsLoss() bool { return op.Kind == Loss || op.Kind == EdgeLoss }

// HasNoResult reports whether the operation only serves a parameter.
func (op Op) HasNoResult() bool {
	return op.Kind == WeightGradient || op.Kind == BiasGradient || op.Kind == UpdateRows
}

// RowsOfInput is the rows that the operation takes of one input.
func (op Op) RowsOfInput(input int) Rows {
	if op.Kind == Attend && input == 2 || op.Kind == AttendGradient && input < 2 {
		return op.Rows
	}
	if op.Kind == Stack {
		return op.Reads.Of(op.Stacked[input])
	}
	return op.Reads
}

// Program is a model. Operations come after their inputs.
type Program struct {
	// Ops starts with a placeholder for None, and Parameters with one for no parameter.
	Ops        []Op
	Parameters []Parameter
	// Output has the scores. Hidden is the last hidden layer, if there is one.
	Output, Hidden Value
	// Layer is given to the operations that are appended.
	Layer int
}

// New returns a program that has only its input, the features.
func New(features int) (*Program, Value) {
	p := &Program{Ops: make([]Op, 1), Parameters: make([]Parameter, 1)}
	return p, p.Append(Op{Kind: Input, Width: features})
}

// Append adds an operation.
func (p *Program) Append(op Op) Value {
	op.Layer = p.Layer
	p.Ops = append(p.Ops, op)
	return Value(len(p.Ops) - 1)
}

// Clone returns a copy whose operations can be changed.
func (p *Program) Clone() *Program {
	clone := *p
	clone.Ops = slices.Clone(p.Ops)
	for i := range clone.Ops {
		clone.Ops[i].In = slices.Clone(clone.Ops[i].In)
	}
	return &clone
}

// Width is a value's columns.
func (p *Program) Width(x Value) int { return p.Ops[x].Width }

// like appends an operation whose result has the shape of its first input.
func (p *Program) like(op Op, in ...Value) Value {
	op.In, op.Width, op.Type = in, p.Width(in[0]), p.Ops[in[0]].Type
	return p.Append(op)
}

// LearnedRows gives each of the vertices of a type a row of its own to train.
func (p *Program) LearnedRows(name string, t Type, vertices int64, width int) Value {
	tensor := Tensor{Name: name, Shape: []int{int(vertices), width}, Cell: func(i int) int { return i }}
	rows := p.declare(Parameter{Rows: int(vertices), Cols: width, PerVertex: true, Type: t, Tensors: []Tensor{tensor}})
	return p.Append(Op{Kind: Learned, Param: rows, Type: t, Width: width})
}

// Linear multiplies each row by a matrix.
func (p *Program) Linear(x Value, weight Param) Value {
	if op := p.Ops[x]; op.Kind == Joined {
		return p.joinedLinear(op.Pieces, weight)
	}
	return p.Append(Op{Kind: Linear, In: []Value{x}, Param: weight, Type: p.Ops[x].Type, Width: p.Parameters[weight].Cols})
}

// Bias adds one row to every row.
func (p *Program) Bias(x Value, bias Param) Value { return p.like(Op{Kind: Bias, Param: bias}, x) }

// Add adds two values of one width.
func (p *Program) Add(a, b Value) Value { return p.like(Op{Kind: Add}, a, b) }

// Plus is Add for values that may be None.
func (p *Program) Plus(a, b Value) Value {
	if a == None || b == None {
		return max(a, b)
	}
	return p.Add(a, b)
}

// Scale multiplies by a constant.
func (p *Program) Scale(x Value, factor float64) Value {
	return p.like(Op{Kind: Scale, Factor: factor}, x)
}

// ReLU zeroes negative values.
func (p *Program) ReLU(x Value) Value { return p.like(Op{Kind: ReLU}, x) }

// Dropout zeroes values in training. Each dropout of a program has a stream of its own.
func (p *Program) Dropout(x Value, rate float64, stream uint8) Value {
	if rate == 0 {
		return x
	}
	if op := p.Ops[x]; op.Kind == Joined {
		return p.joinedDropout(op.Pieces, rate, stream)
	}
	return p.like(Op{Kind: Dropout, Rate: rate, Stream: stream}, x)
}

// LayerNorm normalizes each row. Its tensors are named as PyTorch's module would be.
func (p *Program) LayerNorm(x Value, name string) Value {
	return p.like(Op{Kind: LayerNorm, Param: p.affine(name, p.Width(x))}, x)
}

// BatchNorm normalizes each column over all vertices.
func (p *Program) BatchNorm(x Value, name string) Value {
	return p.like(Op{Kind: BatchNorm, Param: p.affine(name, p.Width(x)), Moments: p.moments(name, p.Width(x))}, x)
}

// Aggregate gives each vertex a weighted sum of its neighbours' rows.
func (p *Program) Aggregate(x Value, edges Edges) Value {
	return p.Append(Op{Kind: Aggregate, In: []Value{x}, Edges: edges, Type: edges.To, Width: p.Width(x)})
}

// Attend gives each vertex a sum of its own and its neighbours' values, weighted
// in each head by a softmax. scores has a column for each head as a source, and
// then one for each as a target.
func (p *Program) Attend(values, scores Value, direction Direction) Value {
	edges := Edges{Weighting: Unit, Direction: direction}
	return p.like(Op{Kind: Attend, Edges: edges, Heads: p.Width(scores) / 2}, values, scores)
}

// Depth is the number of hops that the output depends on.
func (p *Program) Depth() int {
	depth := make([]int, len(p.Ops))
	for v, op := range p.Ops {
		for _, in := range op.In {
			depth[v] = max(depth[v], depth[in])
		}
		if op.Hops() {
			depth[v]++
		}
	}
	return depth[p.Output]
}

// Drops reports whether training has dropout.
func (p *Program) Drops() bool {
	return slices.ContainsFunc(p.Ops, func(op Op) bool { return op.Rate > 0 })
}

// Constants reports for each value whether it is the same in every epoch.
func (p *Program) Constants() []bool {
	constant := make([]bool, len(p.Ops))
	for v, op := range p.Ops {
		varies := op.Param != 0 || op.Rate > 0 || slices.ContainsFunc(op.In, func(in Value) bool { return !constant[in] })
		constant[v] = v > 0 && !varies
	}
	return constant
}

// Live reports for each value whether it must be computed: whether a gradient or a
// kept value depends on it, and it is not given.
func (p *Program) Live(given func(Value) bool, kept ...Value) []bool {
	live := make([]bool, len(p.Ops))
	for _, v := range kept {
		live[v] = true
	}
	for v := Value(len(p.Ops) - 1); v > None; v-- {
		op := p.Ops[v]
		hasEffect := op.IsLoss() && op.Rows != NoRows || op.Kind == NormGradient || op.HasNoResult()
		if op.Kind == SecondResult {
			live[v-1], live[v] = live[v-1] || live[v], false
		} else if live[v] = (live[v] || hasEffect) && !given(v); live[v] {
			for _, in := range op.In {
				live[in] = true
			}
		}
	}
	live[None] = false
	return live
}
