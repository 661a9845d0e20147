package star

import (
	"context"
	"io"
	"iter"
	"os"
	"slices"

	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/hierarchical/internal/star/mem"
)

const (
	blockEdges = 1 << 16

	// maxStar is where a star is cut into pieces, which bounds the rows priced at once.
	maxStar = 1 << 12
)

// star is the edges that a vertex owns, or a piece of them.
type star struct {
	owner     uint32
	firstEdge int // in its block
	others    []uint32
	lanes     []uint8 // where each edge lies
}

// block is a run of stars, read and written as one.
type block struct {
	owners, sizes []uint32 // by star
	others        []uint32 // by edge
	lanes         []uint8
}

// starRange is some consecutive stars of a block.
type starRange struct{ firstStar, firstEdge, edges int }

func (b *block) all() starRange { return starRange{edges: len(b.others)} }

// take removes whole stars from the front of rest, until it has at least that many edges.
func (b *block) take(rest *starRange, edges int) starRange {
	taken := starRange{firstStar: rest.firstStar, firstEdge: rest.firstEdge}
	for ; taken.edges < min(edges, rest.edges); rest.firstStar++ {
		taken.edges += int(b.sizes[rest.firstStar])
	}
	rest.firstEdge += taken.edges
	rest.edges -= taken.edges
	return taken
}

func (b *block) stars() iter.Seq[star] { return b.starsOf(b.all()) }

func (b *block) starsOf(r starRange) iter.Seq[star] {
	return func(yield func(star) bool) {
		for i, from := r.firstStar, r.firstEdge; from < r.firstEdge+r.edges; i++ {
			to := from + int(b.sizes[i])
			if !yield(star{b.owners[i], from, b.others[from:to], b.lanes[from:to]}) {
				return
			}
			from = to
		}
	}
}

func (b *block) resize(stars, edges int) {
	b.owners, b.sizes = resized(b.owners, stars), resized(b.sizes, stars)
	b.others, b.lanes = resized(b.others, edges), resized(b.lanes, edges)
}

// arrays lists the block as it lies on disk. The lanes, which change, come first.
func (b *block) arrays() [][]byte {
	return [][]byte{b.lanes, mem.Bytes(b.owners), mem.Bytes(b.sizes), mem.Bytes(b.others)}
}

func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// extent locates a block in the file.
type extent struct {
	offset       int64
	stars, edges int
}

func (e extent) bytes() int64 { return int64(8*e.stars + 5*e.edges) }

// starFile holds all stars, by ascending owner, and the lane of each edge.
type starFile struct {
	file    *os.File
	extents []extent
	size    int64
	buffer  block
}

// add appends a star; flush must follow the last.
func (f *starFile) add(owner uint32, others []uint32) error {
	b := &f.buffer
	for piece := range slices.Chunk(others, maxStar) {
		b.owners, b.sizes = append(b.owners, owner), append(b.sizes, uint32(len(piece)))
		b.others = append(b.others, piece...)
		if len(b.others) >= blockEdges {
			if err := f.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *starFile) flush() error {
	b := &f.buffer
	e := extent{f.size, len(b.owners), len(b.others)}
	b.lanes = resized(b.lanes, e.edges)
	f.extents, f.size = append(f.extents, e), f.size+e.bytes()
	defer b.resize(0, 0)
	return mem.Write(f.file, b.arrays()...)
}

// scan passes each block to visit.
func (f *starFile) scan(ctx context.Context, visit func(*block) error) error {
	for _, e := range f.extents {
		if err := ctx.Err(); err != nil {
			return err
		}
		f.buffer.resize(e.stars, e.edges)
		if err := mem.Read(io.NewSectionReader(f.file, e.offset, e.bytes()), f.buffer.arrays()...); err != nil {
			return err
		}
		if err := visit(&f.buffer); err != nil {
			return err
		}
	}
	return nil
}

// update is scan for a visit that changes lanes.
func (f *starFile) update(ctx context.Context, visit func(*block)) error {
	next := 0
	return f.scan(ctx, func(b *block) error {
		visit(b)
		_, err := f.file.WriteAt(b.lanes, f.extents[next].offset)
		next++
		return err
	})
}

// remove may be called twice. What it fails to remove goes with the scratch folder.
func (f *starFile) remove() {
	if f.file != nil {
		_ = scratch.Remove(f.file)
		*f = starFile{}
	}
}
