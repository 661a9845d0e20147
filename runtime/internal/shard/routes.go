package shard

import (
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Routes returns the two sides of an exchange within a reach on which replicas
// agree. Each side counts its rows from the start of its own Hull.
func (s *Shard) Routes(reach program.Reach) (mirrors, masters backend.RouteTable) {
	s, rows := s.Of(reach.Type()), program.Replicas(reach)
	kept := make([]bool, s.Rows())
	for _, span := range s.Spans(rows) {
		for row := span.From; row < span.To; row++ {
			kept[row] = true
		}
	}
	return s.route(s.mirrors, kept, s.Hull(rows).From), s.route(s.masters, kept, s.FirstMaster)
}

func (s *Shard) route(links format.Links, kept []bool, first int) backend.RouteTable {
	table := backend.RouteTable{Starts: make([]int, s.peers+1)}
	if len(links.Local) == 0 {
		return table
	}
	slot, slots := make([]uint32, s.Rows()), 0
	for i, row := range links.Local {
		if kept[row] {
			slots += 1 - int(slot[row])
			slot[row] = 1
			table.Starts[links.Peer[i]+1]++
		}
	}
	accumulate(table.Starts)
	table.Rows = make([]uint32, 0, slots)
	for row, routed := range slot {
		if routed != 0 {
			slot[row] = uint32(len(table.Rows))
			table.Rows = append(table.Rows, uint32(row-first))
		}
	}
	table.Slots = make([]uint32, 0, table.Starts[s.peers])
	for _, row := range links.Local {
		if kept[row] {
			table.Slots = append(table.Slots, slot[row])
		}
	}
	return table
}

// byPeer yields each peer of a map with its vertices.
func byPeer(links format.Links) iter.Seq2[int, []uint32] {
	return func(yield func(int, []uint32) bool) {
		for from, to := 0, 0; from < len(links.Peer); from = to {
			for to < len(links.Peer) && links.Peer[to] == links.Peer[from] {
				to++
			}
			if !yield(int(links.Peer[from]), links.Local[from:to]) {
				return
			}
		}
	}
}
