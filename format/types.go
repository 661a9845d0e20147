package format

import "fmt"

// A VertexType is a named range of dense ids. The input's own ids are distinct
// only within a type: user 7 and film 7 are two vertices.
type VertexType struct {
	Name     string `json:"name"`
	First    int64  `json:"first"`
	Vertices int64  `json:"vertices"`
}

// Holds reports whether a dense id is of this type.
func (t VertexType) Holds(vertex uint32) bool { return within(int64(vertex)-t.First, t.Vertices-1) }

// Sides returns the types of U and of V in every edge and held-out pair. In a
// graph without types they are equal, and hold all the vertices.
func (info Info) Sides() (sources, targets VertexType) {
	if len(info.Types) == 0 {
		all := VertexType{Vertices: info.Vertices}
		return all, all
	}
	return info.Types[0], info.Types[1]
}

func (info *Info) validateTypes() error {
	if len(info.Types) == 0 {
		return nil
	}
	if len(info.Types) != 2 {
		return fmt.Errorf("%d types of vertex, where there can be none or two", len(info.Types))
	}
	a, b := info.Sides()
	switch {
	case a.Name == "" || b.Name == "" || a.Name == b.Name:
		return fmt.Errorf("the types %q and %q need two different names", a.Name, b.Name)
	case a.First != 0 || !within(a.Vertices, info.Vertices) || b.First != a.Vertices || b.Vertices != info.Vertices-a.Vertices:
		return fmt.Errorf("the types %+v do not divide the %d vertices", info.Types, info.Vertices)
	}
	return nil
}

// checkPairs is checkEdges for pairs that must also join the dataset's sides.
func (info *Info) checkPairs() check[*Edges] {
	ordered := checkEdges(info.Vertices)
	if len(info.Types) == 0 {
		return ordered
	}
	return func(b *Edges, lo, hi int) error {
		var r reach
		r.add(b, lo, hi)
		return firstError(ordered(b, lo, hi), r.suits(info))
	}
}

// reach is what a dataset's writer learns of the ends of its pairs. It is told the vertices only at the end.
type reach struct {
	pairs                int64
	mostU, leastV, mostV uint32
}

func (r *reach) add(b *Edges, lo, hi int) {
	if hi == lo {
		return
	}
	if r.pairs == 0 {
		r.leastV = b.V[lo]
	}
	least, most := r.leastV, r.mostV
	for _, v := range b.V[lo:hi] {
		least, most = min(least, v), max(most, v)
	}
	*r = reach{r.pairs + int64(hi-lo), b.U[hi-1], least, most} // U ascends
}

func (r *reach) suits(info *Info) error {
	switch sources, targets := info.Sides(); {
	case r.pairs == 0:
	case int64(r.mostV) >= info.Vertices:
		return fmt.Errorf("an edge reaches vertex %d of %d", r.mostV, info.Vertices)
	case !sources.Holds(r.mostU) || !targets.Holds(r.leastV):
		return fmt.Errorf("an edge does not join the types %q and %q", sources.Name, targets.Name)
	}
	return nil
}
