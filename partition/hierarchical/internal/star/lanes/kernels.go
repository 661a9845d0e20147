package lanes

import "cdfgnn/partition/hierarchical/internal/star/mem"

// Price writes a row of costs for each of the first len(lifted) vertices, from its row
// of edge counts less one edge in the lane lifted[i]; it starts loading the rows of some that
// follow. Rows are width lanes long, and counts must have one for every vertex.
func (t *CostTable) Price(costs []uint16, counts []uint8, vertices []uint32, lifted []uint8, width int) {
	costs, priced := costs[:len(lifted)*width], vertices[:len(lifted)]
	switch {
	case !vector:
		mem.Warm(counts, width, priced)
		priceGo(t, costs, counts, priced, lifted, width)
	case width == Narrow:
		priceNarrowAVX2(&t.Edge[0], costs, counts, vertices, lifted)
	default:
		priceAVX2(&t.Edge[0], costs, counts, vertices, lifted, width)
	}
}

// Lift takes a star, whose edges lie in lanes, out of its owner's row of counts.
// For each lane it writes how many edges are left, how many were lifted, and the
// surcharge for staying there: Closed if none is left. There are at most 65,535 edges.
func (t *CostTable) Lift(own []uint8, lifted, surcharge []uint16, row, lanes []uint8) {
	own, lifted, surcharge = own[:len(row)], lifted[:len(row)], surcharge[:len(row)]
	if vector {
		liftAVX2(&t.Edge[0], own, lifted, surcharge, row, lanes)
		return
	}
	liftGo(t, own, lifted, surcharge, row, lanes)
}

// Choose finds the cheapest lane in each row of costs, with a surcharge added to
// each lane, and returns their total cost. There are at most 65,536 rows.
func Choose(choices []Choice, costs, surcharge []uint16) int {
	costs = costs[:len(choices)*len(surcharge)]
	if vector {
		return chooseAVX2(choices, costs, surcharge)
	}
	return chooseGo(choices, costs, surcharge)
}

// Save totals, for each lane where own is zero, what the rows that are cheaper there
// than at their choice would save. It returns the most. There are at most 65,536 rows.
func Save(savings []uint32, costs []uint16, choices []Choice, own []uint8) uint32 {
	costs, own = costs[:len(choices)*len(savings)], own[:len(savings)]
	if vector {
		return saveAVX2(savings, costs, choices, own)
	}
	return saveGo(savings, costs, choices, own)
}

// Prefetch starts loading the vertices' rows of counts.
func Prefetch(counts []uint8, vertices []uint32, width int) {
	if vector {
		prefetchAVX2(counts, vertices, width)
		return
	}
	mem.Warm(counts, width, vertices)
}
