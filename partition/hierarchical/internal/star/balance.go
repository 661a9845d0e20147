package star

import (
	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/internal/assign"
)

const (
	// A lane's price starts to rise once it has used this much of the imbalance allowed.
	edgeTarget   = 0.75
	vertexTarget = 0.85

	// Proportional gains: the price, in replicas for each vertex's worth of load, of
	// being over the target by a whole fair share.
	edgeGain   = 30
	vertexGain = 6

	// A proportional term that lasts a whole pass adds this multiple of itself to the integral.
	integralGain = 3

	// maxPrice leaves room above it for a full lane to be dearer than any other.
	maxPrice = 24
)

// balance tracks each lane's load, and prices those that hold too much. Each
// price is a proportional-integral controller of the excess, so that a popular
// lane settles at its target and not above it.
type balance struct {
	layout   *layout
	edges    [256]int64 // by lane
	replicas [256]int64
	capacity [256]int64 // in edges
	isolated int64      // vertices that will fill the emptiest parts later

	totalEdges, edgesPerVertex    float64
	edgeTargets                   [lanes.Max]float64
	vertexLimit, vertexTarget     float64
	edgeIntegral, replicaIntegral [lanes.Max]float64

	replicaWeight float64 // multiplies the price of replicas
	capped        bool    // whether full lanes are closed

	fullLanes []uint8 // as of the last listFull
}

func newBalance(t *task, l *layout) *balance {
	b := &balance{layout: l, totalEdges: float64(t.Edges), replicaWeight: 1}
	for _, d := range t.Degree {
		b.isolated += int64(1 - min(d, 1))
	}
	b.edgesPerVertex = float64(t.Edges) / float64(t.Vertices-b.isolated)

	// Every level of a divided layout takes its share of the slack.
	slack := assign.VertexSlack / 100.0 / float64(t.levels)
	b.vertexLimit, b.vertexTarget = 1+float64(0.99*slack), 1+float64(vertexTarget*slack)
	for _, g := range l.groups {
		parts := int64(g.parts.count)
		fair, most := ceilDiv(t.Edges*parts, int64(l.parts)), parts*t.partCap
		b.capacity[g.lane] = most
		if parts > 1 {
			b.capacity[g.lane] = fair + (most-fair)/2
		}
		room := float64(b.capacity[g.lane])/(b.totalEdges*l.share(g)) - 1
		b.edgeTargets[g.lane] = 1 + float64(edgeTarget*room)
	}
	return b
}

func (b *balance) full(lane uint8) bool { return b.capped && b.edges[lane] >= b.capacity[lane] }

func (b *balance) overfull(lane uint8) bool { return b.capped && b.edges[lane] > b.capacity[lane] }

func (b *balance) listFull() {
	b.fullLanes = b.fullLanes[:0]
	for _, g := range b.layout.groups {
		if b.full(uint8(g.lane)) {
			b.fullLanes = append(b.fullLanes, uint8(g.lane))
		}
	}
}

func (b *balance) vertices() float64 {
	total := b.isolated
	for _, g := range b.layout.groups {
		total += b.replicas[g.lane]
	}
	return float64(max(total, 1))
}

// verticesBalanced reports whether every lane is within the limit, or within the two ends of an edge of its share.
func (b *balance) verticesBalanced() bool {
	vertices := b.vertices()
	for _, g := range b.layout.groups {
		fair := float64(b.layout.share(g) * vertices)
		if float64(b.replicas[g.lane]) > max(fair*b.vertexLimit, fair+2) {
			return false
		}
	}
	return true
}

// updatePrices sets the cost table's prices, after the given number of edges were placed.
func (b *balance) updatePrices(costTable *lanes.CostTable, placed int) {
	elapsed, vertices := integralGain*float64(placed)/b.totalEdges, b.vertices()
	for _, g := range b.layout.groups {
		lane, share := g.lane, b.layout.share(g)
		excess := float64(b.edges[lane])/(share*b.totalEdges) - b.edgeTargets[lane]
		costTable.Edge[lane] = price(&b.edgeIntegral[lane], excess*edgeGain/b.edgesPerVertex, elapsed)
		fair := share * vertices
		excess = float64(b.replicas[lane])/fair - max(b.vertexTarget, 1+1/fair)
		costTable.Replica[lane] = lanes.Unit + price(&b.replicaIntegral[lane], float64(excess*vertexGain*b.replicaWeight), elapsed)
	}
}

// price integrates the proportional term over the time that it lasted, and returns the sum of both terms as a cost.
func price(integral *float64, proportional, elapsed float64) uint16 {
	*integral = min(max(*integral+float64(proportional*elapsed), 0), maxPrice)
	return uint16(min(max(*integral+proportional, 0), maxPrice) * lanes.Unit)
}
