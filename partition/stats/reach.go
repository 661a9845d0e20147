package stats

import (
	"context"
	"sync"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// mirrorsNearTraining counts, for each distance up to hops, each part's mirrors
// within that distance of a training vertex, by the part of their master.
func mirrorsNearTraining(ctx context.Context, parts *format.Parts, hops int) ([][]map[int]int64, error) {
	search := &search{}
	if hops > 0 {
		search.reached, search.next = make([]bool, parts.Dataset.Vertices), make([]bool, parts.Dataset.Vertices)
	}
	near := make([][]map[int]int64, hops+1)
	for hop := range near {
		near[hop] = make([]map[int]int64, len(parts.Parts))
		err := eachPart(ctx, parts, func(ctx context.Context, i int, part *format.Part) (err error) {
			near[hop][i], err = search.visit(ctx, i, part, hop < hops)
			return err
		})
		if err != nil {
			return nil, err
		}
		copy(search.reached, search.next)
	}
	return near, nil
}

// search is a breadth-first search across all parts, a pass over them for each hop.
type search struct {
	reached []bool // by global id, besides the training vertices; nil for no hop at all
	mu      sync.Mutex
	next    []bool
}

// visit counts a part's reached mirrors and, if expand, adds their neighbours to next.
func (s *search) visit(ctx context.Context, self int, part *format.Part, expand bool) (map[int]int64, error) {
	mirrors := map[int]int64{}
	var global, degrees []uint32
	var reached []bool
	err := batches.Each(ctx, part.ScanReplicas(), func(b *format.Replicas) error {
		for i, v := range b.Global {
			near := b.Split[i] == format.SplitTrain || s.reached != nil && s.reached[v]
			if near && int(b.Master[i]) != self {
				mirrors[int(b.Master[i])]++
			}
			reached = append(reached, near)
		}
		if expand {
			global, degrees = append(global, b.Global...), append(degrees, b.LocalDegree...)
		}
		return nil
	})
	if err != nil || !expand {
		return mirrors, err
	}
	next := make([]bool, len(reached))
	err = scanRows(ctx, part, degrees, func(u uint32, neighbors []uint32) error {
		if reached[u] {
			for _, v := range neighbors {
				next[v] = true
			}
		}
		return nil
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	for v, near := range next {
		if near {
			s.next[global[v]] = true
		}
	}
	return mirrors, err
}
