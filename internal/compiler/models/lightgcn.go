package models

import "cdfgnn/internal/compiler/program"

// lightGCN is PyG's LGConv on GCN's matrix: Â·X, with no weights. The model is the mean of its input and of every hop.
func lightGCN(l layer, x program.Value) program.Value {
	return l.Aggregate(x, program.Edges{Weighting: program.Symmetric, Direction: l.direction})
}
