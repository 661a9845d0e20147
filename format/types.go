package format

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
)

// A VertexType is a named range of dense ids. The input's own ids are distinct
// only within a type: user 7 and film 7 are two vertices.
type VertexType struct {
	Name     string `json:"name"`
	First    int64  `json:"first"`
	Vertices int64  `json:"vertices"`
	// IDType is set if this type's own ids are integers in a dataset whose column
	// of ids is UTF8. They are stored in decimal, and [IDs.AppendAs] converts them.
	IDType IDType `json:"id_type,omitempty"`
	// Labelled marks the one type that has labels, splits and targets. If none is marked, all may.
	Labelled bool `json:"labelled,omitempty"`
	// Features is the type's own table, or nil. A dataset with such tables has no shared one.
	Features *FeatureTable `json:"features,omitempty"`
}

// Holds reports whether a dense id is of this type.
func (t VertexType) Holds(vertex uint32) bool { return within(int64(vertex)-t.First, t.Vertices-1) }

// TypeOf returns the index in Types of a vertex's type, or 0 in a graph without types.
func (info *Info) TypeOf(vertex uint32) int {
	return sort.Search(len(info.Types)-1, func(t int) bool { return int64(vertex) < info.Types[t+1].First })
}

// Labelled returns the vertices that may have labels, and that have a row of [Targets]: one type, or all.
func (info Info) Labelled() VertexType {
	if t := info.labelledType(); t >= 0 {
		return info.Types[t]
	}
	return VertexType{Vertices: info.Vertices}
}

func (info *Info) labelledType() int {
	return slices.IndexFunc(info.Types, func(t VertexType) bool { return t.Labelled })
}

// Sides returns the types that the predicted relation runs from and to, or if
// none is predicted those of the first. They may be one type. In a graph without
// types they are equal, and hold all the vertices.
func (info Info) Sides() (sources, targets VertexType) {
	if len(info.Types) == 0 {
		all := VertexType{Vertices: info.Vertices}
		return all, all
	}
	relation := twoSided
	if len(info.Relations) > 0 {
		relation = info.Relations[max(info.PredictedRelation(), 0)]
	}
	return info.Types[relation.From], info.Types[relation.To]
}

func (info *Info) validateTypes() error {
	if len(info.Types) > MaxTypes {
		return fmt.Errorf("%d types of vertex; the limit is %d", len(info.Types), MaxTypes)
	}
	names, next := map[string]bool{"": true}, int64(0)
	for i, t := range info.Types {
		last := i == len(info.Types)-1
		switch {
		case names[t.Name]:
			return fmt.Errorf("type %d is called %q, and each needs a name of its own", i, t.Name)
		case t.First != next || !within(t.Vertices, info.Vertices-next) || last && next+t.Vertices != info.Vertices:
			return fmt.Errorf("the types do not divide the %d vertices: %q has %d from %d on", info.Vertices, t.Name, t.Vertices, t.First)
		case t.IDType != "" && (info.IDType != UTF8 || t.IDType != Int64 && t.IDType != Uint64):
			return fmt.Errorf("the type %q has %s ids in a column of %s", t.Name, t.IDType, info.IDType)
		case t.Labelled && (info.Task == TaskLink || i != info.labelledType()):
			return fmt.Errorf("the type %q is labelled, beside another or in a link task", t.Name)
		case t.Features != nil && info.Features.Width > 0:
			return fmt.Errorf("the type %q has features of its own, beside those that all vertices share", t.Name)
		case t.Features != nil && t.Features.Width == 0:
			return fmt.Errorf("the type %q has a table of no features", t.Name)
		case t.Features != nil:
			if err := t.Features.validate(t.Vertices); err != nil {
				return fmt.Errorf("the type %q: %w", t.Name, err)
			}
		}
		names[t.Name], next = true, next+t.Vertices
	}
	return nil
}

// checkLabelled tests that vertex has no label and no split, unless it is one of labelled.
func checkLabelled(labelled *VertexType, vertex uint32, label int32, split uint8) error {
	if !labelled.Holds(vertex) && (label != NoLabel || split != SplitNone) {
		return fmt.Errorf("vertex %d has a label or a split, and is not of the labelled type %q", vertex, labelled.Name)
	}
	return nil
}

// TypeCounts holds those counts of a [PartInfo] that belong to one type. A type's
// replicas are a range of local ids, which follows those of the types before it.
type TypeCounts struct {
	Vertices        int64 `json:"vertices"`
	Masters         int64 `json:"masters"`
	MirrorLinks     int64 `json:"mirror_links"`
	MasterLinks     int64 `json:"master_links"`
	FeatureNonZeros int64 `json:"feature_non_zeros"` // of the type's own table
}

// OfType returns the counts of one type. A part without types has them all as type 0.
func (p PartInfo) OfType(t int) TypeCounts {
	if p.Types == nil {
		return TypeCounts{p.Vertices, p.Masters, p.MirrorLinks, p.MasterLinks, p.FeatureNonZeros}
	}
	return (*p.Types)[t]
}

// targetRows returns the number of replicas that may have labels.
func (p PartInfo) targetRows(dataset *Info) int64 {
	if t := dataset.labelledType(); t >= 0 {
		return p.OfType(t).Vertices
	}
	return p.Vertices
}

func (p *Partition) validateTypeCounts() error {
	types := p.Dataset.Types
	masters := make([]int64, len(types))
	for i, part := range p.Parts {
		if counts := *cmp.Or(part.Types, new([]TypeCounts)); len(counts) != len(types) || part.Types != nil && len(types) == 0 {
			return fmt.Errorf("part %d has the counts of %d types, and the dataset %d types", i, len(counts), len(types))
		}
		left := part
		for t, kind := range types {
			c := part.OfType(t)
			if !within(c.Vertices, kind.Vertices) || !within(c.Masters, c.Vertices) || c.MirrorLinks != c.Vertices-c.Masters ||
				!within(c.MasterLinks, part.MasterLinks) || !within(c.FeatureNonZeros, c.Vertices*int64(kind.features().Width)) {
				return fmt.Errorf("the counts of %q in part %d do not fit together: %+v", kind.Name, i, c)
			}
			left.Vertices, left.Masters, left.MasterLinks = left.Vertices-c.Vertices, left.Masters-c.Masters, left.MasterLinks-c.MasterLinks
			masters[t] += c.Masters
		}
		if len(types) > 0 && (left.Vertices != 0 || left.Masters != 0 || left.MasterLinks != 0) {
			return fmt.Errorf("the counts of the types in part %d do not add up to the part's", i)
		}
	}
	for t, kind := range types {
		if masters[t] != kind.Vertices {
			return fmt.Errorf("the parts hold %d masters for %d vertices of %q", masters[t], kind.Vertices, kind.Name)
		}
	}
	return nil
}

// checkTypedReplicas adds to valid that each type has as many replicas as the manifest says.
func checkTypedReplicas(dataset *Info, part PartInfo, valid check[*Replicas]) check[*Replicas] {
	t, left := -1, int64(0)
	return func(b *Replicas, lo, hi int) error {
		for _, global := range b.Global[lo:hi] {
			for ; left == 0; left = part.OfType(t).Vertices {
				t++ // a scan has no more rows than the types together
			}
			if left--; !dataset.Types[t].Holds(global) {
				return errors.New("the replicas are not of the types that the manifest counts")
			}
		}
		return valid(b, lo, hi)
	}
}
