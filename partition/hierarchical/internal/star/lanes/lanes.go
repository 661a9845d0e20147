// Package lanes owns star's inner loops, which weigh all groups at once. Each
// group has a lane, and lanes come in blocks of one vector. The arithmetic is
// on integers, so the vector kernels and their plain twins agree exactly.
//
// The kernels check no bounds. They assume that every row has the width that
// [Width] gave, and that every vertex has a row.
package lanes

import "slices"

const (
	// Block is the number of lanes in a vector.
	Block = 16
	// Narrow is the width of a row that needs no more lanes. Wider ones are whole blocks.
	Narrow = Block / 2
	// Max is the most lanes in a row.
	Max = 8 * Block
	// Unit is the cost of one replica.
	Unit = 512
	// Closed is the highest cost; sums stop there.
	Closed = 0xffff
	// Nowhere is the lane of an edge that is not counted.
	Nowhere = 0xff
	// Saturated is the highest count. The true number is then unknown, so it no longer falls.
	Saturated = 0xff
)

// CostTable says what it costs a vertex to have one more edge in a lane. Its
// layout is known to the assembly.
type CostTable struct {
	// Edge is paid in any case.
	Edge [Max]uint16
	// Replica is paid where the vertex has no edge yet. NewHost is added where
	// it has none on that host either, and Minority where some other host has
	// more of its replicas.
	Replica, NewHost, Minority [Max]uint16
	// Reuse and ReuseOnHost are paid by how many edges the vertex has in the lane
	// and on its host, up to 15.
	Reuse, ReuseOnHost [16]uint8

	// Byte shuffles that total each host's lanes: four steps of a running sum,
	// then a copy from the host's last lane.
	shuffles [5][Block]uint8
	// A shuffle that fills each of two narrow rows from its first lane.
	firstLane [Block]uint8
	// A window on this, placed by a lane, is a row with a one in that lane.
	oneHot [Nowhere + Max]uint8

	perHost int
}

// NewCostTable returns a free cost table for rows of width lanes, and hosts of perHost,
// at most Block. As many whole hosts as fit share a block.
func NewCostTable(perHost, width int) *CostTable {
	const zero = 0x80
	t := &CostTable{perHost: perHost}
	t.oneHot[Nowhere] = 1
	block := min(width, Block)
	for lane := range Block {
		first, device := lane/block*block, lane%block%perHost
		for step := range 4 {
			t.shuffles[step][lane] = zero
			if device >= 1<<step {
				t.shuffles[step][lane] = uint8(lane - 1<<step)
			}
		}
		t.shuffles[4][lane] = uint8(min(lane-device+perHost, first+block) - 1)
		t.firstLane[lane] = uint8(first)
	}
	return t
}

// Width is the length of a row whose last lane in use is the given one.
func Width(last int) int {
	if last < Narrow {
		return Narrow
	}
	return (last/Block + 1) * Block
}

// Of is the lane of a host's nth group.
func Of(host, nth, perHost int) int {
	hostsPerBlock := Block / perHost
	return host/hostsPerBlock*Block + host%hostsPerBlock*perHost + nth
}

// MaxHosts is how many hosts of perHost lanes fit in a row.
func MaxHosts(perHost int) int { return Max / Block * (Block / perHost) }

func priceGo(t *CostTable, costs []uint16, counts []uint8, vertices []uint32, lifted []uint8, width int) {
	var buffer [Max]uint8
	var onHost, replicas [Max]int // by lane
	for i, v := range vertices {
		row, most := buffer[:width], 0
		copy(row, counts[int(v)*width:][:width])
		if lane := lifted[i]; lane != Nowhere {
			row[lane] = max(row[lane], 1) - 1
		}
		for from, to := 0, 0; from < width; from = to {
			to = min(from+t.perHost, from/Block*Block+Block, width)
			edges, present := 0, 0
			for _, count := range row[from:to] {
				edges += int(count)
				present += min(int(count), 1)
			}
			for lane := from; lane < to; lane++ {
				onHost[lane], replicas[lane] = edges, present
			}
			most = max(most, present)
		}
		for lane, count := range row {
			cost := int(t.Edge[lane]) + int(t.Reuse[min(count, 15)]) + int(t.ReuseOnHost[min(onHost[lane], 15)])
			if count == 0 {
				cost += int(t.Replica[lane])
				if replicas[lane] == 0 {
					cost += int(t.NewHost[lane])
				}
				if replicas[lane] < most {
					cost += int(t.Minority[lane])
				}
			}
			costs[i*width+lane] = uint16(min(cost, Closed))
		}
	}
}

func liftGo(t *CostTable, own []uint8, lifted, surcharge []uint16, row, lanes []uint8) {
	clear(lifted)
	for _, lane := range lanes {
		lifted[lane]++
	}
	for lane, count := range row {
		if count != Saturated {
			count -= uint8(min(lifted[lane], uint16(count)))
		}
		own[lane], surcharge[lane] = count, Closed
		if count > 0 {
			surcharge[lane] = uint16(t.Reuse[min(count, 15)])
		}
	}
}

// Choice is a cost in the high half and its lane in the low half, so that the
// least Choice is the cheapest, and on a tie the lowest lane.
type Choice = uint32

// Unplaced is dearer than any lane.
const Unplaced Choice = Closed << 16

func chooseGo(choices []Choice, costs, surcharge []uint16) (total int) {
	for i := range choices {
		best := Unplaced
		for lane, cost := range costs[i*len(surcharge):][:len(surcharge)] {
			best = min(best, Choice(min(int(cost)+int(surcharge[lane]), Closed)<<16|lane))
		}
		choices[i] = best
		total += int(best >> 16)
	}
	return total
}

func saveGo(savings []uint32, costs []uint16, choices []Choice, own []uint8) uint32 {
	clear(savings)
	for i, choice := range choices {
		for lane, cost := range costs[i*len(savings):][:len(savings)] {
			savings[lane] += uint32(max(int(choice>>16)-int(cost), 0))
		}
	}
	for lane, count := range own {
		if count > 0 {
			savings[lane] = 0
		}
	}
	return slices.Max(savings)
}
