package format

import (
	"fmt"
	"math/bits"
	"slices"
	"sort"

	"cdfgnn/internal/dataset/edgesum"
)

// A Relation is a named set of arcs from one type to another, or to itself. The
// graph is the union of its relations, and has no arc from a vertex to itself.
type Relation struct {
	Name string `json:"name"`
	From int    `json:"from"` // an index in Info.Types
	To   int    `json:"to"`
	// Edges counts the arcs. Within one type, u→v and v→u are two.
	Edges int64 `json:"edges"`
	// Predicted marks the relation whose pairs a [TaskLink] holds out.
	Predicted bool `json:"predicted,omitempty"`
}

// UsualRelation is the name of a relation that was given none.
const UsualRelation = "to"

// twoSided is the relation of two types for which none was described.
var twoSided = Relation{Name: UsualRelation, To: 1}

// TwoSided reports whether there are two types, and one relation from the first to the second.
func (info *Info) TwoSided() bool {
	return len(info.Types) == 2 && len(info.Relations) == 1 && info.Relations[0].From == 0 && info.Relations[0].To == 1
}

// RelationKey returns "from.name.to", which tells a relation from the others.
func (info *Info) RelationKey(relation int) string {
	r := info.Relations[relation]
	return info.Types[r.From].Name + "." + r.Name + "." + info.Types[r.To].Name
}

// PredictedRelation returns the index of the predicted relation, or -1.
func (info *Info) PredictedRelation() int {
	return slices.IndexFunc(info.Relations, func(r Relation) bool { return r.Predicted })
}

// typePair is the types of U and of V.
type typePair struct{ low, high int }

func (r Relation) ends() typePair { return typePair{min(r.From, r.To), max(r.From, r.To)} }

// StoresRelations reports whether each edge has a mask of its relations. It has none if
// the types of its ends tell: no two relations join the same types, and none a type to itself.
func (info *Info) StoresRelations() bool {
	seen := map[typePair]bool{}
	for _, r := range info.Relations {
		if r.From == r.To || seen[r.ends()] {
			return true
		}
		seen[r.ends()] = true
	}
	return false
}

func (info *Info) hasRelationFile(edges int64) bool { return edges > 0 && info.StoresRelations() }

// RelationBits are the bits that a relation has in the masks of the edges between its types.
type RelationBits struct{ up, down uint32 }

// Of returns the bit that stands for the arc source→target. It needs only the order of
// the two ids, so they may be dense or local.
func (b RelationBits) Of(source, target uint32) uint32 {
	if source < target {
		return b.up
	}
	return b.down
}

// BitsOf gives each relation its bits, or says which one finds no room. Each pair of types
// has 32. A relation between two types takes one, and a relation within a type one for each direction.
func BitsOf(relations []Relation) ([]RelationBits, error) {
	const maskBits = 32
	all, used := make([]RelationBits, len(relations)), map[typePair]int{}
	for i, r := range relations {
		first := used[r.ends()]
		last := first
		if r.From == r.To {
			last++
		}
		if last >= maskBits {
			return nil, fmt.Errorf("the relation %q is one too many: %d may join the same two types, or %d a type to itself", r.Name, maskBits, maskBits/2)
		}
		all[i], used[r.ends()] = RelationBits{1 << first, 1 << last}, last+1
	}
	return all, nil
}

func (info *Info) validateRelations() error {
	switch count := len(info.Relations); {
	case count > MaxRelations:
		return fmt.Errorf("%d relations; the limit is %d", count, MaxRelations)
	case len(info.Types) > 0 && count == 0:
		return fmt.Errorf("%d types of vertex and no relation", len(info.Types))
	case count > 0 && (info.Task == TaskLink) != (info.PredictedRelation() >= 0):
		return fmt.Errorf("a %s task, where a link task and no other has a predicted relation", info.Task.OrClass())
	}
	seen := map[Relation]bool{}
	for i, r := range info.Relations {
		key := Relation{Name: r.Name, From: r.From, To: r.To}
		switch last := int64(len(info.Types) - 1); {
		case !within(int64(r.From), last) || !within(int64(r.To), last) || !within(r.Edges, 2*info.Edges):
			return fmt.Errorf("the relation %+v does not fit %d types and %d edges", r, len(info.Types), info.Edges)
		case r.Name == "" || seen[key]:
			return fmt.Errorf("the relation %q needs a name of its own", info.RelationKey(i))
		case r.Predicted && i != info.PredictedRelation():
			return fmt.Errorf("the relation %q is predicted, beside another", info.RelationKey(i))
		}
		seen[key] = true
	}
	_, err := BitsOf(info.Relations)
	return err
}

// Arcs picks out the entries of a [Topology] that are arcs of one relation, or of its reverse.
type Arcs struct {
	// The arcs run into the local vertices from First to before End.
	First, End uint32

	firstSource, sources uint32
	bits                 RelationBits
	topology             *Topology
}

// Arcs returns the arcs of one of the dataset's relations, or of its reverse.
// Global must still ascend, and Neighbors and Relations be as they were loaded.
func (t *Topology) Arcs(dataset *Info, relation int, reversed bool) Arcs {
	all, _ := BitsOf(dataset.Relations) // a manifest's relations fit
	from, to, bits := dataset.Relations[relation].From, dataset.Relations[relation].To, all[relation]
	if reversed {
		from, to, bits = to, from, RelationBits{bits.down, bits.up}
	}
	first, end := t.localRange(dataset.Types[to])
	firstSource, endSource := t.localRange(dataset.Types[from])
	return Arcs{first, end, firstSource, endSource - firstSource, bits, t}
}

func (t *Topology) localRange(kind VertexType) (first, end uint32) {
	below := func(global int64) uint32 {
		return uint32(sort.Search(len(t.Global), func(v int) bool { return int64(t.Global[v]) >= global }))
	}
	return below(kind.First), below(kind.First + kind.Vertices)
}

// Has reports whether Neighbors[entry], in the row of local vertex v, has an arc to v.
func (a *Arcs) Has(v uint32, entry int64) bool {
	neighbor, masks := a.topology.Neighbors[entry], a.topology.Relations
	return a.First <= v && v < a.End && neighbor-a.firstSource < a.sources && (masks == nil || masks[entry]&a.bits.Of(neighbor, v) != 0)
}

// relationTally checks a dataset's edges against its relations, and counts the arcs of each.
type relationTally struct {
	info *Info
	// owners has, for each pair of types, the relation of each bit of the mask.
	owners [][]int
	arcs   []int64
	sum    uint64
}

func newRelationTally(info *Info) *relationTally {
	types := len(info.Types)
	t := &relationTally{info: info, owners: make([][]int, types*types), arcs: make([]int64, len(info.Relations))}
	all, _ := BitsOf(info.Relations) // a manifest's relations fit
	for i, r := range info.Relations {
		owners := &t.owners[r.ends().low*types+r.ends().high]
		*owners = append(*owners, slices.Repeat([]int{i}, bits.OnesCount32(all[i].up|all[i].down))...)
	}
	return t
}

func (t *relationTally) add(b *Edges) error {
	types, low, high := t.info.Types, 0, 0
	for i, u := range b.U {
		v, mask := b.V[i], uint32(1)
		if !types[low].Holds(u) || !types[high].Holds(v) {
			low, high = t.info.TypeOf(u), t.info.TypeOf(v)
		}
		if b.Relations != nil {
			mask = b.Relations[i]
			t.sum += edgesum.OfRelations(u, v, mask)
		}
		owners := t.owners[low*len(types)+high]
		if mask == 0 || bits.Len32(mask) > len(owners) {
			return fmt.Errorf("the edge (%d, %d) is of no relation that joins the types %q and %q", u, v, types[low].Name, types[high].Name)
		}
		for ; mask != 0; mask &= mask - 1 {
			t.arcs[owners[bits.TrailingZeros32(mask)]]++
		}
	}
	return nil
}
