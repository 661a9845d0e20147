package shard

import (
	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/runtime/internal/paging"
)

const (
	// cachedRows is how many rows fit a core's cache in any order.
	cachedRows = 4096
	// communitySweeps of label propagation settle nearly every vertex.
	communitySweeps = 5
	// votersAVertex bounds the work on hubs, whose label a sample decides as well.
	votersAVertex = 32
)

// kinds is the blocks of a level: validation vertices, their neighbours, and the rest.
const kinds = 3

// orderRows sets Row and blocks by a stable counting sort, by block, of the vertices
// in community order. Unless grouped they keep their order, so that loading stays a sweep.
func (s *Shard) orderRows(part *format.Topology, levels, kind []uint8, lastLevel int) {
	firstMasterLevel, types := lastLevel+1, len(s.types)
	blockOf := func(v int) int {
		level, vertexType := lastLevel-int(levels[v]), 0
		if int(part.Master[v]) == s.rank {
			level = firstMasterLevel + int(levels[v])
		}
		for vertexType+1 < types && !s.types[vertexType].Holds(part.Global[v]) {
			vertexType++
		}
		return (level*kinds+int(kind[v]))*types + vertexType
	}
	entries := make([]int64, 2*firstMasterLevel*kinds*types)
	next := make([]int, len(entries)+1)
	for v := range s.store.Sweep(len(levels)) {
		block := blockOf(v)
		next[block+1]++
		entries[block] += part.Offsets[v+1] - part.Offsets[v]
	}
	accumulate(next)
	s.FirstMaster = next[len(entries)/2]
	for i := range entries {
		if level := i / types / kinds; next[i] < next[i+1] {
			s.blocks = append(s.blocks, block{
				Span: Span{next[i], next[i+1]}, level: program.Reach(max(lastLevel-level, level-firstMasterLevel)), mirror: level < firstMasterLevel,
				kind: program.Validation + program.Reach(i/types%kinds), vertexType: i % types, entries: entries[i],
			})
		}
	}
	var order []uint32
	if s.grouped {
		order = byCommunity(part, s.store)
		s.HoldRows(paging.Bytes(s.Row), paging.Bytes(part.Master), paging.Bytes(part.Global))
	}
	for v := range s.store.Sweep(len(levels)) {
		if order != nil {
			v = int(order[v])
		}
		block := blockOf(v)
		s.Row[v] = uint32(next[block])
		next[block]++
	}
}

// byCommunity lists the vertices with the members of a community together.
func byCommunity(part *format.Topology, store *paging.Store) []uint32 {
	community := hugepage.Make[uint32](len(part.Global))
	for v := range community {
		community[v] = uint32(v)
	}
	if len(community) <= cachedRows {
		return community
	}
	store.Hold(paging.Bytes(part.Offsets), paging.Bytes(part.Neighbors))
	votes := make([]uint8, len(community))
	for range communitySweeps {
		if changed := propagate(part, community, votes); changed < len(community)/100 {
			break
		}
	}
	next := make([]int, len(community)+1)
	for _, c := range community {
		next[c+1]++
	}
	accumulate(next)
	order := make([]uint32, len(community))
	for v, c := range community {
		order[next[c]] = uint32(v)
		next[c]++
	}
	return order
}

// propagate moves each vertex to its neighbours' most common community, and
// returns how many moved. votes is all zero before and after.
func propagate(part *format.Topology, community []uint32, votes []uint8) (changed int) {
	var ballots [votersAVertex]uint32
	for v, current := range community {
		voters := neighbors(part, v)
		step, cast := len(voters)/votersAVertex+1, 0
		for i := 0; i < len(voters); i += step {
			ballots[cast] = community[voters[i]]
			cast++
		}
		for _, c := range ballots[:cast] {
			votes[c]++
		}
		// Ties go by a hash: by lowest id, one community would flood the graph.
		winner, best := current, uint64(0)
		for _, c := range ballots[:cast] {
			if score := uint64(votes[c])<<32 | uint64((c^uint32(v))*0x9e3779b9); score > best {
				winner, best = c, score
			}
			votes[c] = 0
		}
		if winner != current {
			community[v] = winner
			changed++
		}
	}
	return changed
}
