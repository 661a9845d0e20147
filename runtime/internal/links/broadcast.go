package links

import (
	"iter"

	"cdfgnn/runtime/internal/collective"
)

// broadcast shows every worker all workers' items, a bounded block at a time and in no
// fixed order. visit may change a block, but not keep it. It is collective.
func broadcast[T any](s *Scorer, items iter.Seq[T], visit func(block []T)) error {
	room := max(1, s.limits.items/s.Host.Size())
	var mine []T
	// A worker that has more to send has filled its room. So after a round with less than that, all have finished.
	round := func() (last bool, err error) {
		all := mine
		if s.Host.Size() > 1 {
			if all, err = collective.Joined(s.Host, mine); err != nil {
				return true, err
			}
		}
		mine = mine[:0]
		return len(all) < room, s.locally(func() error { visit(all); return nil })
	}
	for item := range items {
		if mine = append(mine, item); len(mine) == room {
			if _, err := round(); err != nil {
				return err
			}
		}
	}
	for {
		if last, err := round(); last || err != nil {
			return err
		}
	}
}
