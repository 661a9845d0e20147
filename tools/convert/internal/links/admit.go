package links

import (
	"fmt"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/ids"
)

// An End says which side one column of a listing belongs to.
type End struct {
	Side int
	// Closed says that a table lists the side's vertices, so a key that is not among them is dangling.
	Closed bool
}

// Dangling are the keys of one column that point at no vertex. Their rows are dropped.
type Dangling struct {
	Rows  int64
	First ids.ID
}

// noVertex is the code of a dangling key. No id has it.
const noVertex = ^uint32(0)

// Admit matches the ids of the two columns to their sides, and adds those that an open side lacks.
// The listing's own ids are then freed.
func (l *Listing) Admit(sides graph.Sides, ends [2]End) (dangling [2]Dangling, err error) {
	if l.sides, l.ends = sides, ends; sides[0] == l.Graph {
		return dangling, nil
	}
	own, listed := l.Graph.IDs, l.records
	codes, err := l.match()
	if err != nil {
		return dangling, err
	}
	l.records = newTape[graph.Record](listed.store)
	for r := range listed.all() {
		for end, key := range [2]*uint32{&r.U, &r.V} {
			vertex := own.Vertex(*key)
			if *key = codes[end][vertex]; *key != noVertex {
				continue
			}
			if dangling[end].Rows++; dangling[end].Rows == 1 {
				dangling[end].First = own.At(int64(vertex)).Clone()
			}
		}
		if r.U != noVertex && r.V != noVertex {
			l.records.add(r)
		}
	}
	listed.free()
	l.records.rest()
	l.Graph.IDs = nil
	return dangling, l.records.err
}

// match returns, for each end, the code in its side of each of the listing's own vertices.
func (l *Listing) match() (codes [2][]uint32, err error) {
	g := l.Graph
	g.Number()
	if err := l.records.job.Reserve(2*g.IDs.Bytes()+9*g.Vertices, l.Name+": the ids"); err != nil {
		return codes, err
	}
	uses := make([]uint8, g.Vertices) // a bit for each end
	for r := range l.records.all() {
		uses[g.IDs.Vertex(r.U)] |= 1
		uses[g.IDs.Vertex(r.V)] |= 2
	}
	for _, code := range g.Lone {
		uses[g.IDs.Vertex(code)] |= 1
	}
	codes = [2][]uint32{make([]uint32, g.Vertices), make([]uint32, g.Vertices)}
	vertex := 0
	for id := range g.IDs.All() {
		for i, end := range l.ends {
			side, code := l.sides[end.Side].IDs, noVertex
			switch {
			case uses[vertex]>>i&1 == 0:
			case !end.Closed:
				if code, err = side.Add(id); err != nil {
					return codes, fmt.Errorf("%s: %w", l.Name, err)
				}
			default:
				if found, ok := side.Find(id); ok {
					code = found
				}
			}
			codes[i][vertex] = code
		}
		vertex++
	}
	return codes, l.records.err
}
