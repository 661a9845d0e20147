package program

// The kinds that pass between the rows of all vertices and those of single types.
const (
	Stack Kind = "stack" // each input gives the rows of its type, and those of other types are zeros
	Pick  Kind = "pick"  // the rows of one type
)

// Type says which vertices a value has rows for: all, or those of one type.
type Type int

// AllTypes is every vertex, whatever its type. It is the only Type of a graph without types.
const AllTypes Type = 0

// TypeAt returns the dataset's type with this index.
func TypeAt(index int) Type { return Type(index + 1) }

// Index is the inverse of TypeAt.
func (t Type) Index() int { return int(t) - 1 }

// TypeFeatures adds an input with the features of one type.
func (p *Program) TypeFeatures(t Type, width int) Value {
	return p.Append(Op{Kind: Input, Type: t, Width: width})
}

// Stack joins values of one width, and each of another type, into one of all vertices.
func (p *Program) Stack(values ...Value) Value {
	op := Op{Kind: Stack, In: values, Width: p.Width(values[0])}
	for _, v := range values {
		op.Stacked = append(op.Stacked, p.Ops[v].Type)
	}
	return p.Append(op)
}

// Pick takes one type's rows of a value of all vertices.
func (p *Program) Pick(x Value, t Type) Value {
	return p.Append(Op{Kind: Pick, In: []Value{x}, Type: t, Width: p.Width(x)})
}
