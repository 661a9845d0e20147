package replica

import (
	"math"
	"slices"

	"cdfgnn/partition/internal/assign"
)

// fullPrice is what one more master costs a part at its limit, as a share of
// what one more outer message costs the busiest part.
const fullPrice = 0.03

// traffic is each part's messages and masters, under the choices so far.
type traffic struct {
	host                  []uint16
	inner, outer, masters []int64
	alone                 []int64 // the masters that have no mirror

	mean, slack float64 // of masters
	topPrice    float64
	hardLimit   int64 // a part with this many masters takes another only if no other can
}

func newTraffic(shape assign.Shape) *traffic {
	parts := shape.Parts()
	t := &traffic{
		host: make([]uint16, parts), inner: make([]int64, parts), outer: make([]int64, parts), masters: make([]int64, parts),
		alone: make([]int64, parts), mean: float64(shape.Vertices) / float64(parts), hardLimit: math.MaxInt64,
	}
	t.slack = t.mean * assign.MasterSlack / 100
	for part := range t.host {
		t.host[part] = uint16(part / shape.Devices)
	}
	return t
}

// count adds the master and the messages of one vertex, or with sign -1 takes them back.
func (t *traffic) count(parts []uint16, master uint16, sign int64) {
	home := t.host[master]
	var near int64 // replicas on the master's host, itself included
	for _, part := range parts {
		var same int64
		if t.host[part] == home {
			same = sign
		}
		t.inner[part] += same
		t.outer[part] += sign - same
		near += same
	}
	t.inner[master] += near - 2*sign
	t.outer[master] += sign*int64(len(parts)) - near
	t.masters[master] += sign
}

// reprice scales the price of masters to the traffic. Until every vertex is counted they are free.
func (t *traffic) reprice() { t.topPrice = fullPrice * float64(max(slices.Max(t.outer), 1)) }

// price is the cost of one more master in a part. It rises from the mean to the
// limit and no further: past that, moving edges is cheaper than more outer messages.
func (t *traffic) price(part uint16) float64 {
	const prohibitive = 1 << 50
	excess := float64(t.masters[part]+1) - t.mean
	switch {
	case t.masters[part] >= t.hardLimit:
		return prohibitive * float64(t.masters[part]+1-t.hardLimit)
	case excess <= 0:
		return 0
	case excess >= t.slack:
		return t.topPrice
	}
	return t.topPrice * excess / t.slack
}

// choose returns the best master among parts. It lies on a host with the most
// replicas, which fixes the number of messages between hosts. Among those it is
// the one with the least sum of its price and of half the rise in the squares of
// each part's outer messages; then the one with the fewest inner messages; then the lowest.
//
// With k replicas on other hosts, that half is a constant plus
// k*outer[m] - (the outer messages of the replicas on m's host).
func (t *traffic) choose(parts []uint16) uint16 {
	var best uint16
	most, leastCost := 0, math.Inf(1)
	for rest := parts; len(rest) > 0; {
		n, spared := 0, int64(0)
		for ; n < len(rest) && t.host[rest[n]] == t.host[rest[0]]; n++ {
			spared += t.outer[rest[n]]
		}
		if n > most {
			most, leastCost = n, math.Inf(1)
		}
		if n == most {
			for _, part := range rest[:n] {
				// The conversion keeps a CPU from fusing the price's product into the sum.
				cost := float64(int64(len(parts)-n)*t.outer[part]-spared) + float64(t.price(part))
				if cost < leastCost || cost == leastCost && t.inner[part] < t.inner[best] {
					best, leastCost = part, cost
				}
			}
		}
		rest = rest[n:]
	}
	return best
}
