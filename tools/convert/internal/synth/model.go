package synth

import (
	"math"
	"math/bits"
)

const (
	insidePercent    = 85  // of edges, within a community
	noisePercent     = 8   // of labels, not their community's
	communityTail    = 1.2 // Pareto exponents
	degreeTail       = 1.8
	maxDegreeWeight  = 500
	minCommunitySize = 100
	weightLevels     = 1 << 14
)

// A Model is a heavy-tailed graph with communities.
//
// Vertices have hidden positions, in which a community is a range. Each picks its
// share of the edges among earlier positions, favouring the first of a community.
// An edge can thus be picked by one end only, so there are no repeats to make up
// for, and the number of edges is exact.
type Model struct {
	vertices, edges uint64
	classes         int
	seed            uint64
	names           shuffle
	starts          []uint32 // of each community, and then the number of vertices
	nearby          []uint32 // the community of every position that is a multiple of 1<<nearbyShift
	nearbyShift     uint
	weights         *degreeWeights
}

// degreeWeights are evenly spaced quantiles of a heavy tail.
type degreeWeights [weightLevels]uint32

func newDegreeWeights() *degreeWeights {
	var weights degreeWeights
	for i := range weights {
		weights[i] = uint32(64 * min(math.Pow((float64(i)+0.5)/weightLevels, -1/degreeTail), maxDegreeWeight))
	}
	return &weights
}

// NewModel needs at least one vertex, and no more edges than pairs of vertices.
func NewModel(vertices, edges int64, classes int, seed uint64) *Model {
	n := uint64(vertices)
	m := &Model{vertices: n, edges: uint64(edges), classes: classes, seed: seed, names: newShuffle(seed, n), weights: newDegreeWeights()}
	// Communities must have room for their edges, and small graphs one for each class.
	perClass := max(1, n/uint64(max(classes, 1)))
	smallest := max(1, min(max(minCommunitySize, 4*m.edges/n), perClass/2))
	largest := max(smallest, min(max(n/50, 4*smallest), perClass))
	r := newRandom(seed, forCommunities, 0)
	for start := uint64(0); start < n; start += uint64(min(float64(smallest)*math.Pow(r.unit(), -1/communityTail), float64(largest))) {
		m.starts = append(m.starts, uint32(start))
	}
	m.starts = append(m.starts, uint32(n))
	m.nearbyShift = uint(max(0, bits.Len64(n)-18))
	for position, community := uint64(0), uint32(0); position < n; position += 1 << m.nearbyShift {
		for uint64(m.starts[community+1]) <= position {
			community++
		}
		m.nearby = append(m.nearby, community)
	}
	return m
}

// start returns the first position of the community that a position is in.
func (m *Model) start(position uint64) uint64 {
	community := m.nearby[position>>m.nearbyShift]
	for uint64(m.starts[community+1]) <= position {
		community++
	}
	return uint64(m.starts[community])
}

// Label gives most vertices the class of their community.
func (m *Model) Label(labels []int32) {
	r := newRandom(m.seed, forLabels, 0)
	for community, start := range m.starts[:len(m.starts)-1] {
		for position := start; position < m.starts[community+1]; position++ {
			class := uint64(community % m.classes)
			if r.below(100) < noisePercent && position > start {
				class = r.below(uint64(m.classes))
			}
			labels[m.names.at(uint64(position))] = int32(class)
		}
	}
}

// quota deals the edges out to the positions in turn, in proportion to their weights.
type quota struct {
	*Model
	random               random
	position, dealt      uint64
	weight, totalWeights uint64
}

func (m *Model) newQuota() *quota {
	q := &quota{Model: m, random: newRandom(m.seed, forDegrees, 0)}
	r := q.random
	for range m.vertices {
		q.totalWeights += uint64(m.weights[r.next()%weightLevels])
	}
	return q
}

// next returns how many edges the next position picks.
func (q *quota) next() uint32 {
	q.weight += uint64(q.weights[q.random.next()%weightLevels])
	high, low := bits.Mul64(q.edges, q.weight)
	due, _ := bits.Div64(high, low, q.totalWeights)
	// In a dense graph, the later positions may lack room for what is left.
	if room := Pairs(q.vertices) - Pairs(q.position+1); q.edges > room {
		due = max(due, q.edges-room)
	}
	count := min(max(due, q.dealt)-q.dealt, q.position)
	q.position++
	q.dealt += count
	return uint32(count)
}

// Pairs returns the most edges that n vertices can have, for n up to 2³².
func Pairs(n uint64) uint64 { return n * (n - 1) / 2 }
