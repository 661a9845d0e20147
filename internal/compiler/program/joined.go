package program

// Join sets values side by side. The result is never computed, so that sparse or constant
// features stay so: Linear and Dropout take its pieces one by one, and other operations need Whole.
func (p *Program) Join(pieces ...Value) Value {
	width := 0
	for _, piece := range pieces {
		width += p.Width(piece)
	}
	return p.Append(Op{Kind: Joined, Width: width, Pieces: pieces})
}

// Whole returns a value as one matrix, which products with pieces of the identity make of a joined one.
func (p *Program) Whole(x Value) Value {
	if p.Ops[x].Kind != Joined {
		return x
	}
	return p.Linear(x, p.Fixed(p.Width(x), p.Width(x), func(row, col int) float32 {
		if row == col {
			return 1
		}
		return 0
	}))
}

// joinedLinear multiplies each piece by its own rows of the weight.
func (p *Program) joinedLinear(pieces []Value, weight Param) (sum Value) {
	first := 0
	for _, piece := range pieces {
		rows := p.declare(Parameter{Rows: p.Width(piece), Cols: p.Parameters[weight].Cols, Frozen: true, Within: weight, FirstRow: first})
		sum = p.Plus(sum, p.Linear(piece, rows))
		first += p.Width(piece)
	}
	return sum
}

// joinedDropout counts the pieces' streams down from the given one.
func (p *Program) joinedDropout(pieces []Value, rate float64, stream uint8) Value {
	dropped := make([]Value, len(pieces))
	for i, piece := range pieces {
		dropped[i] = p.Dropout(piece, rate, stream-uint8(i))
	}
	return p.Join(dropped...)
}
