package links

import (
	"fmt"
	"math"

	"cdfgnn/tools/convert/internal/graph"
)

// KeepValues makes a listing keep so many values of each row. Neither of its ends may be Closed, which would drop rows.
func (l *Listing) KeepValues(each int) {
	l.values, l.valuesEach = newTape[float32](l.records.store), each
	l.Graph.KeepValues = func(values []float32) error {
		for _, value := range values {
			l.values.add(value)
		}
		return l.values.err
	}
}

// HasValues reports whether every row came with its values.
func (l *Listing) HasValues() bool { return l.values.len() == l.records.len()*int64(l.valuesEach) }

// TrainingValues visits each row with its values, but no negative, and no row
// that joins the ends of a held-out edge. In a link task it must follow Write.
func (l *Listing) TrainingValues(visit func(edge graph.Record, values []float32) error) error {
	held, stored, values := membersOf(l.heldOutRows()), l.values.cursor(), make([]float32, l.valuesEach)
	var row uint64
	for r := range l.rows() {
		for i := range values {
			values[i] = stored.take()
		}
		if !r.Negative && !held.has(row) {
			l.records.fail(visit(r, values))
		}
		if row++; l.records.err != nil {
			break
		}
	}
	return l.records.err
}

// heldOutRows returns the places of the rows whose pairs are held out, ascending.
func (l *Listing) heldOutRows() *tape[uint64] {
	s := l.records.store
	rows := newTape[uint64](s)
	if l.heldOut == nil {
		return rows
	}
	if l.records.len() > math.MaxUint32 {
		s.fail(fmt.Errorf("%s: in a link task, --edge-features takes at most %d rows", l.Name, uint32(math.MaxUint32)))
		return rows
	}
	byPair := func(add func(uint64, uint32)) {
		var row uint32
		for r := range l.rows() {
			add(pairOf(r.U, r.V), row)
			row++
		}
	}
	byRow := func(add func(uint64, uint32)) {
		held := membersOf(l.heldOut...)
		s.sort(byPair, func(p pair, row uint32) {
			if held.has(p) {
				add(uint64(row), 0)
			}
		})
	}
	s.sort(byRow, func(row uint64, _ uint32) { rows.add(row) })
	s.fail(l.heldOut[0].err) // the sets share another store
	return rows
}
