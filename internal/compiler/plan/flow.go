package plan

import (
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Flow is a gather or a scatter as it travels.
type Flow struct {
	// Reach picks the mirrors that take part.
	Reach program.Reach
	// Width columns travel, Slice at a time.
	Width, Slice int
	Bits         int
	// Cached keeps the last rows at both ends. Adopt then gives the masters the
	// very values that their mirrors hold.
	Cached, Adopt bool
	LogAdd        bool

	Layer    int
	Backward bool
}

// CacheBytes is the size of the rows that a cache keeps in a part.
func (f *Flow) CacheBytes(counts Counts) int64 {
	count := counts(f.Reach)
	return (count.Mirrors + count.Shared) * int64(backend.MatrixBytes(1, f.Width))
}

// BitsFor is the precision at which rows travel when the given one is wanted.
// Very narrow rows go whole: quantized, their range would outweigh them.
func (f *Flow) BitsFor(wanted int) int {
	if f.RecordBytes(f.Width, wanted) >= 4*f.Width {
		return 32
	}
	return wanted
}

// RecordBytes is the size of so many columns of one row in a message.
func (f *Flow) RecordBytes(cols, bits int) int {
	if f.Cached || bits == 32 {
		return backend.RecordBytes(cols, bits)
	}
	return backend.Rounding{Cols: cols, Bits: bits}.RecordBytes()
}

// RowBytes is what each mirror sends or receives, unless a cache spares it.
func (f *Flow) RowBytes() (bytes int64) {
	for from := 0; from < f.Width; from += f.Slice {
		bytes += int64(f.RecordBytes(min(f.Slice, f.Width-from), f.Bits))
	}
	return bytes
}

// Room is the space for one message of so many rows. It is whole cache lines,
// which are quicker to write. A cache may have to be refilled at 32 bits.
func (f *Flow) Room(rows int64) int64 {
	bytes := rows * int64(f.RecordBytes(f.Slice, f.Bits))
	if f.Cached {
		bytes = int64(backend.MessageBytes(int(rows), f.Width, 32))
	}
	return aligned(bytes)
}

// Flows lists the exchanges of a pass.
func (p *Pass) Flows() (flows []*Flow) {
	for _, step := range p.Steps {
		flows = append(flows, step.Footprint().Flows...)
	}
	return flows
}

// Traffic is the rows and bytes that a pass sends with the caches off, given the
// mirrors within each reach.
func (p *Pass) Traffic(mirrors func(program.Reach) int64) (rows, bytes int64) {
	for _, flow := range p.Flows() {
		rows += mirrors(flow.Reach)
		bytes += mirrors(flow.Reach) * flow.RowBytes()
	}
	return rows, bytes
}
