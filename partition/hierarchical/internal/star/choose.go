package star

import (
	"cdfgnn/partition/hierarchical/internal/star/lanes"
	"cdfgnn/partition/hierarchical/internal/star/noise"
)

// move asks for an edge of a block to change lanes.
type move struct {
	owner uint32
	edge  uint32
	to    uint8
}

// pricedEdges is about how many edges are priced at once: those of several
// stars, but few enough that their costs stay cached.
const pricedEdges = 128

// chooser works out where stars would best lie. It only reads the state, so
// several can run at once.
type chooser struct {
	*state
	priced []uint16 // by edge and lane, for some stars

	// For the star at hand, as if its edges had been removed.
	choices   []lanes.Choice
	own       []uint8  // by lane: the owner's other edges
	lifted    []uint16 // by lane: the star's edges
	opening   []uint16 // by lane: the cost of one more edge to the owner
	surcharge []uint16 // by lane: Closed unless it is open
	savings   []uint32

	_ [64]byte // a cache line between choosers
}

// newChooser gives each small array whole cache lines, so that threads share none.
func newChooser(s *state) *chooser {
	return &chooser{
		state: s, own: make([]uint8, s.width, lanes.Max), lifted: make([]uint16, s.width, lanes.Max),
		opening: make([]uint16, s.width, lanes.Max), surcharge: make([]uint16, s.width, lanes.Max),
		savings: make([]uint32, s.width, lanes.Max), choices: make([]lanes.Choice, maxStar),
	}
}

// propose appends the moves that a stretch of stars asks for.
func (c *chooser) propose(moves []move, b *block, rest starRange) []move {
	for rest.edges > 0 {
		some := b.take(&rest, pricedEdges)
		c.priced = resized(c.priced, some.edges*c.width)
		c.costTable.Price(c.priced, c.counts, b.others[some.firstEdge:], b.lanes[some.firstEdge:][:some.edges], c.width)
		for s := range b.starsOf(some) {
			choices := c.choose(s.owner, s.lanes, c.priced[(s.firstEdge-some.firstEdge)*c.width:])
			moves = c.appendMoves(moves, s, choices)
		}
	}
	return moves
}

// appendMoves lists the edges that change lanes, and those that stay in an overfull lane, which apply moves elsewhere.
func (c *chooser) appendMoves(moves []move, s star, choices []lanes.Choice) []move {
	anyFull, from := len(c.fullLanes) > 0, s.lanes[:len(choices)]
	for i, choice := range choices {
		if to := uint8(choice); to != from[i] || anyFull && c.overfull(to) {
			moves = append(moves, move{s.owner, uint32(s.firstEdge + i), to})
		}
	}
	return moves
}

// choose finds a lane for each edge of a star, given where they lie and what they
// would cost. It starts from the lanes where other stars keep the owner, and opens the
// one that saves most for as long as one saves more than the owner's replica there costs.
func (c *chooser) choose(owner uint32, from []uint8, costs []uint16) []lanes.Choice {
	c.costTable.Lift(c.own, c.lifted, c.surcharge, c.row(owner), from)
	for _, lane := range c.fullLanes {
		if !c.hasRoom(lane) {
			c.surcharge[lane] = lanes.Closed
		}
	}
	// No lane opens for less than this, which spares most of them a closer look.
	// It is positive, so unused lanes, which save nothing, are never chosen.
	leastCost := lanes.Unit - int(c.temperature*noise.MaxGumbel)
	choices := c.choices[:len(from)]
	for lanes.Choose(choices, costs, c.surcharge) > leastCost && int(lanes.Save(c.savings, costs, choices, c.own)) > leastCost {
		lane, ok := c.bestOpening(owner, leastCost)
		if !ok {
			break
		}
		// Later lanes carry a small surcharge, so that an edge leaves the first only to save something.
		c.own[lane], c.surcharge[lane] = 1, 0
		if choices[0] < lanes.Unplaced {
			c.surcharge[lane] = uint16(c.costTable.Reuse[1])
		}
	}
	return choices
}

func (c *chooser) hasRoom(lane uint8) bool {
	return !c.capped || c.edges[lane]-int64(c.lifted[lane]) < c.capacity[lane]
}

// bestOpening returns the lane where a new replica of the owner gains most, if
// it gains anything. While no lane is open, any that has room gains a lot.
func (c *chooser) bestOpening(owner uint32, leastCost int) (best uint8, ok bool) {
	c.costTable.Price(c.opening, c.own, []uint32{0}, []uint8{lanes.Nowhere}, c.width)
	gumbel, bestGain := c.random.GumbelAt(c.salt+uint64(owner), c.width), 0
	for lane, saved := range c.savings {
		if int(saved)-leastCost <= bestGain || !c.hasRoom(uint8(lane)) {
			continue
		}
		cost := int(c.opening[lane]-c.costTable.Edge[lane]) - int(c.temperature*gumbel[lane])
		if gain := int(saved) - cost; gain > bestGain {
			best, bestGain = uint8(lane), gain
		}
	}
	return best, bestGain > 0
}
