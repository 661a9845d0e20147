package models

import "cdfgnn/internal/compiler/program"

// gin is the layer of PyG's GIN, with ε = 0: an MLP of two layers on the sum of
// a vertex and its neighbours. The first product comes before the sum, so that
// sparse features stay sparse.
func gin(l layer, x program.Value) program.Value {
	first, bound := l.name+".nn.lins.0", program.FanIn(l.in)
	own := l.Linear(x, l.Weight(first+".weight", l.in, l.out, bound))
	sum := l.Add(l.Aggregate(own, program.Edges{Weighting: program.Sum, Direction: l.direction}), own)
	hidden := l.ReLU(l.Bias(sum, l.Vector(first+".bias", l.out, bound)))
	return dense(l.Program, l.name+".nn.lins.1", hidden, l.out, program.None)
}
