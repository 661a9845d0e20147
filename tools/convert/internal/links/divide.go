package links

import (
	"iter"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
)

// The splits of the edges, from the earliest to the latest.
const (
	train = iota
	valid
	test
	splits
)

// random draws in the same way on every machine and in every release of Go.
type random struct{ *rand.PCG }

func (r random) below(n uint64) uint64 {
	high, _ := bits.Mul64(r.Uint64(), n)
	return high
}

// A quota says how many pairs are still to go to each split.
type quota [splits]uint64

func (q quota) total() uint64 { return q[train] + q[valid] + q[test] }

// draw places one pair, so that every way to meet the quota is equally likely.
func (q *quota) draw(r random) (split int) {
	for place := r.below(q.total()); split < test && place >= q[split]; split++ {
		place -= q[split]
	}
	q[split]--
	return split
}

// only returns the one split that has a quota, or -1.
func (q quota) only() int { return slices.Index(q[:], q.total()) }

// scale returns n * a / b, rounded down, for a <= b.
func scale(n, a, b uint64) uint64 {
	high, low := bits.Mul64(n, a)
	quotient, _ := bits.Div64(high, low, b)
	return quotient
}

// shareOf rounds down, but not for the error of a decimal fraction in binary.
func shareOf(count uint64, fraction float64) uint64 {
	const billion = 1e9
	return scale(count, uint64(math.Round(fraction*billion)), billion)
}

// A timeline meets a quota with the earliest pairs in train and the latest in
// test. Pairs of one time that do not all fit one split are drawn; without times, that is all.
type timeline struct {
	left    quota
	periods []period // five at most
}

type period struct {
	lastRank uint32
	quota
}

// add takes the number of pairs at the next time.
func (t *timeline) add(rank uint32, count uint64) {
	var q quota
	for split := range q {
		q[split] = min(count, t.left[split])
		count, t.left[split] = count-q[split], t.left[split]-q[split]
	}
	if last := len(t.periods) - 1; last >= 0 && q.only() >= 0 && q.only() == t.periods[last].only() {
		t.periods[last].lastRank = rank
		t.periods[last].quota[q.only()] += q.total()
		return
	}
	t.periods = append(t.periods, period{rank, q})
}

// addAll takes ascending ranks, one for each pair.
func (t *timeline) addAll(ranks iter.Seq[uint32]) {
	var (
		current uint32
		count   uint64
	)
	for rank := range ranks {
		if rank != current && count > 0 {
			t.add(current, count)
			count = 0
		}
		current, count = rank, count+1
	}
	t.add(current, count)
}

func (t *timeline) place(rank uint32, r random) int {
	at := 0
	for at < len(t.periods)-1 && rank > t.periods[at].lastRank {
		at++
	}
	return t.periods[at].draw(r)
}

// A divider holds out shares of a set of pairs.
type divider struct {
	*store
	random    random
	fractions [splits]float64 // of valid and test
	held      [splits]*pairSet
}

func (d *divider) keep(p pair, split int) {
	if split != train {
		d.held[split].add(p)
	}
}

// whole divides the pairs on one timeline. However few they are, a split that is
// wanted gets one, if one is left to train on.
func (d *divider) whole(pairs iter.Seq2[pair, uint32], timed bool) {
	var t timeline
	for range pairs {
		t.left[train]++
	}
	count := t.left[train]
	for _, split := range []int{test, valid} {
		if d.fractions[split] > 0 && t.left[train] > 1 {
			t.left[split] = min(max(shareOf(count, d.fractions[split]), 1), t.left[train]-1)
			t.left[train] -= t.left[split]
		}
	}
	if timed {
		t.addAll(func(yield func(uint32) bool) {
			d.sort(func(add func(uint64, uint32)) {
				for _, rank := range pairs {
					add(uint64(rank), 0)
				}
			}, func(rank uint64, _ uint32) { yield(uint32(rank)) }) // addAll never stops early
		})
	} else {
		t.add(0, count)
	}
	for p, rank := range pairs {
		d.keep(p, t.place(rank, d.random))
	}
}

// bySource gives each source a timeline of its own. Its shares are rounded down,
// so a source with few edges trains on them all.
func (d *divider) bySource(pairs iter.Seq2[pair, uint32]) {
	var (
		own           []pair
		ranks, sorted []uint32
		t             timeline
	)
	finish := func() {
		count := uint64(len(own))
		held, tested := shareOf(count, d.fractions[valid]+d.fractions[test]), shareOf(count, d.fractions[test])
		t = timeline{quota{count - held, held - tested, tested}, t.periods[:0]}
		sorted = append(sorted[:0], ranks...)
		slices.Sort(sorted)
		t.addAll(slices.Values(sorted))
		for i, p := range own {
			d.keep(p, t.place(ranks[i], d.random))
		}
		own, ranks = own[:0], ranks[:0]
	}
	for p, rank := range pairs {
		if len(own) > 0 && p>>32 != own[0]>>32 {
			finish()
		}
		own, ranks = append(own, p), append(ranks, rank)
	}
	finish()
}
