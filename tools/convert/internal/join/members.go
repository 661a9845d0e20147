package join

import (
	"errors"
	"fmt"

	"cdfgnn/tools/convert/internal/table"
)

// Members are the vertices of one split: a list of ids, or a mask with a row for each vertex.
type Members struct {
	Split  uint8
	Table  table.Table
	Mask   bool // by its name or its type; its content may show otherwise
	Column int  // of a mask
}

func (j *Joiner) readMembers(m Members, users bool, splits []uint8) error {
	head := m.Table.Describe()
	filled := head.Filled()
	if len(filled) == 0 {
		return nil
	}
	if len(head.Sample) > 0 { // no stack of masks
		m.Column = filled[len(filled)-1]
	}
	mask, err := j.isMask(m, len(filled) == 1 || len(head.Sample) == 0)
	if err != nil {
		return err
	}
	if mask {
		idColumn := ByRow
		if len(head.Sample) > 0 {
			if idColumn, err = j.pairedID(m.Table, without(filled, m.Column), false, j.options.Join != OnRow); err != nil {
				return err
			}
			m.Table, idColumn = j.orRowIndex(m.Table, idColumn)
		}
		return j.readMasks(m.Table, idColumn, users, []int{m.Column}, []uint8{m.Split}, splits)
	}
	if len(head.Sample) == 1 && head.Names == nil && len(filled) > 2 {
		return head.Errorf("a list of ids is expected, one on a line, and there is one line of %d fields: save it as a column", len(filled))
	}
	column := filled[0]
	if len(filled) > 1 {
		// pandas writes its row numbers first.
		if rest := without(filled, 0); len(rest) == 1 && indexColumn(head, 0) {
			column = rest[0]
		} else if column, err = j.idColumn(m.Table, filled, true); err != nil {
			return err
		} else if column == ByRow {
			return head.Errorf("a list of ids is expected, one on a line, and none of its %s is one", head.ListColumns())
		}
	}
	return j.each(m.Table, column, nil, func(_ int64, vertex uint32, _ [][]byte) error { return j.assign(splits, vertex, m.Split) })
}

// isMask tells a mask from a list of ids by its content, whatever its name.
func (j *Joiner) isMask(m Members, alone bool) (bool, error) {
	const longerThanAList = 8 // of the ids 0 and 1, with repeats
	if m.Mask && m.Table.Describe().Rows == j.graph.Vertices {
		return true, nil
	}
	var rows int64
	binary, settled := true, errors.New("it is no mask")
	err := m.Table.Cells([]int{m.Column}, func(_ int64, cells [][]byte) error {
		_, ok := parseMask(cells[0])
		if rows, binary = rows+1, binary && ok; !binary && !m.Mask {
			return settled
		}
		return nil
	})
	switch {
	case errors.Is(err, settled):
		return false, nil
	case !binary: // a mask with a fault is refused as one
		return rows == j.graph.Vertices || !alone, err
	case m.Mask:
		return rows > 2 || rows == j.graph.Vertices, err
	}
	return rows > 2 && rows == j.graph.Vertices || alone && rows > longerThanAList, err
}

func parseMask(cell []byte) (member, ok bool) {
	if number, whole := table.Whole(cell); whole {
		return number == 1, number == 0 || number == 1
	}
	return table.Truth(cell)
}

func (j *Joiner) readMasks(t table.Table, idColumn int, users bool, columns []int, kinds, splits []uint8) (err error) {
	if idColumn == ByRow {
		if idColumn, err = j.admitRows(t, users); err != nil {
			return err
		}
	}
	return j.each(t, idColumn, columns, func(_ int64, vertex uint32, cells [][]byte) error {
		for i, kind := range kinds {
			member, ok := parseMask(cells[i])
			if !ok {
				return fmt.Errorf("the mask's value %s is neither true nor false", table.Quote(cells[i]))
			}
			if member {
				if err := j.assign(splits, vertex, kind); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
