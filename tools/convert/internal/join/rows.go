package join

import (
	"cmp"

	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// orders are what is known of the orders in which a table without ids may be:
// that of the ids, or that of another table of the user's, which has ids.
type orders struct {
	labels    *Labels
	ascending bool // the ids that were admitted last came in ascending order
	inOrder   bool // the features have ids, which ascend

	unkeyed  *table.Head // a table of the user's that is joined by row
	shuffled *shuffled

	lender string   // the table whose order the user has chosen
	lent   []uint32 // the code of each of its rows
}

// shuffled is a table with a row for each vertex, and ids that do not ascend.
type shuffled struct {
	head     *table.Head
	idColumn int
	flag     string
}

// checkOrders refuses to choose between two orders.
func (j *Joiner) checkOrders() error {
	s := j.shuffled
	if j.unkeyed == nil || s == nil || j.options.Join == OnRow || j.options.FirstID != "" {
		return nil
	}
	byID := "--join row"
	if s.idColumn >= len(s.head.Names) || table.RoleOf(s.head.Names[s.idColumn])&table.ID == 0 {
		byID += " --id-column " + shape.ColumnArgument(s.head, s.idColumn)
	}
	return j.unkeyed.Errorf("the table has no ids, and %s is not in id order, so its rows may be in the order of the ids or in that of %s: "+
		"give %s for the first, or --join %s for the second", s.head.Name, s.head.Name, byID, s.flag)
}

// countRows scans a table whose length is not known.
func countRows(t table.Table) error {
	head := t.Describe()
	if head.Rows >= 0 {
		return nil
	}
	var rows int64
	err := t.Cells(nil, func(int64, [][]byte) error {
		rows++
		return nil
	})
	head.Rows = rows
	return err
}

// admitRows settles which vertex each row of a table without ids belongs to, and
// returns ByRow or borrowed. users says that no format's rule gives the order.
func (j *Joiner) admitRows(t table.Table, users bool) (idColumn int, err error) {
	head, s := t.Describe(), j.graph.IDs.Summarize()
	if err := j.dropNumberedHeader(t, s); err != nil {
		return ByRow, err
	}
	if head.GroupedBy != "" && j.options.Join != OnRow {
		return ByRow, head.Errorf("the table has no id column, and its rows are sorted into folders by %s, so their order may be lost: "+
			"add a column of ids, or give --join row if the folders are in the order of the vertices", table.Quote(head.GroupedBy))
	}
	if head.Unordered != "" && head.GroupedBy == "" && j.options.Join != OnRow {
		j.job.Warnf("%s: the parts have no ids, and their names no numbers, so they were read by the alphabet, %s: "+
			"number them or add a column of ids; --join row confirms this order", head.Name, head.Unordered)
	}
	borrows := users && j.lender != ""
	if j.open() || borrows {
		if err := countRows(t); err != nil {
			return ByRow, err
		}
	}
	switch {
	case borrows && head.Rows != int64(len(j.lent)):
		return ByRow, head.Errorf("the table has %d rows, and %s, whose order it is to have, has %d", head.Rows, j.lender, len(j.lent))
	case borrows:
		j.job.Notef("%s: took its rows to be in the order of %s", head.Name, j.lender)
		return borrowed, nil
	case users:
		j.unkeyed = cmp.Or(j.unkeyed, head)
		if err := j.checkOrders(); err != nil {
			return ByRow, err
		}
	}
	if users && j.options.Join != OnRow {
		if err := j.vertices().CheckSurplusRows(t); err != nil {
			return ByRow, err
		}
	}
	if users && j.options.FirstID != "" {
		return ByRow, j.admitFrom(head, uint64(j.options.FirstID[0]-'0'), s)
	}
	return ByRow, j.admitInOrder(head, s, users)
}

func (j *Joiner) admitInOrder(head *table.Head, s ids.Summary, users bool) error {
	rows := uint64(head.Rows)
	inOrder := s.Consecutive() && s.Least <= 1 || j.options.Join == OnRow || j.inOrder
	switch {
	case inOrder && (head.Rows == s.Count || head.Rows < 0):
		return nil
	case j.open() && s.Indexes && s.Least >= 1 && (s.Most == rows || j.options.OneBased && s.Most < rows):
		return j.addRange(head, 1, s)
	case j.open() && s.Indexes && s.Most < rows && s.Least >= 1 && users && !j.options.ZeroBased:
		first, err := j.firstByLabels(head, s)
		if err != nil {
			return err
		}
		return j.addRange(head, first, s)
	case j.open() && s.Indexes && s.Most < rows:
		return j.addRange(head, 0, s)
	case inOrder:
		return rowCountError(head, head.Rows, s.Count)
	case s.Indexes && head.Rows >= 0 && head.Rows != s.Count && s.Most < 2*uint64(s.Count):
		return head.Errorf("the table is too short: it has %d rows and no id column, and the graph's ids go up to %d", head.Rows, s.Most)
	}
	advice := ""
	if j.labels != nil && j.labels.ID >= 0 {
		advice = ", or --join labels if the rows are in the order of " + j.labels.Table.Describe().Name
	}
	return head.Errorf("the table has no id column, and the graph's %d ids are not row numbers: add a column of ids or name it with --id-column, "+
		"or give --join row if there is one row for each id, in ascending order%s", s.Count, advice)
}

// firstByLabels tells whether rows count from 0 or from 1, where the edges fit
// both. Only the ids of the labels can show it.
func (j *Joiner) firstByLabels(head *table.Head, s ids.Summary) (uint64, error) {
	var hasZero, hasLast bool
	if l := j.labels; l != nil && l.ID >= 0 {
		err := l.Table.Cells([]int{l.ID}, func(_ int64, cells [][]byte) error {
			id, ok := table.Whole(cells[0])
			hasZero, hasLast = hasZero || ok && id == 0, hasLast || ok && id == head.Rows
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	switch {
	case hasZero == hasLast:
		return 0, head.Errorf("the table has %d rows and no ids, and the edges have the ids %d to %d, so its rows may be the ids 0 to %d or 1 to %d: "+
			"give the first row's id, with --first-id 0 or --first-id 1", head.Rows, s.Least, s.Most, head.Rows-1, head.Rows)
	case hasLast:
		return 1, nil
	}
	return 0, nil
}

// admitFrom gives the first row the id that the user has stated.
func (j *Joiner) admitFrom(head *table.Head, first uint64, s ids.Summary) error {
	rows := uint64(head.Rows)
	if head.Rows < 0 {
		rows = uint64(s.Count) // checked when they are read
	}
	switch {
	case !s.Indexes || s.Least < first:
		return head.Errorf("--first-id %d does not fit the graph, whose ids are not all whole numbers from %d up", first, first)
	case s.Most >= first+rows:
		return head.Errorf("the table is too short: its %d rows are the ids %d to %d, and the graph's ids go up to %d", rows, first, first+rows-1, s.Most)
	case rows == uint64(s.Count):
		return nil
	case !j.open():
		return rowCountError(head, head.Rows, s.Count)
	}
	return j.addRange(head, first, s)
}

// dropNumberedHeader takes "0,1,2" for the names that pandas gives unnamed columns, if that row is one too many.
func (j *Joiner) dropNumberedHeader(t table.Table, s ids.Summary) error {
	lines, ok := t.(*text.Table)
	if !ok || !lines.MayHaveHeader || !text.IsCounting(lines.Sample[0]) {
		return nil
	}
	err := countRows(t)
	if err == nil && (lines.Rows-1 == s.Count || j.open() && uint64(lines.Rows-1) == s.Most+1) {
		j.vertices().JudgeSurplusFirstRow(lines, j.open())
	}
	return err
}

func rowCountError(head *table.Head, rows, vertices int64) error {
	if rows < vertices {
		return head.Errorf("the table is too short: it ends after %d rows, and the graph has %d vertices", rows, vertices)
	}
	return head.Errorf("the table has %d rows, and the graph only %d vertices", rows, vertices)
}

func (j *Joiner) addRange(head *table.Head, first uint64, before ids.Summary) error {
	if err := j.graph.CheckClaim(head.Name, head.Rows); err != nil {
		return err
	}
	for row := range uint64(head.Rows) {
		if _, err := j.graph.IDs.Add(ids.Natural(first + row)); err != nil {
			return head.Errorf("%w", err)
		}
	}
	say := j.job.Notef
	if j.options.FirstID == "" && (before.Least > first || before.Most < first+uint64(head.Rows)-1) {
		say = j.job.Warnf // nothing confirms where the rows start or end
	}
	say("%s: took its %d rows for the ids %d to %d, of which %d have no edge; to say otherwise, add a column of ids",
		head.Name, head.Rows, first, first+uint64(head.Rows)-1, head.Rows-before.Count)
	return nil
}
