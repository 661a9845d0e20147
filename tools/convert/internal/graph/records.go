package graph

// A Mark is what a link task reads of an edge beside its ends.
type Mark struct {
	Time     float64
	Negative bool // the row says that its pair is no edge
}

// A Record is an edge as the input lists it. Its ends are codes of the graph's ids, and may be equal.
type Record struct {
	Time               float64 // this and Negative are the Mark's, laid out without padding
	U, V               uint32
	Weight             float32
	Negative, BothWays bool
}

// keep passes on the edges of a batch that has been coded.
func (g *Graph) keep(b *Batch) error {
	records := make([]Record, len(b.pairs))
	for at, pair := range b.inOrder {
		records[at] = Record{U: uint32(pair >> 32), V: uint32(pair), BothWays: g.Symmetric}
	}
	for at, weight := range b.Weights {
		records[at].Weight = weight
	}
	for at, mark := range b.Marks {
		records[at].Time, records[at].Negative = mark.Time, mark.Negative
	}
	for _, at := range b.bothWays {
		records[at].BothWays = true
	}
	if err := g.Keep(records); err != nil || len(b.Values) == 0 {
		return err
	}
	return g.KeepValues(b.Values)
}
