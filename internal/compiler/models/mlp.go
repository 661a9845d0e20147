package models

import "cdfgnn/internal/compiler/program"

// mlp ignores the graph: X·W + b.
func mlp(l layer, x program.Value) program.Value {
	return dense(l.Program, l.name+".lin", x, l.out, program.None)
}
