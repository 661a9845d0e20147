package models

import (
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
)

// TypeEmbeddingTensor names the learned rows of one type.
func TypeEmbeddingTensor(name string) string { return "embedding." + name + ".weight" }

// typeInputs gives every type rows of one width: a linear map of its features, or else learned rows. With Embed it has both.
func (c Config) typeInputs(p *program.Program, width int) (inputs []program.Value) {
	for i, kind := range c.Typed.Types {
		t, features, x := program.TypeAt(i), program.None, program.None
		if kind.Features != nil {
			features = p.TypeFeatures(t, kind.Features.Width)
		} else if c.Widths[0] > 0 {
			features = p.Pick(program.Features, t)
		}
		if features == program.None || c.Embed > 0 {
			x = p.LearnedRows(TypeEmbeddingTensor(kind.Name), t, kind.Vertices, width)
		}
		if features != program.None {
			x = dense(p, "pre."+kind.Name, p.Dropout(features, c.InputDropout, inputStream), width, x)
		}
		inputs = append(inputs, p.Dropout(x, c.Dropout, preStream))
	}
	return inputs
}

// scored returns the rows that the task looks at, of a value for each type.
func (c Config) scored(p *program.Program, values []program.Value) program.Value {
	if i := labelledType(c.Typed); i >= 0 {
		return values[i]
	}
	if r := c.Typed.PredictedRelation(); r >= 0 {
		ends := c.Typed.Relations[r]
		values = slices.Compact([]program.Value{values[ends.From], values[ends.To]})
	}
	return p.Stack(values...)
}

func labelledType(data *format.Info) int {
	return slices.IndexFunc(data.Types, func(t format.VertexType) bool { return t.Labelled })
}

// heteroSAGE is PyG's HeteroConv of SAGEConvs: each type adds up one for each relation that
// ends there, and every relation has a reverse.
func (c Config) heteroSAGE(p *program.Program, x []program.Value, widths []int) []program.Value {
	for i, out := range widths {
		p.Layer = i
		next := make([]program.Value, len(x))
		for t, kind := range c.Typed.Types {
			if next[t] = c.heteroLayer(p, i, x, t, out); c.activates(i, widths) {
				next[t] = c.activate(p, i, "."+kind.Name, next[t])
			}
		}
		x = next
	}
	return x
}

// heteroLayer is one type's share of a layer. All its products with the type's own rows become one, and so do its biases.
func (c Config) heteroLayer(p *program.Program, layer int, x []program.Value, t, out int) program.Value {
	types, in := c.Typed.Types, p.Width(x[t])
	bound, means := program.FanIn(in), program.None
	var roots, biases []program.Param
	for r, relation := range c.Typed.Relations {
		for _, reversed := range []bool{false, true} {
			from, to, name := relation.From, relation.To, relation.Name
			if reversed {
				from, to, name = to, from, "rev_"+name
			}
			if to != t {
				continue
			}
			name = fmt.Sprintf("convs.%d.convs.<%s___%s___%s>", layer, types[from].Name, name, types[to].Name)
			edges := program.Edges{Weighting: program.Mean, Direction: program.Forward, Relation: r + 1, From: program.TypeAt(from), To: program.TypeAt(to)}
			if reversed {
				edges.Direction = program.Backward
			}
			means = p.Plus(means, p.Aggregate(p.Linear(x[from], p.Weight(name+".lin_l.weight", in, out, bound)), edges))
			biases, roots = append(biases, p.Vector(name+".lin_l.bias", out, bound)), append(roots, p.Weight(name+".lin_r.weight", in, out, bound))
		}
	}
	if name := fmt.Sprintf("skips.%d.%s", layer, types[t].Name); c.Residual {
		roots, biases = append(roots, p.Weight(name+".weight", in, out, bound)), append(biases, p.Vector(name+".bias", out, bound))
	}
	if roots == nil {
		return x[t] // no relation reaches it
	}
	return p.Bias(p.Plus(p.Linear(x[t], p.Sum(roots...)), means), p.Sum(biases...))
}
