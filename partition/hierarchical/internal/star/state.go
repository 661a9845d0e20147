package star

import (
	"math"
	"slices"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/hierarchical/internal/star/noise"
)

// Costs, in replicas.
const (
	newHostCost  = 1
	minorityCost = 1

	// Joining a replica that has c edges costs this over c+1. That steers edges away
	// from thinly used replicas, until moving one star can remove such a replica.
	firstReuseCost = 0.4
	lastReuseCost  = 0.02

	// The noise on the cost of opening a lane, in the first pass.
	firstNoise = 0.2
)

// prefetchEdges is how far loading runs ahead of use.
const prefetchEdges = 32

// raised and lowered add and subtract 1 from a saturating count. Tables spare the branches.
var raised, lowered, isZero = func() (up, down, zero [256]uint8) {
	for count := range lanes.Saturated {
		up[count], down[count] = uint8(count+1), uint8(max(count-1, 0))
	}
	up[lanes.Saturated], down[lanes.Saturated], zero[0] = lanes.Saturated, lanes.Saturated, 1
	return up, down, zero
}()

// state is where each vertex has edges, and what it costs to add one.
type state struct {
	*balance
	width  int
	counts []uint8 // by vertex and lane: its edges there

	costTable   *lanes.CostTable
	random      *noise.Source
	salt        uint64 // gives each star new noise in each pass
	temperature float32

	ahead []uint32 // the far ends of the moves being made
}

func newState(t *task, l *layout, random *noise.Source) *state {
	s := &state{
		balance: newBalance(t, l), width: l.width, counts: hugepage.Make[uint8](int(t.Vertices) * l.width),
		costTable: lanes.NewCostTable(l.perHost, l.width), random: random,
	}
	for lane := range l.width {
		s.costTable.Edge[lane] = lanes.Closed // unless a group has it
		s.costTable.NewHost[lane] = uint16(l.hostWeight() * newHostCost * lanes.Unit)
		s.costTable.Minority[lane] = uint16(l.hostWeight() * minorityCost * lanes.Unit)
	}
	return s
}

// startPass takes a heat that falls from 1 in the first pass to 0 in the last.
func (s *state) startPass(heat float64) {
	s.salt += 1 << 32
	s.temperature = float32(firstNoise * heat * lanes.Unit)
	reuseCost := (lastReuseCost + float64((firstReuseCost-lastReuseCost)*heat)) * lanes.Unit
	for count := 1; count < len(s.costTable.Reuse); count++ {
		cost := reuseCost / float64(count+1)
		s.costTable.Reuse[count] = uint8(cost)
		s.costTable.ReuseOnHost[count] = uint8(cost * s.layout.hostWeight())
	}
}

func (s *state) row(v uint32) []uint8 { return s.counts[int(v)*s.width:][:s.width] }

// prefetch starts loading the rows that come prefetchEdges after vertices[from:from+count].
func (s *state) prefetch(vertices []uint32, from, count int) {
	ahead := vertices[min(from+prefetchEdges, len(vertices)):]
	lanes.Prefetch(s.counts, ahead[:min(count, len(ahead))], s.width)
}

func (s *state) add(u, v uint32, lane uint8) {
	a, b := &s.counts[int(u)*s.width+int(lane)], &s.counts[int(v)*s.width+int(lane)]
	s.edges[lane]++
	s.replicas[lane] += int64(isZero[*a] + isZero[*b])
	*a, *b = raised[*a], raised[*b]
}

func (s *state) remove(u, v uint32, lane uint8) {
	a, b := &s.counts[int(u)*s.width+int(lane)], &s.counts[int(v)*s.width+int(lane)]
	*a, *b = lowered[*a], lowered[*b]
	s.edges[lane]--
	s.replicas[lane] -= int64(isZero[*a] + isZero[*b])
}

// count adds a block's edges where they lie. It leaves the lanes' replicas to countReplicas.
func (s *state) count(b *block) {
	counts, width := s.counts, s.width
	var own [lanes.Max]uint8
	var tally, surcharge [lanes.Max]uint16
	for i, other := range b.others {
		count := &counts[int(other)*width+int(b.lanes[i])]
		*count = raised[*count]
	}
	for star := range b.stars() {
		row := s.row(star.owner)
		s.costTable.Lift(own[:], tally[:], surcharge[:], row, star.lanes)
		for lane, count := range row {
			row[lane] = uint8(min(uint16(count)+tally[lane], lanes.Saturated))
			s.edges[lane] += int64(tally[lane])
		}
	}
}

func (s *state) countReplicas() {
	for row := range slices.Chunk(s.counts, s.width) {
		for lane, count := range row {
			s.replicas[lane] += int64(1 - isZero[count])
		}
	}
}

// apply makes the moves. An edge whose lane has filled up goes to another.
func (s *state) apply(b *block, moves []move) {
	s.ahead = s.ahead[:0]
	for _, m := range moves {
		s.ahead = append(s.ahead, b.others[m.edge])
	}
	for i, m := range moves {
		if i%prefetchEdges == 0 {
			s.prefetch(s.ahead, i, prefetchEdges)
		}
		other := s.ahead[i]
		s.remove(m.owner, other, b.lanes[m.edge])
		if s.full(m.to) {
			m.to = s.cheapestWithRoom(m.owner, other)
		}
		b.lanes[m.edge] = m.to
		s.add(m.owner, other, m.to)
	}
}

// cheapestWithRoom places one edge that was removed. Some lane has room for it,
// since the capacities add up to all the edges.
func (s *state) cheapestWithRoom(u, v uint32) uint8 {
	var costs [2 * lanes.Max]uint16
	s.costTable.Price(costs[:], s.counts, []uint32{u, v}, []uint8{lanes.Nowhere, lanes.Nowhere}, s.width)
	best, bestCost := 0, math.MaxInt
	for _, g := range s.layout.groups {
		cost := int(costs[g.lane]) + int(costs[s.width+g.lane]) - int(s.costTable.Edge[g.lane])
		if cost < bestCost && !s.full(uint8(g.lane)) {
			best, bestCost = g.lane, cost
		}
	}
	return uint8(best)
}
