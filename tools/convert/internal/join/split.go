package join

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/table"
)

var (
	splitRoles = [...]table.Role{format.SplitTrain: table.Train, format.SplitValid: table.Valid, format.SplitTest: table.Test}
	splitNames = [...]string{"no split", "train", "valid", "test"}
)

// SplitOf tells the split that a word such as "val" or "train_mask" stands for.
func SplitOf(word string) uint8 {
	role := table.RoleOf(word)
	return uint8(max(0, slices.IndexFunc(splitRoles[:], func(r table.Role) bool { return r&role != 0 })))
}

// A Split is either a table that says each vertex's split, or the members of each.
type Split struct {
	Name    string
	Table   table.Table
	FromOne bool // Table's codes are 1, 2 and 3 by the format's rule
	Members []Members
	Users   bool // the split is the user's, not part of the input

	// Of a split that lies in the table of the labels or the features.
	columns  []int
	idColumn int
	unasked  bool
	ofParts  []uint8 // the split of each of the table's files, in place of columns
}

// Tables returns the tables that the split lies in.
func (s *Split) Tables() []table.Table {
	tables := []table.Table{s.Table}
	for _, m := range s.Members {
		tables = append(tables, m.Table)
	}
	return tables
}

// ReadSplit completes targets that have their labels.
func (j *Joiner) ReadSplit(s *Split, t *graph.Targets) error {
	j.job.Meter.Phase("reading the split", 0, "bytes")
	t.Split = make([]uint8, j.graph.Vertices)
	j.closed = "the features or labels"
	if s.Table != nil {
		read := j.readSplitTable
		if s.ofParts != nil {
			read = j.readSplitOfParts
		}
		if err := read(s, t.Split); err != nil {
			return err
		}
	}
	for _, members := range s.Members {
		if err := j.readMembers(members, s.Users, t.Split); err != nil {
			return err
		}
	}
	var unlabelled, train int64
	for vertex, split := range t.Split {
		if split != format.SplitNone && t.Labels[vertex] == format.NoLabel {
			t.Split[vertex] = format.SplitNone
			unlabelled++
		} else if split == format.SplitTrain {
			train++
		}
	}
	if train == 0 && s.unasked {
		j.job.Warnf("%s: no labelled vertex is in the train split; to draw a split, give --split seeded", s.Name)
	} else if train == 0 {
		return fmt.Errorf("%s: no labelled vertex is in the train split", s.Name)
	}
	if unlabelled > 0 {
		j.job.Warnf("%s: %d vertices have no label, and are left out of their split", s.Name, unlabelled)
	}
	return nil
}

func (j *Joiner) assign(splits []uint8, vertex uint32, split uint8) error {
	if before := splits[vertex]; before != format.SplitNone && before != split {
		return fmt.Errorf("the id %s is in two splits, %s and %s", j.graph.IDs.At(int64(vertex)), splitNames[before], splitNames[split])
	}
	splits[vertex] = split
	return nil
}

func (j *Joiner) readSplitTable(s *Split, splits []uint8) (err error) {
	head, values, idColumn := s.Table.Describe(), s.columns, s.idColumn
	if values == nil {
		j.findHeader(s.Table)
		if values, err = j.findSplit(head); err != nil {
			return err
		}
		if idColumn, err = j.pairedID(s.Table, without(head.Filled(), values...), false, j.options.Join != OnRow); err != nil {
			return err
		}
		s.Table, idColumn = j.orRowIndex(s.Table, idColumn)
	}
	j.job.UseColumns(head, append(slices.Clone(values), idColumn)...)
	if values[0] < len(head.Names) && SplitOf(head.Names[values[0]]) != format.SplitNone {
		kinds := make([]uint8, len(values))
		for i, column := range values {
			kinds[i] = SplitOf(head.Names[column])
		}
		return j.readMasks(s.Table, idColumn, s.Users, values, kinds, splits)
	}
	if idColumn == ByRow {
		if idColumn, err = j.admitRows(s.Table, s.Users); err != nil {
			return err
		}
	}
	first, err := j.firstCode(s, values[0])
	if err != nil {
		return err
	}
	return j.each(s.Table, idColumn, values, func(_ int64, vertex uint32, cells [][]byte) error {
		split, err := parseSplit(cells[0], first)
		if err != nil && s.unasked {
			return fmt.Errorf("%w; if %s is no split, give --split seeded", err, head.Title(values[0]))
		}
		if err != nil || split == format.SplitNone {
			return err
		}
		return j.assign(splits, vertex, split)
	})
}

// firstCode tells whether numbers stand for the splits from 0 or from 1.
func (j *Joiner) firstCode(s *Split, column int) (int64, error) {
	head := s.Table.Describe()
	if s.FromOne || len(head.Sample) > 0 && SplitOf(head.Sample[0][column]) != format.SplitNone {
		return 1, nil
	}
	least, most := int64(3), int64(-1)
	err := s.Table.Cells([]int{column}, func(_ int64, cells [][]byte) error {
		if code, ok := table.Whole(cells[0]); ok && code >= 0 {
			least, most = min(least, code), max(most, code)
		}
		return nil
	})
	switch {
	case err != nil || most < 0 || most > 3:
		return 1, err
	case most == 3:
		j.job.Notef("%s: took 1 for train, 2 for valid and 3 for test", head.Name)
		return 1, nil
	case least == 0 && most == 2:
		j.job.Warnf("%s: took 0 for train, 1 for valid and 2 for test; to be sure, write the words", head.Name)
		return 0, nil
	}
	return 0, head.Errorf("the numbers %d to %d do not say which split is which: write train, valid and test", least, most)
}

func parseSplit(cell []byte, firstCode int64) (uint8, error) {
	if code, ok := table.Whole(cell); ok && code-firstCode < 3 {
		return uint8(max(0, code-firstCode+1)), nil
	}
	if split := SplitOf(string(cell)); split != format.SplitNone || table.IsGap(cell) {
		return split, nil
	}
	switch strings.ToLower(string(cell)) {
	case "none", "unused", "unlabeled", "unlabelled", "-":
		return format.SplitNone, nil
	}
	return 0, fmt.Errorf("the split %s is not train, valid, test or none", table.Quote(cell))
}
