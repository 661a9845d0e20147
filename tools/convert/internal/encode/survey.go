package encode

import (
	"errors"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// shownWarnings is how many columns a kind of warning names, one by one.
const shownWarnings = 5

// survey reads the table once, to settle what each column's features are.
func (e *Encoder) survey() error {
	const bytesPerColumn = 400
	if err := e.job.Reserve(bytesPerColumn*int64(len(e.chosen)), e.head.Name+": columns that are not all plain numbers"); err != nil {
		return err
	}
	e.columns = make([]*column, len(e.chosen))
	for i, index := range e.chosen {
		e.columns[i] = &column{Encoder: e, index: index}
		if err := e.columns[i].begin(KindOf(e.head, index)); err != nil {
			return e.head.Errorf("%w", err)
		}
	}
	err := e.scan("surveying features", func(at int64, cells [][]byte) error {
		for i, c := range e.columns {
			if err := c.survey(cells[i], at); err != nil {
				return e.fault(at, c, err)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return e.layOut()
}

// begin gives the column the coder for its kind.
func (c *column) begin(kind Kind, separator string) error {
	switch {
	case slices.Contains(c.options.Categorical, c.index):
		c.coder = c.newCategories(maxCategories)
	case kind == Lists:
		reading := c.options.Lists
		if reading == "" && c.wasCategories(c.index) {
			reading = Indices
		}
		c.coder = &lists{missing: c.missing, separator: separator, reading: reading, habit: c.head.IndexLists, mayBeIndices: c.head.IndexLists || c.options.FindLists}
	case kind == Numbers:
		c.coder = &scalars{missing: c.missing}
	case kind == Empty:
	case c.options.Auto:
		c.coder = c.newCategories(fewCategories)
	case c.options.Chosen || c.head.Names == nil:
		return fmt.Errorf("%s holds text: give it to --categorical for a 0/1 feature of each value, or choose the features with --feature-columns", c.head.Title(c.index))
	default:
		c.left = true
		c.job.Warnf("%s", TextLeftOut(c.head, c.index))
	}
	return nil
}

// TextLeftOut is the warning for a column of text that is not among the features.
func TextLeftOut(head *table.Head, column int) string {
	return fmt.Sprintf("%s: %s holds text, and is left out of the features; --categorical would give each of its values a 0/1 feature", head.Name, head.Title(column))
}

func (c *column) survey(cell []byte, at int64) (err error) {
	if c.left {
		return nil
	}
	gap := c.isGap(cell)
	if !gap && c.coder == nil {
		kind, separator := kindOfCell(cell)
		if kind == Empty && c.head.IndexLists {
			kind = Lists
		} else if kind == Empty {
			kind = Text
		}
		if err := c.begin(kind, separator); err != nil || c.left {
			return err
		}
	}
	if !gap {
		if gap, err = c.coder.survey(cell, at); err != nil && c.mayBeCategories() {
			return c.leaveOutText()
		}
	}
	if gap {
		if c.gaps++; c.gaps == 1 {
			c.firstGap, c.gapCell = at, string(cell)
		}
	}
	return err
}

// mayBeCategories reports whether the column holds categories only if it proves to have few.
func (c *column) mayBeCategories() bool {
	coder, ok := c.coder.(*categories)
	return ok && coder.limit == fewCategories
}

func (c *column) leaveOutText() error {
	if c.coder, c.left = nil, true; c.options.Chosen {
		return errors.New("it holds text of too many different values for --categorical auto: name it to --categorical, or leave it out of --feature-columns")
	}
	c.job.Warnf("%s: %s holds text of many different values, and is left out of the features; name it to --categorical to keep it", c.head.Name, c.head.Title(c.index))
	return nil
}

// layOut places each column's features in the table's order, and the markers of gaps after them all.
func (e *Encoder) layOut() (err error) {
	e.width = 0
	var empty, gapped []*column
	for _, c := range e.columns {
		if c.mayBeCategories() && !c.coder.(*categories).areFew() {
			if err := c.leaveOutText(); err != nil {
				return e.head.Errorf("%s: %w", e.head.Title(c.index), err)
			}
		}
		if c.coder != nil {
			if c.width, err = c.coder.settle(e, c.index); err != nil {
				return err
			}
		}
		switch c.first, e.width = e.width, e.width+c.width; {
		case c.left:
		case c.width == 0:
			c.coder, empty = nil, append(empty, c)
		case c.gaps > 0:
			gapped = append(gapped, c)
		}
		if _, ok := c.coder.(*categories); ok {
			e.job.Notef("%s: %s gives a 0/1 feature for each of its %d values", e.head.Name, e.head.Title(c.index), c.width)
		}
	}
	for _, c := range gapped {
		c.marker, e.width = e.width, e.width+1
	}
	if e.width == 0 {
		e.markEmpty(empty)
	}
	if e.width == 0 {
		return e.head.Errorf("%w among its %s: name them with --feature-columns and --categorical", ErrNone, e.head.ListColumns())
	}
	if e.width > format.MaxFeatureWidth {
		return e.head.Errorf("its columns make %d features, and the limit is %d", e.width, format.MaxFeatureWidth)
	}
	e.warnOfEach(empty, "are empty in every row", func(*column) string { return "is empty in every row, and is left out of the features" })
	e.warnOfEach(gapped, "have cells without a value", (*column).describeGaps)
	return nil
}

func (e *Encoder) warnOfEach(columns []*column, ofTheRest string, of func(*column) string) {
	for _, c := range columns[:min(shownWarnings, len(columns))] {
		e.job.Warnf("%s: %s %s", e.head.Name, e.head.Title(c.index), of(c))
	}
	if len(columns) > shownWarnings {
		e.job.Warnf("%s: %d more columns %s", e.head.Name, len(columns)-shownWarnings, ofTheRest)
	}
}

func (c *column) describeGaps() string {
	cells, treatment := table.Count(c.gaps, "empty cell"), "they take the column's mean, and a 0/1 feature marks them"
	if c.gapCell != "" {
		cells = table.Count(c.gaps, "cell") + " without a value, such as " + table.Quote(c.gapCell)
	}
	if _, derived := c.coder.describe("", 0); derived.Kind == format.DerivedCategory {
		treatment = "a 0/1 feature marks them"
	}
	return fmt.Sprintf("has %s (the first on %s %d): %s", cells, c.head.Unit, c.firstGap, treatment)
}
