package read

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// Typed describes an input that has types and relations of its own. Its edges are yet to be read.
type Typed struct {
	Types     []Type
	Relations []Relation
	Labelled  int // the type that the input's labels and split belong to
}

// A Type has the ids from 0 to below Vertices.
type Type struct {
	Name     string
	Vertices int64
	Claimed  string // the file that counts them
	Features *join.Features
}

// A Relation is where the edges of one are.
type Relation struct {
	format.Relation
	File    string
	Read    Source
	HeldOut map[format.PairSet]HeldOut
}

func (t *Typed) find(name string) int {
	return slices.IndexFunc(t.Types, func(own Type) bool { return own.Name == name })
}

func (t *Typed) addType(name string, counts []int64, file *source.File) error {
	switch err := graph.CheckName(name); {
	case err != nil:
		return file.Errorf("the type %s: %w", table.Quote(name), err)
	case len(counts) != 1:
		return file.Errorf("it counts the vertices of %d graphs, and only sets with one graph can be trained", len(counts))
	case t.find(name) >= 0:
		return file.Errorf("the type %s is counted twice", table.Quote(name))
	case len(t.Types) == format.MaxTypes:
		return file.Errorf("a graph may have %d types", format.MaxTypes)
	}
	t.Types = append(t.Types, Type{Name: name, Vertices: counts[0], Claimed: file.Name})
	return nil
}

// typeOf returns the type that a file belongs to.
func (t *Typed) typeOf(name string, file *source.File) (int, error) {
	if at := t.find(name); at >= 0 {
		return at, nil
	}
	return 0, file.Errorf("%s is not among the types whose vertices are counted", table.Quote(name))
}

// addRelation takes the source's type, the relation's name and the target's type.
func (t *Typed) addRelation(triple []string, file *source.File, read Source) error {
	if len(triple) != 3 || graph.CheckName(triple[1]) != nil {
		return file.Errorf("%s is not the names of a type, a relation and a type", table.Quote(strings.Join(triple, " ")))
	}
	if len(t.Relations) == format.MaxRelations {
		return file.Errorf("a graph may have %d relations", format.MaxRelations)
	}
	from, errFrom := t.typeOf(triple[0], file)
	to, errTo := t.typeOf(triple[2], file)
	t.Relations = append(t.Relations, Relation{Relation: format.Relation{Name: triple[1], From: from, To: to}, File: file.Name, Read: read})
	return cmp.Or(errFrom, errTo)
}

// A member is an array, and what follows a prefix in its name.
type member struct {
	name string
	*source.File
}

// section returns the arrays whose names have a prefix, in the order in which they were saved.
func (z arrays) section(prefix string) (found []member) {
	for _, file := range z.Files {
		if name, ok := strings.CutPrefix(file.Path, prefix); ok && strings.HasSuffix(name, ".npy") {
			found = append(found, member{strings.TrimSuffix(name, ".npy"), file})
		}
	}
	slices.SortFunc(found, func(a, b member) int { return a.Place - b.Place })
	return found
}

// typedArrays takes the types, relations and features from an array for each. separator divides a relation's name.
func (r *reader) typedArrays(counts, edges, features []member, separator string) error {
	r.Typed = &Typed{}
	for _, m := range counts {
		vertices, err := r.smallIntegers(m.File)
		if err == nil {
			err = r.Typed.addType(m.name, vertices, m.File)
		}
		if err != nil {
			return err
		}
	}
	for _, m := range edges {
		err := r.Typed.addRelation(strings.Split(m.name, separator), m.File, r.source(func(own *reader) error {
			m.Phase("reading edges")
			return own.edgeArray(m.File, true)
		}))
		if err != nil {
			return err
		}
	}
	for _, m := range features {
		at, err := r.Typed.typeOf(m.name, m.File)
		if err != nil {
			return err
		}
		a, err := npy.Open(r.job, m.File)
		if err != nil {
			return err
		}
		if len(a.Shape) == 2 && a.Shape[1] == 0 {
			continue
		}
		t, err := a.Table()
		if err != nil {
			return err
		}
		r.Typed.Types[at].Features = join.AllColumns(t)
	}
	return nil
}

// source returns what reads one relation with a reader of its own.
func (r *reader) source(read func(*reader) error) Source {
	return func(g *graph.Graph, options Options) (Contents, error) {
		own := &reader{job: r.job, graph: g, options: options}
		err := read(own)
		return own.Contents, err
	}
}

// typedLabels takes the labels of the one type that has any.
func (r *reader) typedLabels(all []member, open func(*source.File) (table.Table, error)) (err error) {
	switch {
	case len(all) == 0 || r.options.SkipLabels:
		return nil
	case len(all) > 1:
		return all[1].Errorf("the type %s has labels too, and only one type is predicted: remove the labels of the others", table.Quote(all[0].name))
	}
	if r.Typed.Labelled, err = r.Typed.typeOf(all[0].name, all[0].File); err != nil {
		return err
	}
	t, err := open(all[0].File)
	if err == nil {
		r.Labels = join.NumberedLabels(t)
	}
	return err
}

// typedNPZ reads arrays that are named after their types, as export writes them.
func (r *reader) typedNPZ(z arrays) error {
	err := r.typedArrays(z.section("num_nodes."), z.section("edge_index."), z.section("x."), ".")
	if err == nil {
		err = r.typedLabels(z.section("y."), r.arrayTable)
	}
	if err != nil || r.Labels == nil {
		return cmp.Or(err, r.typedHeldOut(z))
	}
	suffix := "." + r.Typed.Types[r.Typed.Labelled].Name
	if names := z.find("class_names"+suffix, "class_names"); names != nil {
		if r.Labels.Names, err = r.texts(names, join.MaxClasses); err != nil && !errors.Is(err, npy.ErrPickled) {
			return err
		}
	}
	if r.options.SkipSplit {
		return nil
	}
	masks := &source.Tree{Name: z.Name}
	for _, m := range z.section("") {
		if name, ok := strings.CutSuffix(m.name, suffix); ok && join.SplitOf(name) != format.SplitNone {
			m.Path, masks.Files = name+".npy", append(masks.Files, m.File)
		}
	}
	r.Split, err = r.splitFiles(masks)
	return err
}

// typedHeldOut takes the held-out pairs of the relation that has any.
func (r *reader) typedHeldOut(z arrays) error {
	if r.options.SkipSplit || !r.options.Link && !r.options.MayBeLink {
		return nil
	}
	for i, relation := range r.Typed.Relations {
		key := r.Typed.Types[relation.From].Name + "." + relation.Name + "." + r.Typed.Types[relation.To].Name
		own := reader{}
		for _, set := range format.PairSets() {
			if file := z.find(string(set) + "." + key); file != nil {
				own.holdOut(set, file, true)
			}
		}
		if own.HeldOut != nil && slices.ContainsFunc(r.Typed.Relations, func(other Relation) bool { return other.Predicted }) {
			return fmt.Errorf("%s: %s has held-out edges beside another relation, and only one is predicted", z.Name, table.Quote(key))
		}
		r.Typed.Relations[i].HeldOut, r.Typed.Relations[i].Predicted = own.HeldOut, own.HeldOut != nil
	}
	return nil
}
