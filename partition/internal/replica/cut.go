package replica

import (
	"context"

	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// Cut is a graph in parts, between which edges may still move.
type Cut struct {
	assign.Shape
	Degree []uint32     // by vertex
	Lists  []spill.List // by part: its edges
	Sets   []Set        // by part
}

// mover holds what all moves of edges must respect.
type mover struct {
	Cut
	replicas                []int64 // by part
	edgeLimit, replicaLimit int64
	receivers               []int
}

// newMover lets a part fill up to the limit on edges, or to the largest part if that has more.
func newMover(cut Cut) mover {
	m := mover{Cut: cut, edgeLimit: cut.EdgeLimit()}
	var total int64
	for part, set := range cut.Sets {
		m.replicas = append(m.replicas, set.Len())
		total += m.replicas[part]
		m.edgeLimit = max(m.edgeLimit, cut.Lists[part].Len())
	}
	m.replicaLimit = cut.Limit(total, assign.VertexSlack)
	return m
}

func (m *mover) fits(part int, edges, replicas int64) bool {
	return m.replicas[part]+replicas <= m.replicaLimit && m.Lists[part].Len()+edges <= m.edgeLimit
}

// findReceivers lists up to most parts that have room, from the start of a part's host on, and reports whether there is one.
func (m *mover) findReceivers(from, most int, hasRoom func(part int) bool) bool {
	m.receivers = m.receivers[:0]
	first := from - from%m.Devices
	for i := 0; i < len(m.Sets) && len(m.receivers) < most; i++ {
		if to := (first + i) % len(m.Sets); to != from && hasRoom(to) {
			m.receivers = append(m.receivers, to)
		}
	}
	return len(m.receivers) > 0
}

// offerEdges passes a part's edges to give, in order. Those that give refuses stay in the
// part, and so does at least one. Each that stays is passed to keep. It reports whether any left.
func (m *mover) offerEdges(ctx context.Context, part int, give func(u, v uint32) bool, keep func(u, v uint32)) (bool, error) {
	edges := &m.Lists[part]
	before := edges.Len()
	left := before
	err := edges.Drain(ctx, func(chunk []uint64) error {
		for _, edge := range chunk {
			u, v := assign.Unpack(edge)
			if left > 1 && give(u, v) {
				left--
				continue
			}
			edges.Add(edge)
			keep(u, v)
		}
		return nil
	})
	return left < before, err
}

// place makes sure that v is in a part.
func (m *mover) place(v uint32, part int) {
	m.replicas[part] += m.lacks(v, part)
	m.Sets[part].Add(v)
}

func (m *mover) drop(v uint32, part int) {
	m.Sets[part].Remove(v)
	m.replicas[part]--
}

func (m *mover) lacks(v uint32, part int) int64 {
	if m.Sets[part].Has(v) {
		return 0
	}
	return 1
}
