package links

import (
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
)

// A Link is a scored pair, under the input's ids.
type Link struct {
	Source, Target []byte
	// Rank counts a source's recommendations from 1, and is 0 for a pair that was asked for.
	Rank  int
	Score float32
}

// An Emitter is called on rank 0 alone. A Link's ids last until it returns.
type Emitter func(Link) error

// silent drops the notes on a file that were given when it was checked.
func silent(string, ...any) {}

// Finite reports whether all workers' final rows z are. It is collective.
func (s *Scorer) Finite(z backend.Matrix) (bool, error) {
	broken := []int64{0}
	err := s.locally(func() error {
		var values []float32
		for from := 0; from < z.Rows; from += s.blockPairs() {
			block := z.Slice(from, min(from+s.blockPairs(), z.Rows))
			values = resized(values, block.Rows*block.Cols)
			s.Device.Download(values, block)
			if slices.ContainsFunc(values, func(value float32) bool { return !(math.Abs(float64(value)) <= math.MaxFloat32) }) {
				broken[0] = 1
			}
			s.Store.Trim()
		}
		return nil
	})
	if err == nil {
		err = collective.Sum(s.Host, broken)
	}
	return broken[0] == 0, err
}

// Recommend gives the best targets of the sources of --sources, or of all, leaving out every edge of the input. It is collective.
func (s *Scorer) Recommend(z backend.Matrix, emit Emitter) (err error) {
	for _, load := range []func() error{s.loadIDs, func() error { return s.loadHeldOut(allHeldOut...) }} {
		if err := load(); err != nil {
			return err
		}
	}
	r := s.newRanker(s.job.Top, allHeldOut, s.byProduct(model{s, z}), func(b *batch) error { return s.emitBest(b, emit) })
	if s.job.Sources == "" {
		defer s.showRanking("recommending without --sources", s.sources.Vertices)()
		for source := int64(0); source < s.sources.Vertices && err == nil; source++ {
			err = r.add(uint32(s.sources.First + source))
		}
	} else {
		defer s.showRanking("recommending", s.requestedSources)()
		_, err = s.eachRequested(s.sourcesRequest(), silent, func(sources []uint32) error { return r.add(sources...) })
	}
	if err != nil {
		return err
	}
	return r.flush()
}

func (s *Scorer) emitBest(b *batch, emit Emitter) error {
	vertices := slices.Clone(b.sources)
	for _, best := range b.best {
		for _, c := range best.candidates {
			vertices = append(vertices, c.vertex)
		}
	}
	ids, err := s.spell(vertices)
	if err != nil {
		return err
	}
	return s.locally(func() error {
		for slot, next := 0, len(b.sources); slot < len(b.sources) && s.isRoot(); slot++ {
			for rank, c := range b.best[slot].candidates {
				if err := emit(Link{ids[slot], ids[next], rank + 1, c.score}); err != nil {
					return err
				}
				next++
			}
		}
		return nil
	})
}

// ScorePairs gives the pairs of --pairs, in the file's order. It is collective.
func (s *Scorer) ScorePairs(z backend.Matrix, emit Emitter) error {
	_, err := s.eachRequested(s.pairsRequest(), silent, func(ends []uint32) error {
		scores, err := s.scoreAtRoot(column(ends, 0, 2), column(ends, 1, 2), model{s, z})
		if err != nil {
			return err
		}
		ids, err := s.spell(ends)
		if err != nil {
			return err
		}
		return s.locally(func() error {
			for i, score := range scores {
				if err := emit(Link{Source: ids[2*i], Target: ids[2*i+1], Score: score}); err != nil {
					return err
				}
			}
			return nil
		})
	})
	return err
}

// scoreAtRoot returns on rank 0 the scores of a block of pairs that every worker has. It is collective.
func (s *Scorer) scoreAtRoot(sources, targets []uint32, v vectors) ([]float32, error) {
	r, slots, err := s.newRoute(sources, targets)
	scores := make([]float32, len(slots))
	if err == nil {
		err = s.scoreRoute(scores, r, v)
	}
	if err == nil {
		slots, err = collective.ToRoot(s.Host, slots)
	}
	if err == nil {
		scores, err = collective.ToRoot(s.Host, scores)
	}
	if err != nil {
		return nil, err
	}
	ordered := make([]float32, len(slots))
	for i, slot := range slots {
		ordered[slot] = scores[i]
	}
	return ordered, nil
}
