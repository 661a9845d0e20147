package read

import (
	"slices"

	"cdfgnn/tools/convert/internal/columnar"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// edgeTable reads a Parquet or Arrow table with an edge in each row.
func (r *reader) edgeTable(file *source.File, kind source.Kind) error {
	t, err := columnar.Open(r.job, file, kind)
	if err != nil || r.sharded && isEmpty(t) {
		return err
	}
	if m, err := shape.MatrixOf(t, r.hints()); err != nil {
		return err
	} else if m != nil {
		return r.adjacencyMatrix(t, m)
	}
	edges, err := r.edgeShape(t, file)
	if err != nil {
		return err
	}
	return r.tableEdges(withKeys(t, file), edges, false)
}

// arrayEdges reads a matrix with an edge in each row.
func (r *reader) arrayEdges(t table.Table, file *source.File) error {
	edges, err := r.edgeShape(t, file)
	if err != nil {
		return err
	}
	return r.tableEdges(withKeys(t, file), edges, false)
}

func (r *reader) tableEdges(t table.Table, edges shape.Edges, decimalComma bool) error {
	const arenaBytes = 256 << 10
	var (
		batch edgeBatch
		arena []byte // keeps text ids until their batch is added
		rules = r.newRules(t.Describe(), edges, r.declaredRange(), decimalComma)
	)
	flush := func() error {
		arena = arena[:0]
		return r.addBatch(&batch)
	}
	columns := edges.Columns()
	target := 1
	if edges.Ends[0] == edges.Ends[1] { // a key that is a foreign key too
		columns, target = columns[1:], 0
	}
	err := t.Cells(columns, func(at int64, cells [][]byte) error {
		if rules.skips(&batch, cells[0], cells[target]) {
			return nil
		}
		start := len(arena)
		arena = append(append(arena, cells[0]...), cells[target]...)
		middle := start + len(cells[0])
		cell := func(column int) []byte {
			if column == shape.None {
				return nil
			}
			return cells[slices.Index(columns, column)]
		}
		if err := rules.addMark(&batch, cell, at); err != nil {
			return err
		}
		if err := rules.addCells(&batch, arena[start:middle], arena[middle:], cell(edges.Weight), cell(edges.Kind), at); err != nil || len(arena) < arenaBytes {
			return err
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}
