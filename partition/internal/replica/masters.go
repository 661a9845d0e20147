package replica

import (
	"context"
	"math/bits"
	"slices"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/partition/internal/assign"
)

const (
	sweeps        = 4
	limitedSweeps = 2

	// blockVertices is a cache line of each set.
	blockVertices = 512
)

// MastersBytes is the memory that Masters takes, its result included.
func MastersBytes(vertices int64, parts int) int64 {
	return 2*vertices + 2*min(blockVertices, vertices)*int64(parts)
}

// Masters chooses the part of each vertex's master, by the rule of traffic.choose.
// Later sweeps take each choice back and make it again. If a part then has too many,
// further sweeps put the limit first, unless the vertices that have no choice break it already.
//
// Every vertex must be in some set.
func Masters(ctx context.Context, sets []Set, shape assign.Shape, meter *progress.Meter) ([]uint16, error) {
	holders, load, err := chooseByPrice(ctx, sets, shape, meter)
	if limit := shape.MasterLimit(); err == nil && slices.Max(load.masters) > limit && slices.Max(load.alone) <= limit {
		meter.Phase("balancing masters", limitedSweeps*shape.Vertices, "choices")
		load.hardLimit = limit
		err = reconsider(ctx, holders, load, limitedSweeps)
	}
	return holders.master, err
}

func chooseByPrice(ctx context.Context, sets []Set, shape assign.Shape, meter *progress.Meter) (*holders, *traffic, error) {
	meter.Phase("choosing masters", sweeps*shape.Vertices, "choices")
	holders, load := newHolders(sets, make([]uint16, shape.Vertices), meter), newTraffic(shape)
	err := holders.each(ctx, func(parts []uint16, master *uint16) {
		*master = load.choose(parts)
		load.count(parts, *master, 1)
		if len(parts) == 1 {
			load.alone[*master]++
		}
	})
	if err == nil {
		err = reconsider(ctx, holders, load, sweeps-1)
	}
	return holders, load, err
}

// reconsider sweeps over masters that load has counted.
func reconsider(ctx context.Context, holders *holders, load *traffic, sweeps int) error {
	for range sweeps {
		load.reprice()
		err := holders.each(ctx, func(parts []uint16, master *uint16) {
			if len(parts) > 1 {
				load.count(parts, *master, -1)
				*master = load.choose(parts)
				load.count(parts, *master, 1)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// holders reads the sets by vertex, a block at a time.
type holders struct {
	sets   []Set
	master []uint16
	meter  *progress.Meter
	block  [][]uint16
}

func newHolders(sets []Set, master []uint16, meter *progress.Meter) *holders {
	h := &holders{sets: sets, master: master, meter: meter, block: make([][]uint16, min(blockVertices, len(master)))}
	for i := range h.block {
		h.block[i] = make([]uint16, 0, len(sets))
	}
	return h
}

// each visits the vertices in order, with the parts that hold each one, ascending.
func (h *holders) each(ctx context.Context, visit func(parts []uint16, master *uint16)) error {
	for first := 0; first < len(h.master); first += blockVertices {
		if err := ctx.Err(); err != nil {
			return err
		}
		masters := h.master[first:min(first+blockVertices, len(h.master))]
		h.list(first / 64)
		for i := range masters {
			visit(h.block[i], &masters[i])
		}
		h.meter.Add(int64(len(masters)))
	}
	return nil
}

func (h *holders) list(firstWord int) {
	block := h.block
	for i := range block {
		block[i] = block[i][:0]
	}
	for part, set := range h.sets {
		for w, word := range set[firstWord:min(firstWord+blockVertices/64, len(set))] {
			for ; word != 0; word &= word - 1 {
				i := w*64 + bits.TrailingZeros64(word)
				block[i] = append(block[i], uint16(part))
			}
		}
	}
}
