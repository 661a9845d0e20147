package format

import (
	"errors"
	"fmt"
	"math"

	"cdfgnn/format/internal/arrowio"
	"cdfgnn/internal/dataset/edgesum"
)

// ArcWeight returns what is stored for an arc of weight w. A stored 0 means
// that there is no arc, so an arc of weight 0 is kept as -0. Arithmetic and
// comparisons treat the two alike; only [HasArc] tells them apart.
func ArcWeight(w float32) float32 {
	if w == 0 {
		return math.Float32frombits(1 << 31)
	}
	return w
}

// HasArc reports whether a stored weight of a directed graph stands for an arc.
// An edge of an undirected graph has both arcs, whatever its weight.
func HasArc(stored float32) bool { return math.Float32bits(stored) != 0 }

// Adjacency is a batch of a part's CSR entries. For an entry in the row of v,
// In is the weight of neighbour→v and Out that of v→neighbour, as in [Edges].
// Both are nil in a plain graph.
type Adjacency struct {
	Neighbors []uint32
	In, Out   []float32
	// Relations has the mask of each entry's edge, as in [Edges]. Both entries of an edge have the same.
	Relations []uint32
}

// Weights is the In and Out of an [Adjacency], for writing.
type Weights struct {
	In, Out []float32
}

// weightBatchBytes makes the batches of a part's weights end where those of its neighbours do.
// In a dataset, edges and weights have rows of one size.
const weightBatchBytes = 2 * partBatchBytes

func float32s(c column) []float32 { return arrowio.Values[float32](c.Data) }

func float32Field(name string) field { return field{Name: name, Type: arrowio.Float32} }

var edgeWeightLayout = layout[*Edges]{
	fields:  func(*Edges) []field { return []field{float32Field("forward"), float32Field("backward")} },
	rows:    edgeLayout.rows,
	columns: func(dst []column, b *Edges) []column { return append(dst, flat(b.Forward), flat(b.Backward)) },
	view: func(b *Edges, c []column) *Edges {
		b.Forward, b.Backward = float32s(c[0]), float32s(c[1])
		return b
	},
}

var weightLayout = layout[*Weights]{
	fields:  func(*Weights) []field { return []field{float32Field("in"), float32Field("out")} },
	rows:    func(b *Weights) int { return sameLength(len(b.In), len(b.Out)) },
	columns: func(dst []column, b *Weights) []column { return append(dst, flat(b.In), flat(b.Out)) },
	view: func(b *Weights, c []column) *Weights {
		b.In, b.Out = float32s(c[0]), float32s(c[1])
		return b
	},
}

func isWeight(w float32) bool { return w >= 0 && w <= math.MaxFloat32 }

func isUnit(w float32) bool { return w == 1 || !HasArc(w) }

// checkWeights tests the two directions of some edges.
func checkWeights(one, other []float32, directed, weighted bool) error {
	for i, a := range one {
		switch b := other[i]; {
		case !isWeight(a) || !isWeight(b):
			return fmt.Errorf("an edge has the weights %v and %v: a weight is finite and not negative", a, b)
		case directed && !HasArc(a) && !HasArc(b):
			return errors.New("an edge of a directed graph has no arc in either direction")
		case !directed && a != b:
			return fmt.Errorf("an edge of an undirected graph has the weights %v and %v", a, b)
		case !weighted && (!isUnit(a) || !isUnit(b)):
			return fmt.Errorf("an edge of an unweighted graph has the weights %v and %v", a, b)
		}
	}
	return nil
}

func checkPartWeights(dataset *Info) check[*Weights] {
	return func(b *Weights, lo, hi int) error {
		return checkWeights(b.In[lo:hi], b.Out[lo:hi], dataset.Directed, dataset.Weighted)
	}
}

// weightTally is what a dataset's writer learns of its weights. It is told
// only at the end what kind of graph they belong to.
type weightTally struct {
	sum  uint64
	arcs int64
	// Why the graph cannot be of each kind.
	notDirected, notUndirected, notUnweighted error
}

func (t *weightTally) add(b *Edges, lo, hi int) error {
	forward, backward := b.Forward[lo:hi], b.Backward[lo:hi]
	for i, f := range forward {
		if !isWeight(f) || !isWeight(backward[i]) {
			return checkWeights(forward[i:], backward[i:], true, true)
		}
		t.sum += edgesum.OfWeights(b.U[lo+i], b.V[lo+i], f, backward[i])
		if HasArc(f) {
			t.arcs++
		}
		if HasArc(backward[i]) {
			t.arcs++
		}
	}
	if t.notDirected == nil {
		t.notDirected = checkWeights(forward, backward, true, true)
	}
	if t.notUndirected == nil {
		t.notUndirected = checkWeights(forward, backward, false, true)
	}
	if t.notUnweighted == nil {
		t.notUnweighted = checkWeights(forward, backward, true, false)
	}
	return nil
}

// describe enters the tally in info, if the weights suit its kind of graph.
func (t *weightTally) describe(info *Info, rows int64) error {
	switch {
	case info.Plain() && rows > 0:
		return errors.New("the edges have weights, but the graph is neither directed nor weighted")
	case info.Plain():
		return nil
	case rows != info.Edges:
		return fmt.Errorf("%d of the %d edges of a directed or weighted graph have weights", rows, info.Edges)
	}
	info.WeightSum = t.sum
	if !info.Directed {
		return t.notUndirected
	}
	info.Arcs = t.arcs
	if !info.Weighted {
		return t.notUnweighted
	}
	return t.notDirected
}
