package read

import (
	"cmp"
	"slices"
	"strconv"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/table"
)

// sparseMatrix is a SciPy matrix in an npz archive.
type sparseMatrix struct {
	table.Head
	reader        *reader
	rows, columns int64
	layout        string // coo, csr or csc
	// major is the row of each entry, or where each row starts; csc swaps rows and columns.
	major, minor, values *npy.Array
}

// sparse opens the matrix whose members start with one of the prefixes, or returns nil.
func (r *reader) sparse(z arrays, prefixes ...string) (m *sparseMatrix, err error) {
	at := slices.IndexFunc(prefixes, func(p string) bool { return z.find(p+"shape") != nil && z.find(p+"data") != nil })
	if at < 0 {
		return nil, nil
	}
	prefix := prefixes[at]
	m = &sparseMatrix{Head: table.Head{Name: z.Name, Unit: "row", Sparse: true}, reader: r, layout: "csr"}
	shapeFile := z.find(prefix + "shape")
	shape, err := r.smallIntegers(shapeFile)
	if err != nil {
		return nil, err
	}
	if len(shape) != 2 || shape[0] < 0 || shape[1] < 0 {
		return nil, shapeFile.Errorf("%v is not the shape of a matrix", shape)
	}
	m.rows, m.columns = shape[0], shape[1]
	if file := z.find(prefix + "format"); file != nil {
		names, err := r.texts(file, 1)
		if err != nil {
			return nil, err
		}
		if len(names) != 1 || !slices.Contains([]string{"coo", "csr", "csc"}, names[0]) {
			return nil, file.Errorf("the sparse format %q is not read: save the matrix again after .tocsr()", names)
		}
		m.layout = names[0]
	}
	major, minor := z.find(prefix+"indptr"), z.find(prefix+"indices")
	if m.layout == "coo" {
		major, minor = z.find(prefix+"row"), z.find(prefix+"col")
	}
	if major == nil || minor == nil {
		return nil, m.Errorf("the %s matrix lacks its indices", m.layout)
	}
	if m.major, err = r.integers(major); err != nil {
		return nil, err
	}
	if m.minor, err = r.integers(minor); err != nil {
		return nil, err
	}
	if m.values, err = npy.Open(r.job, z.find(prefix+"data")); err != nil {
		return nil, err
	}
	want := map[string]int64{"coo": m.minor.Count, "csr": m.rows + 1, "csc": m.columns + 1}[m.layout]
	if m.major.Count != want || m.values.Count != m.minor.Count || m.values.IsText() {
		return nil, m.Errorf("the parts of the %s matrix do not fit its shape (%d, %d)", m.layout, m.rows, m.columns)
	}
	m.Rows, m.Stored = m.rows, major.Stored+minor.Stored
	return m, nil
}

// each visits the entries in the order they are stored.
func (m *sparseMatrix) each(visit func(row, column uint32) error) error {
	majors, err := m.major.Stream(0)
	if err != nil {
		return err
	}
	defer majors.Close()
	major, end := int64(-2), int64(0) // the first pointer is the end of no row
	advance := func() error {
		raw, err := majors.Next()
		if err != nil {
			return err
		}
		next := m.major.Int(raw)
		if m.layout == "coo" {
			major = next
			return nil
		}
		if major++; next < end || next > m.minor.Count || major < 0 && next != 0 {
			return m.major.File.Errorf("element %d: the pointer %d is out of order or range", major+1, next)
		}
		end = next
		return nil
	}
	err = m.minor.Each(func(entry int64, raw []byte) error {
		for moved := false; m.layout == "coo" && !moved || m.layout != "coo" && entry >= end; moved = true {
			if err := advance(); err != nil {
				return err
			}
		}
		row, column := major, m.minor.Int(raw)
		if m.layout == "csc" {
			row, column = column, row
		}
		if uint64(row) >= uint64(m.rows) || uint64(column) >= uint64(m.columns) {
			return m.minor.File.Errorf("entry %d: (%d, %d) is out of range for the shape (%d, %d)", entry, row, column, m.rows, m.columns)
		}
		return visit(uint32(row), uint32(column))
	})
	for err == nil && m.layout != "coo" && major+2 < m.major.Count { // empty last rows, and the checksum
		err = advance()
	}
	return err
}

// sparseEdges reads every stored entry as an edge, whatever its value.
func (r *reader) sparseEdges(m *sparseMatrix) error {
	if m.rows != m.columns && !r.options.TwoSided {
		return m.Errorf("%s", notSquare(m.rows, m.columns))
	}
	if err := r.graph.Declare(m.Name, 0, max(m.rows, m.columns)); err != nil {
		return err
	}
	r.job.Meter.Phase("reading edges", m.Stored, "bytes")
	if err := r.needNoColumn(m.Name, "a sparse matrix"); err != nil {
		return err
	}
	return r.withVector(m.values, func() error {
		var batch graph.Batch
		err := m.each(func(row, column uint32) error {
			if batch.AddPair(row, column); batch.Full() {
				return r.add(&batch)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return r.add(&batch)
	})
}

// asFeatures checks that the matrix can be a table of features.
func (m *sparseMatrix) asFeatures() (table.Table, error) {
	if m.columns < 1 || m.columns > format.MaxFeatureWidth || m.rows > format.MaxVertices {
		return nil, m.Errorf("the features claim the shape (%d, %d), and the limit is %d columns", m.rows, m.columns, format.MaxFeatureWidth)
	}
	m.Width, m.Stored = int(m.columns), m.Stored+m.values.File.Stored
	return m, nil
}

// Cells implements table.Table.
func (m *sparseMatrix) Cells(columns []int, visit func(int64, [][]byte) error) error {
	var at int64
	row, cells := make([]float32, m.Width), make([][]byte, len(columns))
	return m.scanRows(func(batch *format.Features) error {
		for i := range batch.Len() {
			batch.CopyRow(row, i)
			for k, column := range columns {
				cells[k] = table.AppendFloat(cells[k][:0], float64(row[column]), 24)
			}
			if err := visit(at, cells); err != nil {
				return err
			}
			at++
		}
		return nil
	})
}

type entry struct {
	row, column uint32
	value       float32
}

// Numbers implements table.Table.
func (m *sparseMatrix) Numbers(columns []int, emit func(*format.Features) error) error {
	if len(columns) != m.Width || !slices.IsSorted(columns) {
		return m.Errorf("columns cannot be chosen from a sparse matrix")
	}
	return m.scanRows(emit)
}

// scanRows emits whole rows. Only a CSR matrix is streamed.
func (m *sparseMatrix) scanRows(emit func(*format.Features) error) error {
	if m.layout != "csr" {
		if err := m.reader.job.Reserve(24*m.values.Count, m.Name+": features that are not saved as CSR"); err != nil {
			return err
		}
	}
	values, err := m.values.Stream(0)
	if err != nil {
		return err
	}
	defer values.Close()
	const batchEntries = 128 << 10
	var (
		pending []entry
		done    int64
	)
	err = m.each(func(row, column uint32) error {
		if m.layout == "csr" && len(pending) >= batchEntries && row > pending[len(pending)-1].row {
			if err := m.emitRows(pending, done, int64(row), emit); err != nil {
				return err
			}
			pending, done = pending[:0], int64(row)
		}
		raw, err := values.Next()
		if err == nil {
			pending = append(pending, entry{row, column, float32(m.values.Float(raw))})
		}
		return err
	})
	if err != nil {
		return err
	}
	return m.emitRows(pending, done, m.rows, emit)
}

// emitRows emits the rows from first up to end. As in SciPy, repeated entries add up.
func (m *sparseMatrix) emitRows(entries []entry, first, end int64, emit func(*format.Features) error) error {
	const batchSize = 256 << 10
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.row, b.row), cmp.Compare(a.column, b.column)) })
	batch := format.Features{Width: m.Width, Sparse: true, Offsets: []int32{0}}
	for row := first; row < end; row++ {
		for len(entries) > 0 && int64(entries[0].row) == row {
			sum := entries[0]
			for entries = entries[1:]; len(entries) > 0 && entries[0].row == sum.row && entries[0].column == sum.column; entries = entries[1:] {
				sum.value += entries[0].value
			}
			if !table.Finite(sum.value) {
				return m.ErrorAt(row, "column %d is %s: %s", sum.column, strconv.FormatFloat(float64(sum.value), 'g', -1, 32), table.NotFinite)
			}
			if sum.value != 0 {
				batch.Columns, batch.Values = append(batch.Columns, sum.column), append(batch.Values, sum.value)
			}
		}
		if batch.Offsets = append(batch.Offsets, int32(len(batch.Values))); len(batch.Offsets)+len(batch.Values) >= batchSize || row == end-1 {
			if err := emit(&batch); err != nil {
				return err
			}
			batch.Columns, batch.Values, batch.Offsets = batch.Columns[:0], batch.Values[:0], batch.Offsets[:1]
		}
	}
	return nil
}
