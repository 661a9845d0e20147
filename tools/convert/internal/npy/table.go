package npy

import (
	"encoding/binary"
	"io"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/sys/ordered"
	"cdfgnn/tools/convert/internal/table"
)

// Table is a matrix, or a vector as a matrix of one column.
type Table struct {
	table.Head
	array *Array
}

// Table views the array as rows.
func (a *Array) Table() (*Table, error) {
	if len(a.Shape) < 1 || len(a.Shape) > 2 {
		return nil, a.File.Errorf("the array has the shape %s, where a vector or a matrix is needed", a.ShapeText())
	}
	t := &Table{Head: table.Head{Name: a.File.Name, Unit: "row", Width: 1, Rows: a.Shape[0], Stored: a.File.Stored}, array: a}
	if len(a.Shape) == 2 {
		if a.Shape[1] > format.MaxFeatureWidth || a.Shape[1]*int64(a.Size) > 8*format.MaxFeatureWidth {
			return nil, a.File.Errorf("the shape %s has more columns than the limit of %d", a.ShapeText(), format.MaxFeatureWidth)
		}
		if t.Width = int(a.Shape[1]); t.Width == 0 {
			return nil, a.File.Errorf("the shape %s has no columns", a.ShapeText())
		}
	}
	return t, nil
}

// rowReader gives batches of whole rows, whatever the order of the axes.
type rowReader struct {
	*Table
	stream *Stream
	next   int64

	// A Fortran matrix is read in bands of rows, a strip of each column.
	bytes          *io.SectionReader
	band           []byte
	bandRow, bandN int64
}

func (t *Table) rows() (r *rowReader, err error) {
	r = &rowReader{Table: t}
	if t.array.Fortran && t.Width > 1 && t.Rows > 1 {
		if r.bytes, err = t.array.File.RandomAccess(true); err == nil {
			t.array.File.Phase("transposing " + t.array.File.Base())
		}
	} else {
		r.stream, err = t.array.Stream(0)
	}
	return r, err
}

func (r *rowReader) close() {
	if r.stream != nil {
		r.stream.Close()
	}
}

func (r *rowReader) read(dst []byte) (_ []byte, first int64, err error) {
	size := r.array.Size
	rowBytes := r.Width * size
	first = r.next
	n := min(int64(max(1, batchBytes/rowBytes)), r.Rows-first)
	if r.stream != nil {
		r.next += n
		dst, err = r.stream.Read(dst, int(n)*r.Width)
		return dst, first, err
	}
	if first == r.bandRow+r.bandN && n > 0 {
		if err := r.loadBand(); err != nil {
			return nil, 0, err
		}
	}
	n = min(n, r.bandRow+r.bandN-first)
	r.next += n
	dst = slices.Grow(dst[:0], int(n)*rowBytes)[:int(n)*rowBytes]
	const tile = 64 // rows whose lines of dst stay in cache across the columns
	for row := int64(0); row < n; row += tile {
		for column := range r.Width {
			strip := r.band[(int64(column)*r.bandN+first-r.bandRow+row)*int64(size):][:int(min(tile, n-row))*size]
			spread(dst[int(row)*rowBytes+column*size:], strip, size, rowBytes)
		}
	}
	return dst, first, nil
}

func spread(dst, strip []byte, size, stride int) {
	for from, to := 0, 0; from < len(strip); from, to = from+size, to+stride {
		if size == 4 {
			binary.LittleEndian.PutUint32(dst[to:], binary.LittleEndian.Uint32(strip[from:]))
		} else {
			copy(dst[to:], strip[from:from+size])
		}
	}
}

func (r *rowReader) loadBand() error {
	j, size := r.array.job, int64(r.array.Size)
	if err := j.Context.Err(); err != nil {
		return err
	}
	// An odd number of rows keeps the strips out of each other's cache sets.
	r.bandRow, r.bandN = r.next, min(min(j.Memory/8, 64<<20)/(size*int64(r.Width))|1, r.Rows-r.next)
	strip := int(r.bandN * size)
	r.band = slices.Grow(r.band[:0], strip*r.Width)[:strip*r.Width]
	for column := range r.Width {
		offset := r.array.offset + (int64(column)*r.Rows+r.bandRow)*size
		if _, err := r.bytes.ReadAt(r.band[column*strip:][:strip], offset); err != nil {
			return (&Stream{array: r.array}).failure(err)
		}
	}
	j.Meter.Add(int64(len(r.band)))
	return nil
}

// Cells implements table.Table.
func (t *Table) Cells(columns []int, visit func(int64, [][]byte) error) error {
	r, err := t.rows()
	if err != nil {
		return err
	}
	defer r.close()
	var raw []byte
	cells := make([][]byte, len(columns))
	for {
		var row int64
		if raw, row, err = r.read(raw); err != nil || len(raw) == 0 {
			return err
		}
		for values := range slices.Chunk(raw, t.Width*t.array.Size) {
			for i, column := range columns {
				cells[i] = t.array.AppendText(cells[i][:0], values[column*t.array.Size:])
			}
			if err := visit(row, cells); err != nil {
				return err
			}
			row++
		}
	}
}

// Numbers implements table.Table.
func (t *Table) Numbers(columns []int, emit func(*format.Features) error) error {
	if t.array.IsText() {
		return t.Errorf("the array holds text, and features must be numbers")
	}
	r, err := t.rows()
	if err != nil {
		return err
	}
	defer r.close()
	type batch struct {
		raw      []byte
		first    int64
		features format.Features
	}
	return ordered.Run(t.array.job.Threads,
		func(b *batch) (more bool, err error) {
			b.raw, b.first, err = r.read(b.raw)
			return len(b.raw) > 0, err
		},
		func(b *batch) error { return t.decode(&b.features, b.raw, b.first, columns) },
		func(b *batch) error { return emit(&b.features) })
}

func (t *Table) decode(out *format.Features, raw []byte, first int64, columns []int) error {
	size := t.array.Size
	count := len(raw) / size / t.Width * len(columns)
	out.Width, out.Values = len(columns), slices.Grow(out.Values[:0], count)[:count]
	if len(columns) == t.Width && slices.IsSorted(columns) {
		t.array.floats(out.Values, raw)
	} else {
		for i := range out.Values {
			out.Values[i] = float32(t.array.Float(raw[(i/len(columns)*t.Width+columns[i%len(columns)])*size:]))
		}
	}
	for i, value := range out.Values {
		if !table.Finite(value) {
			return t.ErrorAt(first+int64(i/len(columns)), "column %d is %v: %s", columns[i%len(columns)], value, table.NotFinite)
		}
	}
	return nil
}
