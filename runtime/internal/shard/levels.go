package shard

import (
	"fmt"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/runtime/internal/transport"
)

// search runs a breadth-first search from the vertices of a split across all
// parts. Vertices that it does not reach get hops.levels.
func (s *Shard) search(part *format.Topology, from uint8, hops depth, host transport.Host) ([]uint8, error) {
	far := uint8(hops.levels)
	levels := hugepage.Make[uint8](len(part.Global))
	for v := range s.store.Sweep(len(levels)) {
		if part.Split[v] != from {
			levels[v] = far
		}
	}
	for level := uint8(1); level < far; level++ {
		err := host.Patiently(func() error {
			s.expand(part, levels, level)
			return nil
		})
		if err == nil && int(level) < hops.shared {
			if err = share(levels, level, part.Mirrors, part.Masters, host); err == nil {
				err = share(levels, level, part.Masters, part.Mirrors, host)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return levels, nil
}

func (s *Shard) expand(part *format.Topology, levels []uint8, level uint8) {
	for v := range s.store.Sweep(len(levels)) {
		if levels[v] == level-1 {
			for _, u := range neighbors(part, v) {
				levels[u] = min(levels[u], level)
			}
		}
	}
}

// share tells the other end of each link in from, with one bit, whether its
// vertex is at the given level, and hears the same along to.
func share(levels []uint8, level uint8, from, to format.Links, host transport.Host) error {
	send := make([][]byte, host.Size())
	for peer, vertices := range byPeer(from) {
		bits := make([]byte, (len(vertices)+7)/8)
		for i, v := range vertices {
			if levels[v] == level {
				bits[i/8] |= 1 << (i % 8)
			}
		}
		send[peer] = bits
	}
	received, err := host.Swap(send)
	if err != nil {
		return err
	}
	for peer, vertices := range byPeer(to) {
		bits := received[peer]
		if len(bits) != (len(vertices)+7)/8 {
			return fmt.Errorf("parts %d and %d disagree on the vertices they share: run gpart verify", host.Rank(), peer)
		}
		for i, v := range vertices {
			if bits[i/8]>>(i%8)&1 != 0 {
				levels[v] = min(levels[v], level)
			}
		}
	}
	return nil
}
