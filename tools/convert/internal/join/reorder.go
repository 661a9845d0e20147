package join

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
)

// shelves hold feature rows in a scratch file, grouped into ranges of vertices
// that each fit in memory. A row is its vertex, and then what appendRow spells.
type shelves struct {
	file     *os.File
	size     int64
	width    int
	vertices int64 // on one shelf
	buffered int   // bytes that a shelf collects before it writes
	all      []shelf
}

type shelf struct {
	pending []byte
	extents [][2]int64 // offset and size
}

// reorder emits rows by vertex, given the vertex of each row as they come.
// Vertices that have no row get zeros.
func (j *Joiner) reorder(rows graph.Rows, vertexOf []uint32, emit func(*format.Features) error) error {
	file, err := j.job.TempFile()
	if err != nil {
		return err
	}
	defer file.Close()
	s := &shelves{file: file}
	err = rows(func(batch *format.Features) error {
		if s.all == nil {
			room := min(j.job.Memory/6, 256<<20)
			s.width, s.vertices = batch.Width, max(1, room/(4*int64(batch.Width)+12))
			s.all = make([]shelf, (j.graph.Vertices+s.vertices-1)/s.vertices)
			s.buffered = int(min(room/2/int64(len(s.all)), 1<<20))
		}
		for i := range batch.Len() {
			if err := s.put(vertexOf[i], batch, i); err != nil {
				return fmt.Errorf("writing a scratch file: %w", err)
			}
		}
		vertexOf = vertexOf[batch.Len():]
		return nil
	})
	if err != nil {
		return err
	}
	j.job.Meter.Phase("ordering rows", j.graph.Vertices, "vertices")
	var stored []byte
	for i := range s.all {
		if stored, err = s.load(stored, &s.all[i]); err != nil {
			return fmt.Errorf("reading a scratch file: %w", err)
		}
		first := int64(i) * s.vertices
		count := min(s.vertices, j.graph.Vertices-first)
		if err := s.emit(stored, first, count, emit); err != nil {
			return err
		}
		j.job.Meter.Add(count)
		if err := j.job.Context.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (s *shelves) put(vertex uint32, batch *format.Features, row int) error {
	to := &s.all[int64(vertex)/s.vertices]
	b := appendRow(binary.LittleEndian.AppendUint32(to.pending, vertex), batch, row)
	if to.pending = b; len(b) < s.buffered {
		return nil
	}
	to.extents, to.pending = append(to.extents, [2]int64{s.size, int64(len(b))}), b[:0]
	s.size += int64(len(b))
	_, err := s.file.Write(b)
	return err
}

func (s *shelves) load(dst []byte, from *shelf) ([]byte, error) {
	size := len(from.pending)
	for _, extent := range from.extents {
		size += int(extent[1])
	}
	dst = append(slices.Grow(dst[:0], size), from.pending...)
	for _, extent := range from.extents {
		if _, err := s.file.ReadAt(dst[len(dst):][:extent[1]], extent[0]); err != nil {
			return nil, err
		}
		dst = dst[:len(dst)+int(extent[1])]
	}
	*from = shelf{}
	return dst, nil
}

func (s *shelves) emit(stored []byte, first, count int64, emit func(*format.Features) error) error {
	word := func(at int) uint32 { return binary.LittleEndian.Uint32(stored[at:]) }
	countAt := make([]uint32, count) // 0 for a vertex without a row
	for at := 0; at < len(stored); {
		countAt[int64(word(at))-first] = uint32(at + 4)
		at += 4 + rowBytes(word(at+4), s.width)
	}
	batch := format.Features{Width: s.width, Sparse: true, Offsets: []int32{0}}
	for i, at := range countAt {
		if at > 0 {
			addEntries(&batch, 0, stored[at:], s.width)
		}
		if err := endRow(&batch, i == len(countAt)-1, emit); err != nil {
			return err
		}
	}
	return nil
}
