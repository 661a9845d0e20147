package modelfile

import (
	"errors"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
)

// Type is a type of vertex that has an input map of its own.
type Type struct {
	Name string `json:"name"`
	// Labelled marks the type that the model predicts for. If none is marked, it predicts for all.
	Labelled bool `json:"labelled,omitempty"`
	Table
}

// MapsTypes reports whether a model gets an input map for each of a dataset's types. Two
// sides that differ in nothing but their ids need none, unless the model has weights for each.
func MapsTypes(data format.Info, model string) bool {
	apart := slices.ContainsFunc(data.Types, func(t format.VertexType) bool { return t.Labelled || t.Features != nil })
	return len(data.Types) > 0 && (apart || !data.TwoSided() || models.Lookup(model).Typed)
}

func (c *Metadata) describeTypes(data format.Info) {
	for _, kind := range data.Types {
		c.Types = append(c.Types, Type{Name: kind.Name, Labelled: kind.Labelled, Table: typeTable(kind)})
	}
	c.Relations, c.Predicted = relationsOf(data)
}

func relationsOf(data format.Info) (keys []string, predicted string) {
	for r, relation := range data.Relations {
		if keys = append(keys, data.RelationKey(r)); relation.Predicted {
			predicted = keys[r]
		}
	}
	return keys, predicted
}

// Takes returns a dataset that it describes or has matched as the model sees it: with the model's columns and labelled type.
func (c *Metadata) Takes(data format.Info) format.Info {
	if data.Features.Width = c.Features; c.Features == 0 {
		data.Features.NonZeros = 0
	}
	data.Types = slices.Clone(data.Types)
	for t, own := range c.Types {
		kind := &data.Types[t]
		if kind.Labelled = own.Labelled; own.Features == 0 {
			kind.Features = nil
		} else {
			kind.Features = &format.FeatureTable{FeatureInfo: kind.Features.FeatureInfo}
			kind.Features.Width = own.Features
		}
	}
	return data
}

// types puts the model's types in the data's order, and matches their tables.
func (m *Match) types(c *Metadata, data format.Info) error {
	if len(c.Types) == 0 {
		return m.sides(c, data)
	}
	var names []string
	for _, own := range c.Types {
		names = append(names, own.Name)
	}
	if len(data.Types) == 0 {
		return fmt.Errorf("the model was trained on the types %s, and the data has none: convert both graphs alike", List(names))
	}
	if difference := differences("type", names, typeNames(data.Types)); difference != "" {
		return fmt.Errorf("%s: convert both graphs from the same schema, or train again", difference)
	}
	place, trained := indexOf(names), c.Types
	c.Types = make([]Type, len(data.Types))
	for t, kind := range data.Types {
		c.Types[t] = trained[place[kind.Name]]
		if len(Answers(data)) > 0 && c.Types[t].Labelled != kind.Labelled {
			return fmt.Errorf("the model and the data differ in whether %q is the type that has the labels", kind.Name)
		}
		if err := m.addTable(&c.Types[t].Table, typeTable(kind), fmt.Sprintf("type %q: ", kind.Name)); err != nil {
			return err
		}
	}
	return m.relations(c, data)
}

// sides is types for a model that treats all vertices alike. Its learned rows may still be of two sides.
func (m *Match) sides(c *Metadata, data format.Info) error {
	if len(data.Types) > 0 && (!data.TwoSided() || data.Labelled().Labelled) {
		return fmt.Errorf("the model has no input map for each type, which the data's %s need: train without --init", List(typeNames(data.Types)))
	}
	if c.Vertices == nil {
		return nil
	}
	_, byName, err := c.Vertices.TypesIn(data)
	if err == nil && !byName {
		m.warn("the data's types of vertex, %s, are taken for the model's %s, in that order", List(typeNames(data.Types)), List(typeNames(c.Vertices.Types)))
	}
	return err
}

// relations refuses others than the model's if it has weights for each.
func (m *Match) relations(c *Metadata, data format.Info) error {
	keys, predicted := relationsOf(data)
	switch difference := differences("relation", c.Relations, keys); {
	case difference != "" && models.Lookup(c.Model).Typed:
		return fmt.Errorf("%s, and %s has weights for each: convert both graphs from the same schema, or train again", difference, c.Model)
	case difference != "":
		m.warn("%s, so the vertices have other neighbours than in training", difference)
	}
	if predicted != c.Predicted {
		m.warn("the model was trained to predict %q, and the data predicts %q", c.Predicted, predicted)
	}
	if m.training {
		c.Relations, c.Predicted = keys, predicted
	}
	return nil
}

// differences words what only one side has, or is empty.
func differences(what string, model, data []string) string {
	without := func(names, others []string) []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
	}
	switch missing, added := without(model, data), without(data, model); {
	case len(missing) > 0 && len(added) > 0:
		return fmt.Sprintf("the data lacks the model's %s %s, and has the new %[1]s %[3]s", what, List(missing), List(added))
	case len(missing) > 0:
		return fmt.Sprintf("the data lacks the model's %s %s", what, List(missing))
	case len(added) > 0:
		return fmt.Sprintf("the model does not know the data's %s %s", what, List(added))
	}
	return ""
}

func typeNames(types []format.VertexType) (names []string) {
	for _, t := range types {
		names = append(names, t.Name)
	}
	return names
}

func (c *Metadata) checkTypes() error {
	names, labelled := map[string]bool{}, 0
	for _, own := range c.Types {
		if names[own.Name] = true; own.Labelled {
			labelled++
		}
		if err := own.check(); err != nil {
			return fmt.Errorf("type %q: %w", own.Name, err)
		}
	}
	switch typed := len(c.Types) > 0; {
	case len(names) < len(c.Types) || labelled > 1 || labelled > 0 && c.Task == format.TaskLink:
		return errors.New("its types repeat a name, or too many are labelled")
	case typed && !c.PreLinear || !typed && models.Lookup(c.Model).Typed:
		return errors.New("its types do not suit its layers")
	}
	return nil
}
