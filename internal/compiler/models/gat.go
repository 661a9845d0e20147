package models

import "cdfgnn/internal/compiler/program"

// gat is PyG's GATConv: in each head, a softmax over a vertex's neighbours and
// itself weights the rows of X·W. Heads share the output's width, or are averaged
// where the output is the model's.
func gat(l layer, x program.Value) program.Value {
	width := l.out / l.heads
	if l.scores {
		width = l.out
	}
	all := l.heads * width
	values := l.Linear(x, l.Weight(l.name+".lin.weight", l.in, all, program.Glorot(l.in, all)))
	attention := l.PerHead(l.heads, width, program.Glorot(l.heads, width), l.name+".att_src", l.name+".att_dst")
	sum := l.Attend(values, l.Linear(values, attention), l.direction)
	if all != l.out {
		sum = l.Linear(sum, l.Fixed(all, l.out, func(row, col int) float32 {
			if row%width == col {
				return 1 / float32(l.heads)
			}
			return 0
		}))
	}
	return l.Bias(sum, l.Vector(l.name+".bias", l.out, 0))
}
