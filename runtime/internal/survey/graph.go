package survey

import (
	"cmp"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
)

// Graph is how the training labels go with the edges. With several labels or targets, it is of the first.
type Graph struct {
	// Classes counts the training vertices of each class.
	Classes []int64
	// Pairs counts the edges that join two training vertices. Agreement is 1 if their ends always
	// have one class, and 0 if as often as by chance. For targets it is the correlation of the ends.
	Pairs     int64
	Agreement float64
	// ByDegree is the share of variance that a training vertex's label and the logarithm of its degree have in common.
	ByDegree float64
	// Assortativity, for a link task, is the correlation of those logarithms at the ends of an edge.
	Assortativity float64
}

// Commonest is the largest class's share of the training set, or 0 without classes.
func (g Graph) Commonest() float64 {
	var most, all int64
	for _, count := range g.Classes {
		most, all = max(most, count), all+count
	}
	return float64(most) / float64(max(all, 1))
}

// Lopsided reports whether one class is so common that accuracy says little of the others.
func (g Graph) Lopsided() bool { return g.Commonest() >= 0.8 }

// VertexBytes is what a survey of the graph holds for each vertex of one part.
const VertexBytes = 8

// correlation has the count of some pairs (x, y), and the sums of x, y, x², y² and xy.
type correlation [6]float64

func (c *correlation) add(x, y float64) {
	for i, term := range [...]float64{1, x, y, x * x, y * y, x * y} {
		c[i] += term
	}
}

// addEdge takes both orders of the ends.
func (c *correlation) addEdge(u, v float32) {
	c.add(float64(u), float64(v))
	c.add(float64(v), float64(u))
}

// scatter is the summed squared distance of x from its mean.
func (c *correlation) scatter() float64 { return c[3] - c[1]*c[1]/max(c[0], 1) }

func (c *correlation) pearson() float64 {
	n := max(c[0], 1)
	return ratio(c[5]-c[1]*c[2]/n, math.Sqrt(c.scatter()*(c[4]-c[2]*c[2]/n)))
}

// ratio is 0 where nothing varies. It is rounded, so that the order of the sums cannot tip a choice.
func ratio(part, whole float64) float64 {
	if !(whole > 1e-9) {
		return 0
	}
	return math.Round(part/whole*1e4) / 1e4
}

// tally has the sums of a process's parts.
type tally struct {
	// ends pairs the values at an edge's ends, and degrees a vertex's log degree with its label.
	ends, degrees correlation
	alike         [1]float64
	// For each class: its training vertices, the sum of their log degrees, and their ends of edges to others.
	members, memberDegrees, memberEnds []float64
}

func (s surveyor) graph() (Graph, error) {
	classes := s.Dataset.Classes
	t := &tally{members: make([]float64, classes), memberDegrees: make([]float64, classes), memberEnds: make([]float64, classes)}
	err := s.eachPart(func(part int) error { return s.count(part, t) })
	for _, sums := range [][]float64{t.ends[:], t.degrees[:], t.alike[:], t.members, t.memberDegrees, t.memberEnds} {
		if err == nil && len(sums) > 0 {
			err = collective.Sum(s.host, sums)
		}
	}
	if s.Dataset.Task == format.TaskLink {
		return Graph{Assortativity: t.ends.pearson()}, err
	}
	g := Graph{Pairs: int64(t.ends[0] / 2), Agreement: t.ends.pearson(), ByDegree: t.degrees.pearson() * t.degrees.pearson()}
	if classes == 0 {
		return g, err
	}
	chance, between, ends := 0.0, 0.0, max(t.ends[0], 1)
	for class, members := range t.members {
		g.Classes = append(g.Classes, int64(members))
		share := t.memberEnds[class] / ends
		chance += share * share
		between += members * math.Pow(t.memberDegrees[class]/max(members, 1)-t.degrees[1]/max(t.degrees[0], 1), 2)
	}
	// Each further class explains a little by chance.
	luck := float64(classes-1) / max(t.degrees[0]-1, 1)
	g.Agreement, g.ByDegree = ratio(2*t.alike[0]/ends-chance, 1-chance), max(ratio(between, t.degrees.scatter())-luck, 0)
	return g, err
}

func (s surveyor) count(part int, t *tally) error {
	values, degrees, err := s.vertices(part)
	if err != nil {
		return err
	}
	classes, local := len(t.members) > 0, 0
	for b, err := range s.Open(part).ScanReplicas() {
		if err = cmp.Or(err, s.stopped()); err != nil {
			return err
		}
		for i := range b.Global {
			value, degree := values[local], math.Log1p(float64(degrees[local]))
			if s.Dataset.Task == format.TaskLink {
				values[local] = float32(degree)
			} else if known(value) && int(b.Master[i]) == part {
				if t.degrees.add(degree, float64(value)); classes {
					t.members[int(value)]++
					t.memberDegrees[int(value)] += degree
				}
			}
			local++
		}
	}
	return s.VisitEdges(part, func(u, v uint32) {
		x, y := values[u], values[v]
		if !known(x) || !known(y) {
			return
		}
		if t.ends.addEdge(x, y); classes {
			t.memberEnds[int(x)]++
			if t.memberEnds[int(y)]++; x == y {
				t.alike[0]++
			}
		}
	}, s.stopped)
}

func known(value float32) bool { return !math.IsNaN(float64(value)) }

// vertices returns each replica's class or first target, which is NaN outside the training set, and its degree.
func (s surveyor) vertices(part int) (values []float32, degrees []uint32, _ error) {
	reader, labelled, firstLabelled := s.Open(part), s.Dataset.Labelled(), 0
	values, degrees = slices.Repeat([]float32{float32(math.NaN())}, int(reader.Vertices)), make([]uint32, reader.Vertices)
	local, stored := 0, false
	for b, err := range reader.ScanReplicas() {
		if err = cmp.Or(err, s.stopped()); err != nil {
			return nil, nil, err
		}
		stored = copy(degrees[local:], b.Degree) > 0 || stored
		for i, split := range b.Split {
			if int64(b.Global[i]) < labelled.First {
				firstLabelled++
			}
			if split == format.SplitTrain && (b.Label[i] != format.NoLabel || s.Dataset.Classes == 0) {
				values[local] = float32(b.Label[i])
			}
			local++
		}
	}
	local = firstLabelled
	for b, err := range reader.ScanTargets() {
		if err = cmp.Or(err, s.stopped()); err != nil {
			return nil, nil, err
		}
		for i := range b.Len() {
			if known(values[local]) {
				values[local] = b.Row(i)[0]
			}
			local++
		}
	}
	if stored {
		return values, degrees, nil
	}
	return values, degrees, s.VisitEdges(part, func(u, v uint32) { degrees[u]++; degrees[v]++ }, s.stopped)
}
