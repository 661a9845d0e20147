package models

import "cdfgnn/internal/compiler/program"

// gcn is PyG's GCNConv: Â·X·W + b, with Â = D^-1/2 (A + I) D^-1/2.
func gcn(l layer, x program.Value) program.Value {
	weight := l.Weight(l.name+".lin.weight", l.in, l.out, program.Glorot(l.in, l.out))
	sum := l.Aggregate(l.Linear(x, weight), program.Edges{Weighting: program.Symmetric, Direction: l.direction})
	return l.Bias(sum, l.Vector(l.name+".bias", l.out, 0))
}
