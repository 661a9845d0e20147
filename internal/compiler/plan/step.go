package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Step is one [Operation], an [Exchange], or several of those fused (fused.go).
// Allocation and the memory estimate know a step only by its Footprint.
type Step interface {
	// Base is the operation that the others were fused into.
	Base() *Operation
	// Operations lists all that the step computes, in order.
	Operations() []*Operation
	Footprint() Footprint
	// describe gives the step's line in a printed plan.
	describe(p printer) string
}

// Footprint is the memory and the exchanges that a step uses.
type Footprint struct {
	// Reads has the operands that the result may overwrite in order of preference.
	Reads []Operand
	// Writes has the step's result first, if there is one.
	Writes  []Operand
	Scratch []Scratch
	Flows   []*Flow
}

// Operand is some rows of a value, and how a step uses them.
type Operand struct {
	Value program.Value
	Rows  program.Rows
	Access
	// Width is set in what a step writes.
	Width int
}

// Access is a set of facts on how a step uses an operand.
type Access int

const (
	// InPlace says that each row is read just before the result's is written, so both can be one memory.
	InPlace Access = 1 << iota
	// Random says that rows are used in no order, so a plan that streams must hold them all at once.
	Random
	// Banded says that the step can take the matrix in bands of columns.
	Banded
	// AsBits says that only a bit of each value is written.
	AsBits
)

// Is reports whether the set has a fact.
func (a Access) Is(fact Access) bool { return a&fact != 0 }

// Scratch is a buffer that is one step's own.
type Scratch struct {
	Role Role
	Shape
	Access
	// Early is how many steps before its own it is first used.
	Early int
}

// Role tells a step's scratch buffers apart.
type Role string

// Operation is a step that runs one of the program's operations, and then an epilogue.
// Elementwise work on its own is a Scale with an epilogue.
type Operation struct {
	program.Op
	Out      program.Value
	Epilogue Epilogue
	// Second, if set, is another result with the same rows.
	Second      program.Value
	SecondWidth int
}

// Epilogue is the elementwise work that ends an operation, in field order.
type Epilogue struct {
	// Add may have fewer rows than the operation.
	Add  program.Value
	Bias program.Param
	ReLU bool
	// Rate and Stream are those of dropout.
	Rate   float64
	Stream uint8
	// Mask is a ReLU's output. Values are multiplied by MaskScale where it is positive, and zeroed elsewhere.
	Mask      program.Value
	MaskScale float64
	// BitMask, if set, gets a bit for each value of the result: whether it is positive.
	BitMask program.Value
}

// Base implements Step.
func (o *Operation) Base() *Operation { return o }

// Operations implements Step.
func (o *Operation) Operations() []*Operation { return []*Operation{o} }

// IsProduct reports whether the backend runs the operation as a product, which takes any epilogue.
func (o *Operation) IsProduct() bool {
	return o.Kind == program.Linear || o.Kind == program.Aggregate || o.Kind == program.Scale
}

// IsNorm reports whether the operation is a layer norm or a batch norm.
func (o *Operation) IsNorm() bool { return o.Kind == program.LayerNorm || o.Kind == program.BatchNorm }

// inputAccess says how each kind of operation uses its inputs. The default is whole rows, in order.
var inputAccess = map[program.Kind]Access{
	program.Scale: InPlace, program.Loss: InPlace, program.Gather: InPlace, program.Scatter: InPlace,
	program.LayerNorm: InPlace, program.BatchNorm: InPlace, program.NormGradient: InPlace,
	program.UnitRows: InPlace, program.UnitRowsGradient: InPlace,
	program.Aggregate: Random, program.Crowd: Random, program.EdgeLoss: Random,
}

// Footprint implements Step.
func (o *Operation) Footprint() (f Footprint) {
	var layout Access
	if o.IsProduct() || o.Kind == program.BiasGradient || o.Moments != 0 {
		layout = Banded
	}
	f.read(o.Epilogue.Mask, o.Rows, layout|InPlace)
	f.read(o.Epilogue.Add, o.Rows, layout|InPlace)
	for i, in := range o.In {
		access := layout | inputAccess[o.Kind]
		if o.Kind == program.WeightGradient && i == 1 {
			access |= Banded
		}
		if o.SparseInput && i == 1 {
			access |= Random // the features' transpose picks its rows
		}
		f.read(in, o.RowsOfInput(i), access)
	}
	if o.Kind == program.Loss || o.Kind == program.Gather || o.Kind == program.Scatter || o.Kind == program.CrowdGradient {
		layout |= Random
	}
	f.write(o.Out, o.Rows, o.Width, layout)
	f.write(o.Epilogue.BitMask, o.Rows, o.Width, AsBits)
	f.write(o.Second, o.Rows, o.SecondWidth, 0)
	return f
}

func (f *Footprint) read(v program.Value, rows program.Rows, access Access) {
	if v != program.None {
		f.Reads = append(f.Reads, Operand{Value: v, Rows: rows, Access: access})
	}
}

func (f *Footprint) write(v program.Value, rows program.Rows, width int, access Access) {
	if v != program.None {
		f.Writes = append(f.Writes, Operand{Value: v, Rows: rows, Width: width, Access: access})
	}
}

// Result returns what a step leaves for later ones, if anything.
func (f Footprint) Result() Operand {
	if len(f.Writes) == 0 {
		return Operand{Rows: program.NoRows}
	}
	return f.Writes[0]
}

// Aggregation returns the operation of a step that multiplies by a matrix of the graph, or nil.
func Aggregation(step Step) *Operation {
	ops := step.Operations()
	if i := slices.IndexFunc(ops, func(op *Operation) bool { return op.Kind == program.Aggregate }); i >= 0 {
		return ops[i]
	}
	return nil
}

// Exchange is a gather or a scatter on its own.
type Exchange struct {
	Operation
	Flow *Flow
}

// Footprint implements Step.
func (e *Exchange) Footprint() Footprint {
	f := e.Operation.Footprint()
	if e.Kind == program.Gather {
		f.read(e.In[0], e.Reads.OnlyMirrors(), InPlace|Random)
		f.exchange(nil, e.Flow, 0)
	} else {
		f.exchange(e.Flow, nil, 0)
	}
	return f
}

// The buffers of a step's messages. The masters' side never has two messages at once, and the mirrors' side does.
const (
	MasterMessages  Role = "master messages"
	ScatterMessages Role = "scatter messages"
	GatherMessages  Role = "gather messages"
)

// exchange adds the flows that are set, with room for their messages. The scatter starts so many steps early.
func (f *Footprint) exchange(scatter, gather *Flow, early int) {
	f.Flows = slices.DeleteFunc([]*Flow{scatter, gather}, func(flow *Flow) bool { return flow == nil })
	room := func(role Role, rows program.Rows, early int, flows ...*Flow) {
		f.Scratch = append(f.Scratch, Scratch{Role: role, Shape: Shape{Rows: rows, Flows: flows}, Access: Random, Early: early})
	}
	if len(f.Flows) > 0 {
		room(MasterMessages, program.Owned(program.Everywhere), early, f.Flows...)
	}
	if scatter != nil {
		room(ScatterMessages, program.Replicas(scatter.Reach).OnlyMirrors(), early, scatter)
	}
	if gather != nil {
		room(GatherMessages, program.Replicas(gather.Reach).OnlyMirrors(), 0, gather)
	}
}
