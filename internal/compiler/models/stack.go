// Package models writes each model as a program: a layer of its own, in a stack that adds
// what all share. Its registry is the only list of models. Tensors have the names and shapes
// that PyG gives them. It may assume that a Config has been validated.
package models

import (
	"fmt"

	"cdfgnn/internal/compiler/program"
)

// The defaults that gtrain and the estimates of gpart share.
const (
	DefaultModel  = "gcn"
	DefaultLayers = 2
	DefaultHidden = 64
)

// Both is the direction that averages a layer along the edges and one against them.
const Both program.Direction = "both"

// Config says which model to make.
type Config struct {
	Model string
	// Widths has the features, the output of each layer, and with PostLinear the scores.
	// With PreLinear, the width of that layer comes after the features.
	Widths []int
	Heads  int
	// Norm is none, layer or batch.
	Norm                            string
	Residual, PreLinear, PostLinear bool
	Dropout, InputDropout           float64
	Direction                       program.Direction
}

// layer is what a model needs to know to add one layer.
type layer struct {
	*program.Program
	// name starts the name of each tensor.
	name           string
	in, out, heads int
	direction      program.Direction
	// scores says that the layer's output is the model's.
	scores bool
}

// The dropout streams of the features and of the linear map before the layers, which use their numbers.
const inputStream, preStream = 253, 255

// Build returns the program of a valid configuration.
func Build(c Config) *program.Program {
	p, x := program.New(c.Widths[0])
	x, widths := p.Dropout(x, c.InputDropout, inputStream), c.Widths[1:]
	model, direction := Lookup(c.Model), c.Direction
	if model.propagate != nil {
		c.Direction = program.Ignore // its layers see no edge
	}
	if c.PreLinear {
		x = p.Dropout(dense(p, "pre", x, widths[0], program.None), c.Dropout, preStream)
		widths, p.Hidden = widths[1:], x
	}
	if c.PostLinear {
		widths = widths[:len(widths)-1]
	}
	for i, out := range widths {
		p.Layer = i
		l := layer{
			Program: p, name: fmt.Sprintf("convs.%d", i), in: p.Width(x), out: out, heads: c.Heads,
			direction: c.Direction, scores: i == len(widths)-1 && !c.PostLinear,
		}
		z := convolve(model.layer, l, x)
		if c.Residual {
			z = dense(p, fmt.Sprintf("skips.%d", i), x, out, z)
		}
		if x = z; !l.scores {
			x = p.Dropout(p.ReLU(normalize(p, c.Norm, fmt.Sprintf("norms.%d", i), z)), c.Dropout, uint8(i))
			p.Hidden = x
		}
	}
	if c.PostLinear {
		x = dense(p, "lin", x, c.Widths[len(c.Widths)-1], program.None)
	}
	if p.Output = x; model.propagate != nil {
		p.Output = model.propagate(p, x, direction)
	}
	return p
}

func convolve(add func(layer, program.Value) program.Value, l layer, x program.Value) program.Value {
	if l.direction != Both {
		return add(l, x)
	}
	along, against := l, l
	along.name, along.direction = l.name+".conv_in", program.Forward
	against.name, against.direction = l.name+".conv_out", program.Backward
	return l.Scale(l.Add(add(along, x), add(against, x)), 0.5)
}

func normalize(p *program.Program, norm, name string, x program.Value) program.Value {
	switch norm {
	case "layer":
		return p.LayerNorm(x, name)
	case "batch":
		return p.BatchNorm(x, name)
	}
	return x
}

// dense is PyTorch's Linear, plus another value if that is set.
func dense(p *program.Program, name string, x program.Value, out int, plus program.Value) program.Value {
	bound := program.FanIn(p.Width(x))
	z := p.Linear(x, p.Weight(name+".weight", p.Width(x), out, bound))
	if plus != program.None {
		z = p.Add(z, plus)
	}
	return p.Bias(z, p.Vector(name+".bias", out, bound))
}
