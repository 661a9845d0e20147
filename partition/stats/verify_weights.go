package stats

import (
	"fmt"
	"math"
	"sync/atomic"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/edgesum"
)

// sumNames are the columns of a replica's sums of weights.
var sumNames = [...]string{"in_weight", "out_weight", "either_weight"}

type weightSums [len(sumNames)]float32

// wholeShare is the fixed-point 1 in which a part's share of a vertex's sum is counted.
const wholeShare = 1 << 30

// shareLedger holds, for each sum of each vertex, the whole less the parts' shares so far.
// Shares are integers, so the verdict does not depend on the order of the parts.
type shareLedger [][len(sumNames)]atomic.Uint32

// check allows for the rounding of each share, and of the sum to float32.
func (l shareLedger) check(dir string, parts int) error {
	tolerance := int32(parts + wholeShare>>22)
	for v := range l {
		for i, name := range sumNames {
			if left := int32(l[v][i].Load()); left > tolerance || left < -tolerance {
				return fmt.Errorf("%s: the %s of vertex %d is not the sum of its edges' weights", dir, name, v)
			}
		}
	}
	return nil
}

// addWeights counts an edge u < v of the dataset.
func (t *totals) addWeights(u, v uint32, forward, backward float32) {
	t.weightSum += edgesum.OfWeights(u, v, forward, backward)
	for _, weight := range [...]float32{forward, backward} {
		if format.HasArc(weight) {
			t.arcs++
		}
	}
}

// weightAudit checks the weights of one part, row by row.
type weightAudit struct {
	*audit
	asymmetry uint64
	row       uint32
	rowSums   [len(sumNames)]float64
}

func (w *weightAudit) add(u uint32, row format.Adjacency) error {
	if u != w.row {
		if err := w.endRow(); err != nil {
			return err
		}
		w.row = u
	}
	for i, v := range row.Neighbors {
		in, out := row.In[i], row.Out[i]
		w.rowSums[0] += float64(in)
		w.rowSums[1] += float64(out)
		w.rowSums[2] += float64(max(in, out))
		if u < v {
			w.asymmetry += edgesum.OfWeights(u, v, out, in)
			w.totals.addWeights(w.global[u], w.global[v], out, in)
		} else {
			w.asymmetry -= edgesum.OfWeights(v, u, in, out)
		}
	}
	return nil
}

func (w *weightAudit) endRow() error {
	for i, local := range w.rowSums {
		if local == 0 {
			continue
		}
		share := local / float64(w.sums[w.row][i])
		if share > 1.001 {
			return w.errorf("vertices.arrow", "the %s of local vertex %d is less than its edges' weights in this part", sumNames[i], w.row)
		}
		w.ledger.shares[w.global[w.row]][i].Add(-uint32(math.Round(share * wholeShare)))
	}
	clear(w.rowSums[:])
	return nil
}

func (w *weightAudit) finish() error {
	if w.asymmetry != 0 {
		return w.errorf("weights.arrow", "the weights of an edge differ between its two entries")
	}
	return w.endRow()
}

// keepSums notes the sums of replica i, and returns its hash with them added.
func (a *audit) keepSums(b *format.Replicas, i int, hash uint64) uint64 {
	sums := weightSums{b.InWeight[i], b.OutWeight[i], b.EitherWeight[i]}
	a.sums = append(a.sums, sums)
	for k, sum := range sums {
		if sum > 0 && b.Master[i] == a.self {
			a.ledger.shares[b.Global[i]][k].Add(wholeShare)
		}
	}
	return hashWords(sums[:], hash)
}
