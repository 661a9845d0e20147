package testgraph

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"cdfgnn/format"
)

// TypeShape says what a type of vertex is like.
type TypeShape struct {
	Name     string
	Vertices int
	IDType   format.IDType
	Width    int
	Density  float64
	Labelled bool // unless the task is links
}

// RelationShape says what a relation is like. Repeats and self loops among its edges are dropped.
type RelationShape struct {
	Name      string
	From, To  int
	Edges     int
	Predicted bool // if the task is links
}

// An Arc of a relation, in dense ids.
type Arc struct{ Source, Target uint32 }

// Typed returns a shape of 50·scale vertices with one of everything: types with dense, sparse and no
// features, with ids of text and of integers; a relation within a type, two between the same types,
// and one into an earlier type. The labelled type is not the first, and nor is the predicted relation.
func Typed(task format.Task, scale int) Shape {
	return Shape{
		Task: task,
		Types: []TypeShape{
			{Name: "author", Vertices: 18 * scale, IDType: format.UTF8},
			{Name: "paper", Vertices: 20 * scale, Width: 6, Density: 1, Labelled: true},
			{Name: "venue", Vertices: 3 * scale},
			{Name: "field", Vertices: 9 * scale, IDType: format.Uint64, Width: 40, Density: 0.1},
		},
		Relations: []RelationShape{
			{Name: "cites", From: 1, To: 1, Edges: 60 * scale},
			{Name: "writes", From: 0, To: 1, Edges: 50 * scale},
			{Name: "reviewed_by", From: 1, To: 0, Edges: 30 * scale},
			{Name: "in", From: 1, To: 2, Edges: 15 * scale},
			{Name: "covers", From: 3, To: 1, Edges: 40 * scale, Predicted: true},
		},
	}
}

func (g *Graph) labelled() format.VertexType {
	return format.Info{Vertices: int64(len(g.Vertices.Label)), Types: g.Types}.Labelled()
}

func (g *Graph) fillTyped(shape Shape, random *rand.Rand) {
	g.Vertices.IDs.Type = cmp.Or(shape.Types[0].IDType, format.Int64)
	for _, t := range shape.Types {
		if cmp.Or(t.IDType, format.Int64) != g.Vertices.IDs.Type {
			g.Vertices.IDs.Type = format.UTF8
		}
	}
	for _, t := range shape.Types {
		t.Labelled = t.Labelled && shape.Task != format.TaskLink
		g.addType(t, random)
	}
	for _, r := range shape.Relations {
		r.Predicted = r.Predicted && shape.Task == format.TaskLink
		g.addRelation(r, random)
	}
	g.uniteRelations()
	g.addWeights(shape, random)
	g.addTargets(shape, random)
}

func (g *Graph) addType(t TypeShape, random *rand.Rand) {
	kind := format.VertexType{
		Name: t.Name, First: int64(len(g.Vertices.Label)), Vertices: int64(t.Vertices),
		IDType: cmp.Or(t.IDType, format.Int64), Labelled: t.Labelled,
	}
	if t.Width > 0 {
		kind.Features = &format.FeatureTable{}
		for column := range t.Width {
			kind.Features.Names = append(kind.Features.Names, fmt.Sprint(t.Name, column))
		}
	}
	features := format.Features{Width: t.Width}
	var own format.IDs
	for v := range t.Vertices {
		appendID(&own, t.IDType, v)
		_ = g.Vertices.IDs.AppendAs(&own, v) // the column is of their type, or text
		appendFeatures(&features, t.Density, random)
		if t.Labelled {
			g.addLabel(random)
		} else {
			g.Vertices.Label, g.Vertices.Split = append(g.Vertices.Label, format.NoLabel), append(g.Vertices.Split, format.SplitNone)
		}
	}
	g.Types, g.TypeFeatures = append(g.Types, kind), append(g.TypeFeatures, features)
}

func (g *Graph) addRelation(r RelationShape, random *rand.Rand) {
	from, to := g.Types[r.From], g.Types[r.To]
	draw := func() Arc {
		return Arc{uint32(from.First + random.Int64N(from.Vertices)), uint32(to.First + random.Int64N(1+random.Int64N(to.Vertices)))}
	}
	var arcs []Arc
	pairs := map[uint64]bool{}
	for range r.Edges {
		if arc := draw(); arc.Source != arc.Target {
			arcs, pairs[pairOf(arc.Source, arc.Target)] = append(arcs, arc), true
		}
	}
	if r.Predicted {
		g.holdOut(pairs, random, func() (uint64, bool) {
			arc := draw()
			return pairOf(arc.Source, arc.Target), arc.Source != arc.Target
		})
	}
	arcs = slices.DeleteFunc(arcs, func(arc Arc) bool { return !pairs[pairOf(arc.Source, arc.Target)] })
	g.Arcs = append(g.Arcs, slices.Compact(SortArcs(arcs)))
	g.Relations = append(g.Relations, format.Relation{Name: r.Name, From: r.From, To: r.To, Predicted: r.Predicted})
}

// uniteRelations makes Edges of the Arcs.
func (g *Graph) uniteRelations() {
	bits, err := format.BitsOf(g.Relations)
	if err != nil {
		panic(err)
	}
	masks := map[uint64]uint32{}
	for r, arcs := range g.Arcs {
		for _, arc := range arcs {
			masks[pairOf(arc.Source, arc.Target)] |= bits[r].Of(arc.Source, arc.Target)
		}
	}
	stored := (&format.Info{Relations: g.Relations}).StoresRelations()
	for _, pair := range slices.Sorted(maps.Keys(masks)) {
		if g.Edges.U, g.Edges.V = append(g.Edges.U, uint32(pair>>32)), append(g.Edges.V, uint32(pair)); stored {
			g.Edges.Relations = append(g.Edges.Relations, masks[pair])
		}
	}
}

// cutTypes gives each part the relations of its entries, and its rows of each type's features.
func (g *Graph) cutTypes(parts []*Part) {
	masks := map[uint64]uint32{}
	for i, mask := range g.Edges.Relations {
		masks[pairOf(g.Edges.U[i], g.Edges.V[i])] = mask
	}
	for _, part := range parts {
		r := &part.Replicas
		for local := 0; local < len(r.Global) && len(masks) > 0; local++ {
			for _, neighbor := range part.Neighbors[len(part.Relations):][:r.LocalDegree[local]] {
				part.Relations = append(part.Relations, masks[pairOf(r.Global[local], r.Global[neighbor])])
			}
		}
		for t, all := range g.TypeFeatures {
			rows := format.Features{Width: all.Width}
			for _, v := range r.Global {
				if g.Types[t].Holds(v) {
					rows.AppendRow(&all, int(int64(v)-g.Types[t].First))
				}
			}
			part.TypeFeatures = append(part.TypeFeatures, rows)
		}
	}
}

// ArcsIn returns the arcs that a topology holds of a relation, in dense ids. It turns
// those of the reverse back, so that they too can be compared with the graph's Arcs.
func ArcsIn(t *format.Topology, dataset *format.Info, relation int, reversed bool) (arcs []Arc) {
	picked := t.Arcs(dataset, relation, reversed)
	for v, global := range t.Global {
		for entry := t.Offsets[v]; entry < t.Offsets[v+1]; entry++ {
			switch neighbor := t.Global[t.Neighbors[entry]]; {
			case !picked.Has(uint32(v), entry):
			case reversed:
				arcs = append(arcs, Arc{global, neighbor})
			default:
				arcs = append(arcs, Arc{neighbor, global})
			}
		}
	}
	return arcs
}

// SortArcs puts arcs in the order of a graph's, and returns them.
func SortArcs(arcs []Arc) []Arc {
	slices.SortFunc(arcs, func(a, b Arc) int { return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Target, b.Target)) })
	return arcs
}
