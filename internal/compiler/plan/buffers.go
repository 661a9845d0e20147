package plan

import (
	"cmp"
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Shape says what some memory holds, and so how large it is in a given part.
type Shape struct {
	// It holds a matrix of these rows and columns.
	Rows  program.Rows
	Width int
	// BF16 and BitMask are those of backend.Matrix.
	BF16, BitMask bool
	// Limit, if set, is the most rows that it has at once. Chunks, if set, leaves it one chunk of so many.
	Limit, Chunks int
	// Spare gives it a band more, before the first, for an aggregation that writes over its own input.
	Spare bool
	// Or it holds the messages of these flows in turn, for the side that Rows has.
	Flows []*Flow
}

// Buffer is memory that is needed from step First to step Last.
type Buffer struct {
	Shape
	First, Last int
	// Role is set in the scratch space of step Last.
	Role Role
	// Bands says that the matrix is stored in bands if it has BandedBytes, or a Spare band.
	Bands bool
}

// BandedBytes is the size from which a matrix gains by bands.
const BandedBytes = 4 << 20

// Home is where a value lies: the rows that it has, in a buffer that may have more.
type Home struct {
	Buffer int
	Rows   program.Rows
	// Lower says that it starts at the spare band.
	Lower bool
}

// Scratch returns the index of one of a step's own buffers.
func (p *Pass) Scratch(step int, role Role) int {
	return slices.IndexFunc(p.Buffers, func(b Buffer) bool { return b.Last == step && b.Role == role })
}

const lineBytes = 64

func aligned(bytes int64) int64 { return (bytes + lineBytes - 1) &^ (lineBytes - 1) }

// IsMatrix reports whether the memory has a row for each of Rows.
func (s Shape) IsMatrix() bool { return s.Flows == nil && s.Limit == 0 && s.Chunks == 0 }

// RowBytes is the size of one row of the matrix.
func (s Shape) RowBytes() int64 {
	if s.Spare {
		s.Width += backend.BandColumns
	}
	return int64(backend.Matrix{Rows: 1, Cols: s.Width, BF16: s.BF16, BitMask: s.BitMask}.Bytes())
}

// Bytes is the size in a part with so many peers.
func (s Shape) Bytes(counts Counts, peers int) (bytes int64) {
	for _, flow := range s.Flows {
		rows := counts(flow.Reach).Links
		if s.Rows.Masters == program.Nowhere {
			rows = counts(flow.Reach).Mirrors
		}
		// Each peer's message is rounded up on its own.
		bytes = max(bytes, flow.Room(rows)+2*lineBytes*min(int64(peers), rows))
	}
	if s.Flows != nil {
		return bytes
	}
	rows := counts.Span(s.Rows)
	if s.Limit > 0 {
		rows = min(rows, int64(s.Limit))
	}
	if s.Chunks > 0 {
		rows = ChunkRows(rows, s.Chunks)
	}
	return aligned(rows * s.RowBytes())
}

// LayOut places a pass's buffers in one block of memory for a part with so many
// peers: the largest first, each as low as those that live beside it allow.
func (p *Pass) LayOut(counts Counts, peers int) (offsets []int64, total int64) {
	sizes, order := make([]int64, len(p.Buffers)), make([]int, len(p.Buffers))
	for i, buffer := range p.Buffers {
		sizes[i], order[i] = buffer.Bytes(counts, peers), i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	offsets = make([]int64, len(p.Buffers))
	var placed []int // by offset
	for _, i := range order {
		for _, other := range placed {
			if p.Buffers[other].Last < p.Buffers[i].First || p.Buffers[i].Last < p.Buffers[other].First {
				continue
			}
			if offsets[i]+sizes[i] <= offsets[other] {
				break
			}
			offsets[i] = max(offsets[i], offsets[other]+sizes[other])
		}
		at, _ := slices.BinarySearchFunc(placed, offsets[i], func(other int, offset int64) int { return cmp.Compare(offsets[other], offset) })
		placed, total = slices.Insert(placed, at, i), max(total, offsets[i]+sizes[i])
	}
	return offsets, total
}
