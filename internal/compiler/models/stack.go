// Package models writes each model as a program: a layer of its own, in a stack that adds
// what all share. Its registry is the only list of models. Tensors have the names and shapes
// that PyG gives them. It may assume that a Config has been validated.
package models

import (
	"fmt"
	"math"

	"cdfgnn/format"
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
	// Embed, if set, is the width of a row that each of so many Vertices learns, after its features. There may then be none of those.
	Embed    int
	Vertices int64
	// Typed, if set, gives each of its types an input map of its own, in the place of PreLinear, which must be set. A type's
	// features are its own table, or the shared one, or else learned rows; with Embed it has learned rows in any case.
	// The outputs are those of the labelled type, if there is one.
	Typed *format.Info
	// Link is nil unless the outputs score edges.
	Link *Link
}

// Link gives a pair of vertices the score cos(u, v)/Temperature + Popularity·(log(1 + deg u) + log(1 + deg v)),
// and trains it against a pool of so many Negatives.
type Link struct {
	Temperature, Popularity float64
	Negatives               int
}

// EmbeddingTensor names the learned rows.
const EmbeddingTensor = "embedding.weight"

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

// The dropout streams of the input, which counts down for learned rows, and of the linear map before the layers. Those use their numbers.
const inputStream, preStream = 253, 255

// Build returns the program of a valid configuration.
func Build(c Config) *program.Program {
	p, _ := program.New(c.Widths[0])
	model, widths := Lookup(c.Model), c.Widths[1:]
	if c.PreLinear {
		widths = widths[1:]
	}
	if c.PostLinear {
		widths = widths[:len(widths)-1]
	}
	var x program.Value
	switch {
	case model.Typed:
		x = c.scored(p, c.heteroSAGE(p, c.typeInputs(p, c.Widths[1]), widths))
		p.Hidden = x
	case model.Light:
		x = c.averageLayers(p, c.input(p), len(widths))
	default:
		x = c.stackLayers(p, c.input(p), widths)
	}
	if c.PostLinear {
		x = dense(p, "lin", x, c.Widths[len(c.Widths)-1], program.None)
	}
	if p.Output = x; model.propagate != nil {
		p.Output = model.propagate(p, x, c.Direction)
	}
	if c.Typed != nil && !model.Typed && labelledType(c.Typed) >= 0 {
		t := program.TypeAt(labelledType(c.Typed))
		p.Output, p.Hidden = p.Pick(p.Output, t), p.Pick(p.Hidden, t)
	}
	if c.Link != nil {
		relation := 0
		if c.Typed != nil && len(c.Typed.Relations) > 1 {
			relation = c.Typed.PredictedRelation() + 1
		}
		p.Output = p.UnitRows(p.Output, 1/math.Sqrt(c.Link.Temperature))
		p.Hidden = p.Output
		p.ScoreEdges(relation, c.Link.Negatives, c.Link.Popularity)
	}
	return p
}

// input returns what the first layer takes, with a row for every vertex.
func (c Config) input(p *program.Program) program.Value {
	if c.Typed != nil {
		p.Hidden = p.Stack(c.typeInputs(p, c.Widths[1])...)
		return p.Hidden
	}
	x := program.Features
	if c.Embed > 0 {
		if x = p.LearnedRows(EmbeddingTensor, program.AllTypes, c.Vertices, c.Embed); c.Widths[0] > 0 {
			x = p.Join(program.Features, x)
		}
	}
	if x = p.Dropout(x, c.InputDropout, inputStream); c.PreLinear {
		x = p.Dropout(dense(p, "pre", x, c.Widths[1], program.None), c.Dropout, preStream)
		p.Hidden = x
	}
	return x
}

func (c Config) stackLayers(p *program.Program, x program.Value, widths []int) program.Value {
	for i, out := range widths {
		if x = c.addLayer(p, i, x, out, !c.activates(i, widths)); c.activates(i, widths) {
			x = c.activate(p, i, "", x)
			p.Hidden = x
		}
	}
	return x
}

// activates is false for a layer whose output is the model's.
func (c Config) activates(layer int, widths []int) bool { return layer < len(widths)-1 || c.PostLinear }

// activate follows a layer with a norm, ReLU and dropout. The suffix ends the norm's name.
func (c Config) activate(p *program.Program, layer int, suffix string, x program.Value) program.Value {
	switch name := fmt.Sprintf("norms.%d%s", layer, suffix); c.Norm {
	case "layer":
		x = p.LayerNorm(x, name)
	case "batch":
		x = p.BatchNorm(x, name)
	}
	return p.Dropout(p.ReLU(x), c.Dropout, uint8(layer))
}

// averageLayers returns the mean of the input and of each layer's output.
func (c Config) averageLayers(p *program.Program, x program.Value, layers int) program.Value {
	x = p.Whole(x)
	sum := x
	for i := range layers {
		x = c.addLayer(p, i, x, p.Width(x), false)
		sum = p.Add(sum, x)
	}
	p.Hidden = p.Scale(sum, 1/float64(layers+1))
	return p.Hidden
}

func (c Config) addLayer(p *program.Program, i int, x program.Value, out int, scores bool) program.Value {
	model := Lookup(c.Model)
	l := layer{Program: p, name: fmt.Sprintf("convs.%d", i), in: p.Width(x), out: out, heads: c.Heads, direction: c.Direction, scores: scores}
	if p.Layer = i; model.propagate != nil {
		l.direction = program.Ignore // its layers see no edge
	}
	z := convolve(model.layer, l, x)
	if c.Residual {
		z = dense(p, fmt.Sprintf("skips.%d", i), x, out, z)
	}
	return z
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

// dense is PyTorch's Linear, plus another value if that is set.
func dense(p *program.Program, name string, x program.Value, out int, plus program.Value) program.Value {
	bound := program.FanIn(p.Width(x))
	z := p.Plus(p.Linear(x, p.Weight(name+".weight", p.Width(x), out, bound)), plus)
	return p.Bias(z, p.Vector(name+".bias", out, bound))
}
