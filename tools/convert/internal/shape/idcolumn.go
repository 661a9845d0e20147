package shape

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/table"
)

// idCase gathers the readings of a table's id column. None stands for a join by row.
type idCase struct {
	Vertices
	sample
	evidence.Readings[int]
	table table.Table
	free  []int
}

// NamedID returns the free column that is named like the ids, or None. Of several, it has most of the graph's.
func (v Vertices) NamedID(head *table.Head, free []int) int {
	named, most := None, -1
	for _, column := range head.Named(table.ID) {
		if known := v.profile(head, column).known; known > most && slices.Contains(free, column) {
			named, most = column, known
		}
	}
	return named
}

// IDColumn finds a table's ids among the columns that are free for it, or returns None.
// hasIDs is the user's word that there is such a column.
func (v Vertices) IDColumn(t table.Table, free []int, hasIDs bool) (int, error) {
	if len(free) == 0 {
		return None, nil
	}
	head := t.Describe()
	c := idCase{Vertices: v, sample: sample{head}, table: t, free: free}
	named := v.NamedID(head, free)
	if named != None && 2*v.profile(head, named).known >= len(head.Sample) {
		return named, nil // declared, and borne out
	}
	isMatrix := len(head.Sample) == 0
	if isMatrix && !hasIDs {
		c.sample = glance(t)
	}
	plain := named // its faults are then reported as such
	if named == None {
		plain = c.leadingID(hasIDs)
	}
	if isMatrix && !hasIDs { // the rows of an array are the vertices by custom
		c.Add(None, evidence.Plain, "")
	}
	c.Add(plain, evidence.Plain, "")
	if err := c.weighHolders(plain); err != nil {
		return None, err
	}
	best, doubt := c.Weigh()
	if doubt.Rank != evidence.None {
		c.warn(best.Choice, doubt)
	}
	return best.Choice, nil
}

func (c *idCase) warn(taken int, doubt evidence.Reading[int]) {
	reading, flag := "joined the table by row", "--join row"
	if taken != None {
		reading = "took " + c.Title(taken) + " for the ids"
	}
	if doubt.Choice != None {
		if flag = "--id-column " + ColumnArgument(c.Head, doubt.Choice); doubt.Choice == 0 && c.Names == nil {
			flag = "--join id"
		}
	}
	c.Job.Warnf("%s: %s, though %s; if so, give %s", c.Name, reading, doubt.Why, flag)
}

func (c *idCase) doubtFor(column int) {
	why := "its rows may be in the order of the vertices"
	if column != None {
		why = c.Title(column) + " holds the graph's ids, and may say which vertex a row is"
	}
	c.Add(column, evidence.Doubt, why)
}

// leadingID is the plainest reading: the first column, if it looks like ids.
func (c *idCase) leadingID(hasIDs bool) int {
	for i, column := range c.free[:min(2, len(c.free))] {
		if !c.isRowNumber(column) {
			continue
		}
		// Ids under a name we do not know may follow the row numbers.
		if i+1 < len(c.free) {
			next := c.free[i+1]
			if p := c.profile(c.Head, next); p.looksLikeIDs() && p.known == p.rows && p.rows > 2 && !p.respelled && !c.inSeries(next) && !c.isData(next) {
				return next
			}
		}
		return column
	}
	first := c.free[0]
	p := c.profile(c.Head, first)
	switch {
	case hasIDs:
	case c.inSeries(first) || slices.Contains(c.Lists, first) || !p.looksLikeIDs(), c.namesRank(first) && c.ordersAnother(first):
		return None
	case c.namesRank(first) && !p.ascending && c.IDs.Summarize().Consecutive() && (p.known < p.rows || strings.Contains(strings.ToLower(c.name(first)), "rank")):
		return None
	case !p.respelled || len(c.free) <= 2:
	case p.ascending && p.known == p.rows && c.IDs.Summarize().Consecutive():
		c.doubtFor(first)
		return None
	default:
		c.doubtFor(None)
	}
	return first
}

// weighHolders ranks the other columns that hold the graph's ids, each once.
func (c *idCase) weighHolders(plain int) error {
	isMatrix := c.Head != c.table.Describe()
	others := keep(c.free, func(column int) bool {
		return (isMatrix || column != plain && (plain == None || !c.areCopies(column, plain))) && c.mayHoldIDs(column)
	})
	if len(others) == 0 {
		c.Add(None, evidence.Doubt.If(plain != None && c.namesRank(plain)), c.Title(max(plain, 0))+" is named like a rank, and may be data")
		return nil
	}
	plainHolds := plain != None && !isMatrix && c.mayHoldIDs(plain)
	var holders []int
	for _, column := range others {
		if slices.ContainsFunc(holders, func(other int) bool { return c.areCopies(column, other) }) {
			continue
		}
		if holds, err := c.holdsIDs(c.table, column); err != nil {
			return err
		} else if holds {
			holders = append(holders, column)
		}
	}
	if plainHolds && len(holders) > 0 {
		var err error
		if plainHolds, err = c.holdsIDs(c.table, plain); err != nil {
			return err
		}
	}
	likely := keep(holders, func(column int) bool { return !c.isData(column) })
	if named := keep(likely, c.namesVertex); len(named) > 1 && !plainHolds {
		return c.Errorf("%s each hold the graph's ids: name the one that says which vertex a row is, with --id-column", c.titles([2]int(named)))
	}
	// Row numbers and ranks give way, unless they were shuffled with the rows.
	counts := plainHolds && c.profile(c.Head, plain).ascending
	yields := !plainHolds || c.namesRank(plain) || counts && c.isRowNumber(plain)
	for _, column := range holders {
		switch {
		case c.isData(column):
			if !plainHolds && len(likely) == 0 && (!c.namesRank(column) || !c.ordersAnother(column)) {
				c.doubtFor(column)
			}
		case isMatrix, c.inSeries(column) && !table.AreDefaultNames(c.Names[:2]):
			c.doubtFor(column)
		case yields && c.namesVertex(column):
			c.Add(column, evidence.Named, "")
		case counts && c.namesVertex(column) && !c.namesVertex(plain):
			c.Add(column, evidence.Named, "")
			c.doubtFor(plain)
		case yields && len(likely) == 1:
			if c.Add(column, evidence.Shown, ""); c.Names != nil && !c.inSeries(column) && !c.isText(column) && !c.isRowNumber(column) && column != c.free[0] && (plain == None || plainHolds) {
				c.doubtFor(plain)
			}
		default:
			c.doubtFor(column)
		}
	}
	return nil
}

func (c *idCase) areCopies(a, b int) bool {
	return !slices.ContainsFunc(c.Sample, func(row []string) bool { return row[a] != row[b] })
}

func (c *idCase) namesVertex(column int) bool {
	return evidence.TopicOf(c.name(column))&(evidence.Key|evidence.Person|evidence.Thing) != 0
}

func (c *idCase) namesRank(column int) bool {
	name := c.name(column)
	return !c.isText(column) && (evidence.TopicOf(name)&evidence.Order != 0 || slices.Contains(evidence.Words(name), "rank") || strings.HasSuffix(name, "rank"))
}

// isData reports whether a column that has each id once may just rank, count or link the rows. Scattered ids rule that out.
func (c *idCase) isData(column int) bool {
	if s := c.IDs.Summarize(); !s.Indexes || s.Most > 2*uint64(s.Count) {
		return false
	}
	return c.namesRank(column) || evidence.TopicOf(c.name(column))&(evidence.Measure|evidence.Time|evidence.Role) != 0 ||
		!c.namesVertex(column) && !c.isRowNumber(column) && c.ordersAnother(column)
}

// ordersAnother reports whether sorting by a column sorts another. Times do not count,
// since ids are often given out in their order, and nor do values computed from the id.
func (c *idCase) ordersAnother(column int) bool {
	const judged, leastValues = 64, 5
	number := func(cell string) float64 {
		value, _ := Number([]byte(cell), true)
		return value
	}
	rows := slices.SortedFunc(slices.Values(c.Sample), func(a, b []string) int { return cmp.Compare(number(a[column]), number(b[column])) })
	return c.all(column, isWhole) && slices.ContainsFunc(c.Filled()[:min(judged, len(c.Filled()))], func(other int) bool {
		if !c.all(other, isNumber) || c.Distinct(other) < leastValues || c.mayBeTimes(other) {
			return false
		}
		least, most := math.Inf(1), math.Inf(-1) // of the slopes between neighbours
		for i, row := range rows[1:] {
			slope := (number(row[other]) - number(rows[i][other])) / (number(row[column]) - number(rows[i][column]))
			least, most = min(least, slope), max(most, slope)
		}
		return least*most >= 0 && most-least > math.Abs(most+least)/4
	})
}

// inSeries reports whether a column and the next are named like f0 and f1.
func (c *idCase) inSeries(column int) bool {
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	return column+1 < len(c.Names) && c.Names[column] != "" && stem(c.Names[column]) == stem(c.Names[column+1])
}

// mayHoldIDs judges a column by the sample, and most columns by its first rows.
func (c *idCase) mayHoldIDs(column int) bool {
	const leastRows, firstRows = 6, 24
	if len(c.Sample) < leastRows || c.inSeries(column) && column != c.free[0] || slices.Contains(c.Lists, column) {
		return false
	}
	if p := c.profile(&table.Head{Sample: c.Sample[:min(firstRows, len(c.Sample))]}, column); p.known == 0 || p.distinct*4 < p.rows*3 {
		return false
	}
	p := c.profile(c.Head, column)
	return p.known*2 > p.rows && p.looksLikeIDs() && (!p.respelled || c.Names != nil && !c.inSeries(column))
}

// PairedID finds the ids of a table of one value a vertex, where IDColumn found none: two
// columns can only be the id and the value. valueIsFree says that free holds both.
func (v Vertices) PairedID(head *table.Head, free []int, valueIsFree bool) int {
	switch {
	case len(head.Sample) == 0:
	case !valueIsFree && len(free) == 1:
		c := idCase{Vertices: v, sample: sample{head}}
		isRemark := func(p profile) bool { return p.known == 0 && p.distinct*2 <= p.rows || p.broken*2 > p.rows } // or a feature
		if !isRemark(v.profile(head, free[0])) && (free[0] == 0 || !c.namesRank(free[0])) {
			return free[0]
		}
	case valueIsFree && len(free) == 2:
		if p := v.profile(head, free[1]); p.looksLikeIDs() && p.known*2 > p.rows {
			return free[1]
		}
		if p := v.profile(head, free[0]); p.distinct > 2 && p.broken*2 <= p.rows { // neither yes and no, nor a target
			return free[0]
		}
	}
	return None
}

// ColumnArgument spells a column as a flag takes it.
func ColumnArgument(head *table.Head, column int) string {
	if name := (sample{head}).name(column); name != "" {
		return table.Quote(name)
	}
	return fmt.Sprint(column + 1)
}
