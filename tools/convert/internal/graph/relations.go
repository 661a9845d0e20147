package graph

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"cdfgnn/format"
)

// CheckName refuses a name of a type or a relation that could not be told from its neighbours in "from.name.to".
func CheckName(name string) error {
	const maxBytes = 256
	if name == "" || len(name) > maxBytes || !utf8.ValidString(name) || strings.ContainsAny(name, "./") || strings.ContainsFunc(name, unicode.IsControl) {
		return errors.New("a name has 1 to 256 bytes, and no full stop, slash or control character")
	}
	return nil
}

// addRelated keeps the edges of a batch, each with the bit of its relation.
func (g *Graph) addRelated(b *Batch) error {
	g.arcs.reset()
	for i, pair := range b.pairs {
		if u, v := uint32(pair>>32), uint32(pair); u == v {
			g.SelfLoops++
		} else {
			g.arcs.keys, g.arcs.values = append(g.arcs.keys, uint64(min(u, v))<<32|uint64(max(u, v))), append(g.arcs.values, b.Relations[i])
		}
	}
	return g.sorter.AddValues(g.arcs.keys, g.arcs.values)
}

// writeRelated writes each pair of vertices once, with the mask of all its relations.
func (g *Graph) writeRelated(emit func(*format.Edges) error) error {
	const batchPairs = 32 << 10
	g.job.Meter.Phase("writing edges", g.Records-g.SelfLoops, "edges")
	var (
		batch    format.Edges
		previous uint64 // a self loop, so no edge's
	)
	err := g.sorter.DrainValues(func(keys []uint64, bits []uint32) error {
		for i, key := range keys {
			if key != previous && len(batch.U) == batchPairs {
				if err := emit(&batch); err != nil {
					return err
				}
				batch.U, batch.V, batch.Relations = batch.U[:0], batch.V[:0], batch.Relations[:0]
			}
			if key != previous {
				batch.U, batch.V, batch.Relations = append(batch.U, uint32(key>>32)), append(batch.V, uint32(key)), append(batch.Relations, 0)
			}
			mask := &batch.Relations[len(batch.U)-1]
			if *mask&bits[i] != 0 {
				g.Repeats++
			}
			previous, *mask = key, *mask|bits[i]
		}
		g.job.Meter.Add(int64(len(keys)))
		return g.job.Context.Err()
	})
	if err != nil {
		return err
	}
	return emit(&batch)
}
