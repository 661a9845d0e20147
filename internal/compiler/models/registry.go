package models

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Model is what the rest of gtrain knows of a model. Its flags and help, the
// checks of a model file, and the settings of a search all follow from it.
type Model struct {
	Name string
	// Attends says that it weighs a vertex's edges itself, in so many heads, and ignores their given weights.
	Attends bool
	// Dense says that its layers do not aggregate.
	Dense bool
	// Light says that its layers have no weights, norms or activations, and keep the width of its input.
	Light bool
	// Typed says that it has weights for each type and relation, and so needs a graph that has them.
	Typed bool
	// Tuned says that a search may choose it.
	Tuned bool

	layer func(l layer, x program.Value) program.Value
	// propagate, if set, follows the last layer.
	propagate func(p *program.Program, scores program.Value, direction program.Direction) program.Value
}

// registry lists the models. Add new ones last: a seeded search picks by this order.
var registry = []Model{
	{Name: "gcn", layer: gcn, Tuned: true},
	{Name: "sage", layer: sage, Tuned: true},
	{Name: "gat", layer: gat, Tuned: true, Attends: true},
	{Name: "appnp", layer: mlp, Tuned: true, Dense: true, propagate: propagate},
	{Name: "mlp", layer: mlp, Tuned: true, Dense: true},
	{Name: "gin", layer: gin},
	{Name: "lightgcn", layer: lightGCN, Light: true},
	{Name: "hetero-sage", Typed: true},
}

// Lookup returns the model of a name, or the zero Model if there is none.
func Lookup(name string) Model {
	if i := slices.IndexFunc(registry, func(m Model) bool { return m.Name == name }); i >= 0 {
		return registry[i]
	}
	return Model{}
}

// Where names the models that have a property, in the registry's order.
func Where(has func(Model) bool) (names []string) {
	for _, m := range registry {
		if has(m) {
			names = append(names, m.Name)
		}
	}
	return names
}

// Names lists the models in alphabetical order.
func Names() []string {
	return slices.Sorted(slices.Values(Where(func(Model) bool { return true })))
}

// Attending names the models that have heads.
func Attending() []string { return Where(func(m Model) bool { return m.Attends }) }

// UsesEdges reports whether the graph changes the model's outputs.
func (m Model) UsesEdges() bool { return !m.Dense || m.propagate != nil }

// UsesWeights reports whether the weights of edges do.
func (m Model) UsesWeights() bool { return m.UsesEdges() && !m.Attends && !m.Typed }
