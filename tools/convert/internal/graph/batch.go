package graph

import "cdfgnn/tools/convert/internal/ids"

// A Batch is edges on their way into a Graph, each from its source to its target.
type Batch struct {
	// Weights has one for each edge, in the order they were added, if the graph is weighted.
	Weights []float32
	// Marks likewise, if the table has a column of times or of labels.
	Marks []Mark
	// Values has the same number for each edge, if the graph keeps any.
	Values []float32
	// Relations has one for each edge, if the graph is Related.
	Relations []uint32

	pairs  []uint64 // the source above the target
	large  []uint64 // two for each edge
	others []ids.ID // likewise
	codes  []uint32
	// Places in the order of adding, each list ascending.
	largeAt, othersAt, bothWays []int32
}

// Len returns the number of edges.
func (b *Batch) Len() int { return len(b.pairs) + len(b.largeAt) + len(b.othersAt) }

// AddPair adds an edge between two declared vertices, or two ids below ids.Direct.
func (b *Batch) AddPair(u, v uint32) {
	b.pairs = append(b.pairs, uint64(u)<<32|uint64(v))
}

// AddNaturals adds an edge between two integer ids.
func (b *Batch) AddNaturals(u, v uint64) {
	if u|v < ids.Direct {
		b.AddPair(uint32(u), uint32(v))
	} else {
		b.largeAt = append(b.largeAt, int32(b.Len()))
		b.large = append(b.large, u, v)
	}
}

// AddIDs adds an edge between any two ids. Their text must last until Graph.Add.
func (b *Batch) AddIDs(u, v ids.ID) {
	first, isNatural := u.Natural()
	if second, alsoNatural := v.Natural(); isNatural && alsoNatural {
		b.AddNaturals(first, second)
	} else {
		b.othersAt = append(b.othersAt, int32(b.Len()))
		b.others = append(b.others, u, v)
	}
}

// BothWays says that the edge added last has no direction.
func (b *Batch) BothWays() { b.bothWays = append(b.bothWays, int32(b.Len()-1)) }

// Full reports whether the batch is large enough to be worth adding.
func (b *Batch) Full() bool { return len(b.pairs)+len(b.large)+len(b.others) >= batchEdges }

// code turns every edge into a pair of codes: first the direct ones, then the
// large, then the others.
func (b *Batch) code(table *ids.Table) (err error) {
	table.Mark(b.pairs)
	if b.codes, err = table.AddNaturals(b.codes[:0], b.large); err != nil {
		return err
	}
	if b.codes, err = table.AddAll(b.codes, b.others); err != nil {
		return err
	}
	for i := 0; i < len(b.codes); i += 2 {
		b.AddPair(b.codes[i], b.codes[i+1])
	}
	return nil
}

// inOrder yields the place and the pair of each edge as they were added, after code.
func (b *Batch) inOrder(yield func(at int, pair uint64) bool) {
	largeAt, othersAt := b.largeAt, b.othersAt
	others := len(b.pairs) - len(othersAt)
	direct, large := 0, others-len(largeAt)
	for at := range b.pairs {
		next := &direct
		if len(largeAt) > 0 && int(largeAt[0]) == at {
			next, largeAt = &large, largeAt[1:]
		} else if len(othersAt) > 0 && int(othersAt[0]) == at {
			next, othersAt = &others, othersAt[1:]
		}
		if *next++; !yield(at, b.pairs[*next-1]) {
			return
		}
	}
}

func (b *Batch) reset() {
	b.Relations, b.Values = b.Relations[:0], b.Values[:0]
	b.Weights, b.pairs, b.large, b.others = b.Weights[:0], b.pairs[:0], b.large[:0], b.others[:0]
	b.Marks, b.largeAt, b.othersAt, b.bothWays = b.Marks[:0], b.largeAt[:0], b.othersAt[:0], b.bothWays[:0]
}
