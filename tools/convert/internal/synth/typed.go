package synth

import (
	"cmp"
	"iter"
	"math"
	"math/bits"

	"cdfgnn/format"
	"cdfgnn/internal/sys/extsort"
	"cdfgnn/tools/convert/internal/job"
)

// The scales of [NewMag]: from one at which every type has some vertices, to one that the format can number.
const LeastMagScale, MostMagScale = 0.001, 2000.0

const (
	ownClassPercent = 60 // of a typed graph's arcs, to a vertex of the source's class
	typedBatchRows  = 64 << 10
)

// A Typed is a graph of several types and relations, in which every vertex has a hidden class.
//
// Each type's vertices have hidden positions, in which a class is a range. Each source of a
// relation picks its heavy-tailed share of distinct targets: in its own class, or among hubs.
type Typed struct {
	Types     []format.VertexType
	Relations []format.Relation // with the number of edges to draw
	Labelled  int               // the type that shows its classes

	classes, seed uint64
	names, hubs   []shuffle // by type: the id at each position, and the position of each rank
}

// NewMag returns a graph with the types, relations and counts of ogbn-mag, times scale.
func NewMag(scale float64, classes int, seed uint64) *Typed {
	const author, field, institution, paper = 0, 1, 2, 3
	scaled := func(count float64) int64 { return int64(math.Round(scale * count)) }
	m := &Typed{
		Types: []format.VertexType{
			author:      {Name: "author", Vertices: scaled(1_134_649)},
			field:       {Name: "field_of_study", Vertices: scaled(59_965)},
			institution: {Name: "institution", Vertices: scaled(8_740)},
			paper:       {Name: "paper", Vertices: scaled(736_389), Labelled: true},
		},
		Relations: []format.Relation{
			{Name: "affiliated_with", From: author, To: institution, Edges: scaled(1_043_998)},
			{Name: "writes", From: author, To: paper, Edges: scaled(7_145_660)},
			{Name: "cites", From: paper, To: paper, Edges: scaled(5_416_271)},
			{Name: "has_topic", From: paper, To: field, Edges: scaled(7_505_078)},
		},
		Labelled: paper, classes: uint64(classes), seed: seed,
	}
	first := int64(0)
	for t, kind := range m.Types {
		r := newRandom(seed, forTypes, uint64(t))
		m.Types[t].First, first = first, first+kind.Vertices
		m.names, m.hubs = append(m.names, newShuffle(r.next(), uint64(kind.Vertices))), append(m.hubs, newShuffle(r.next(), uint64(kind.Vertices)))
	}
	return m
}

// Arcs returns the edges of all relations together.
func (m *Typed) Arcs() (arcs int64) {
	for _, r := range m.Relations {
		arcs += r.Edges
	}
	return arcs
}

// classAt returns the hidden class at a position among n.
func (m *Typed) classAt(position, n uint64) uint64 { return position * m.classes / n }

// Labels gives most vertices of the labelled type their hidden class.
func (m *Typed) Labels() []int32 {
	labels, r := make([]int32, m.Types[m.Labelled].Vertices), newRandom(m.seed, forLabels, 0)
	for position := range uint64(len(labels)) {
		class := m.classAt(position, uint64(len(labels)))
		if r.below(100) < noisePercent {
			class = r.below(m.classes)
		}
		labels[m.names[m.Labelled].at(position)] = int32(class)
	}
	return labels
}

// WriteVertices emits every vertex, with ids from 0 in each type. Labels and split are those of the labelled one.
func (m *Typed) WriteVertices(labels []int32, split []uint8, emit func(*format.Vertices) error) error {
	b := format.Vertices{IDs: format.IDs{Type: format.Int64}}
	for _, kind := range m.Types {
		for first := int64(0); first < kind.Vertices; first += typedBatchRows {
			b.IDs.Ints, b.Label, b.Split = b.IDs.Ints[:0], b.Label[:0], b.Split[:0]
			for id := first; id < min(first+typedBatchRows, kind.Vertices); id++ {
				label, in := format.NoLabel, format.SplitNone
				if kind.Labelled {
					label, in = labels[id], split[id]
				}
				b.IDs.Ints, b.Label, b.Split = append(b.IDs.Ints, uint64(id)), append(b.Label, label), append(b.Split, in)
			}
			if err := emit(&b); err != nil {
				return err
			}
		}
	}
	return nil
}

// WriteEdges draws the relations, and emits their union in order.
func (m *Typed) WriteEdges(j *job.Job, emit func(*format.Edges) error) error {
	marks, err := format.BitsOf(m.Relations)
	if err != nil {
		return err
	}
	sorter := extsort.New(extsort.Options{Dir: j.Scratch, Memory: j.Memory / 4, Threads: j.Threads, Values: true})
	defer sorter.Close()
	j.Meter.Phase("drawing edges", m.Arcs(), "edges")
	var pairs []uint64
	var masks []uint32
	for relation := range m.Relations {
		for source, targets := range m.draw(relation) {
			pairs, masks = pairs[:0], masks[:0]
			for _, target := range targets {
				pairs, masks = append(pairs, uint64(min(source, target))<<32|uint64(max(source, target))), append(masks, marks[relation].Of(source, target))
			}
			j.Meter.Add(int64(len(pairs)))
			if err := cmp.Or(j.Context.Err(), sorter.AddValues(pairs, masks)); err != nil {
				return err
			}
		}
	}
	return unite(j, sorter, m.Arcs(), emit)
}

// draw yields each source of a relation with its targets, in dense ids. It falls short
// of the relation's count only if the last sources would need more than half of all targets.
func (m *Typed) draw(relation int) iter.Seq2[uint32, []uint32] {
	return func(yield func(uint32, []uint32) bool) {
		r, weights := m.Relations[relation], newDegreeWeights()
		sources, targets := uint64(m.Types[r.From].Vertices), uint64(m.Types[r.To].Vertices)
		picks := newRandom(m.seed, forRelations, uint64(relation))
		degrees := random(picks.next())
		var total, weight, dealt uint64
		for ahead, i := degrees, uint64(0); i < sources; i++ {
			total += uint64(weights[ahead.next()%weightLevels])
		}
		var p picker
		var picked []uint32
		for position := range sources {
			weight += uint64(weights[degrees.next()%weightLevels])
			high, low := bits.Mul64(uint64(r.Edges), weight)
			due, _ := bits.Div64(high, low, total)
			count := min(due-dealt, targets/2)
			p.clearTaken(count + 1)
			if dealt, picked = dealt+count, picked[:0]; r.From == r.To {
				p.take(uint32(position))
			}
			for uint64(len(picked)) < count {
				if target := m.pickTarget(&picks, r.To, m.classAt(position, sources)); p.take(uint32(target)) {
					picked = append(picked, uint32(m.Types[r.To].First)+m.names[r.To].at(target))
				}
			}
			if !yield(uint32(m.Types[r.From].First)+m.names[r.From].at(position), picked) {
				return
			}
		}
	}
}

// pickTarget returns a position in type t. Powers of a uniform value favour the first of a class, and the hubs.
func (m *Typed) pickTarget(r *random, t int, class uint64) uint64 {
	n, uniform := uint64(m.Types[t].Vertices), r.next()>>32
	squared := uniform * uniform >> 32
	if r.below(100) >= ownClassPercent {
		return uint64(m.hubs[t].at((squared * uniform >> 32) * n >> 32))
	}
	first, end := class*n/m.classes, (class+1)*n/m.classes
	return first + squared*(end-first)>>32
}

// unite emits each of the sorted pairs once, with the bits of all its arcs.
func unite(j *job.Job, sorter *extsort.Sorter, arcs int64, emit func(*format.Edges) error) error {
	j.Meter.Phase("writing edges", arcs, "edges")
	var b format.Edges
	var last uint64 // no pair is (0, 0)
	err := sorter.DrainValues(func(pairs []uint64, masks []uint32) error {
		for i, pair := range pairs {
			if pair == last {
				b.Relations[len(b.Relations)-1] |= masks[i]
				continue
			}
			if len(b.U) == typedBatchRows {
				if err := emit(&b); err != nil {
					return err
				}
				b.U, b.V, b.Relations = b.U[:0], b.V[:0], b.Relations[:0]
			}
			b.U, b.V, b.Relations, last = append(b.U, uint32(pair>>32)), append(b.V, uint32(pair)), append(b.Relations, masks[i]), pair
		}
		j.Meter.Add(int64(len(pairs)))
		return j.Context.Err()
	})
	if err != nil {
		return err
	}
	return emit(&b)
}
