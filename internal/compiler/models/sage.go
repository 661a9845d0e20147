package models

import "cdfgnn/internal/compiler/program"

// sage is PyG's SAGEConv: mean(neighbours)·Wₗ + X·Wᵣ + b.
func sage(l layer, x program.Value) program.Value {
	bound := program.FanIn(l.in)
	left := l.Linear(x, l.Weight(l.name+".lin_l.weight", l.in, l.out, bound))
	mean := l.Aggregate(left, program.Edges{Weighting: program.Mean, Direction: l.direction})
	root := l.Linear(x, l.Weight(l.name+".lin_r.weight", l.in, l.out, bound))
	return l.Bias(l.Add(root, mean), l.Vector(l.name+".lin_l.bias", l.out, bound))
}
