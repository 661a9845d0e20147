package join

import (
	"math"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// census counts the different labels of a column by their kind. Gaps are not counted.
type census struct {
	distinct, vertices, singles int64
	numbers, truths             int64
	placeholders                []*class
	fraction, word              *class // the first of each
	fractions                   int64
	formatted                   int64 // numbers with a thousands mark or a unit
	least, most                 int64 // of the plain whole numbers
}

func takeCensus(all []class) (c census) {
	c.least, c.most = math.MaxInt64, math.MinInt64
	for i := range all {
		label := &all[i]
		if label.gap {
			continue
		}
		if c.distinct, c.vertices = c.distinct+1, c.vertices+label.vertices; label.vertices == 1 {
			c.singles++
		}
		cell := []byte(label.Text)
		n, isNumber := table.ParseNumber(cell)
		_, isTruth := table.Truth(cell)
		_, isPlain := table.Decimal(cell)
		switch value := n.Under(table.Point); {
		case label.Numeric:
			c.numbers, c.least, c.most = c.numbers+1, min(c.least, label.Number), max(c.most, label.Number)
		case isTruth:
			c.truths++
		case isNumber && n.Unit == 0 && value != math.Trunc(value):
			if c.numbers, c.fractions = c.numbers+1, c.fractions+1; c.fraction == nil {
				c.fraction = label
			}
		case isNumber && !isPlain:
			c.numbers, c.formatted = c.numbers+1, c.formatted+1
		case table.IsPlaceholder(label.Text):
			c.placeholders = append(c.placeholders, label)
		case c.word == nil:
			c.word = label
		}
	}
	return c
}

// fewLabels is the most different numbers that are taken for classes without further evidence.
const fewLabels = 20

// judge tells the task from the different cells of one column, and marks those
// that mean no label. For multi-label, it also returns what separates the labels.
func (r *labelReader) judge(all []class) (task format.Task, separator string, err error) {
	task = r.options.Task
	if task != format.TaskClass {
		separator, confirmed := r.findSeparator(all)
		if confirmed || task == format.TaskMultilabel {
			return format.TaskMultilabel, separator, r.checkSeparator(all, separator)
		}
	}
	if err := r.settlePlaceholders(all); err != nil {
		return "", "", err
	}
	c := takeCensus(all)
	if c.word != nil && isInfinite(c.word.Text) && c.numbers > 0 {
		return "", "", r.head.ErrorAt(c.word.at, "the label %s is not finite: correct it, or give it to --unlabelled", table.Quote(c.word.Text))
	}
	switch {
	case task == format.TaskClass:
	case c.fraction != nil && c.numbers*2 > c.distinct, c.formatted > 0 && c.numbers > fewLabels && c.numbers*2 > c.distinct:
		r.sayRegression(c)
		return format.TaskRegression, "", nil
	case c.fraction != nil && isNumber(c.fraction.Text):
		return "", "", r.head.ErrorAt(c.fraction.at, "the label %s is a fraction among names: correct those that are meant as numbers, or give --task class if each is a class", table.Quote(c.fraction.Text))
	}
	if err := r.settleNegatives(all); err != nil || task == format.TaskClass {
		return format.TaskClass, "", err
	}
	return format.TaskClass, "", r.checkSpread(takeCensus(all))
}

func isInfinite(word string) bool {
	return slices.Contains([]string{"inf", "infinity"}, strings.ToLower(strings.TrimLeft(word, "+-")))
}

func (r *labelReader) sayRegression(c census) {
	if c.distinct <= fewLabels/2 && c.vertices >= 10*c.distinct {
		r.job.Warnf("%s: took %s for a regression target, since it holds fractions, though only %d different values; if they are classes, give --task class",
			r.head.Name, r.title(), c.distinct)
		return
	}
	r.job.Notef("%s: %s holds quantities, so the task is regression; --task class takes each value for a class", r.head.Name, r.title())
}

// settlePlaceholders takes a word such as "unknown" for a gap among numbers. Among names, it may be one of them.
func (r *labelReader) settlePlaceholders(all []class) error {
	c := takeCensus(all)
	amongNames := c.word != nil || c.numbers+c.truths == 0
	for _, label := range c.placeholders {
		switch {
		case r.literal, label.Text == "-" && slices.ContainsFunc(all, func(other class) bool { return other.Text == "+" }):
		case !amongNames, strings.HasPrefix(strings.ToLower(label.Text), "unlabel"), c.distinct == 1 && r.options.Unlabelled == nil:
			label.gap = true
			r.noteGap(label)
		case r.options.Unlabelled == nil:
			return r.head.ErrorAt(label.at, "the label %s of %d vertices may be a class, or mean that they have none: "+
				"give --unlabelled=%s if they have none, or --unlabelled='' if it is a class", table.Quote(label.Text), label.vertices, shellWord(label.Text))
		}
	}
	return nil
}

// shellWord quotes a placeholder, none of which holds a quote.
func shellWord(word string) string {
	if strings.ContainsAny(word, " ?") {
		return "'" + word + "'"
	}
	return word
}

func (r *labelReader) noteGap(label *class) {
	spelled := label.Text
	if !label.Numeric {
		spelled = table.Quote(spelled)
	}
	r.job.Notef("%s: took the label %s of %d vertices to mean no label", r.head.Name, spelled, label.vertices)
}

// settleNegatives takes a negative number for a gap, unless the labels are signs or a scale.
func (r *labelReader) settleNegatives(all []class) error {
	var negatives []*class
	unusual := false
	for i := range all {
		if label := &all[i]; label.Number < 0 && !label.gap {
			negatives, unusual = append(negatives, label), unusual || !slices.Contains([]int64{-1, -9, -99, -100, -999, -9999}, label.Number)
		}
	}
	c := takeCensus(all)
	switch scale := len(negatives) > 1 && unusual; {
	case r.literal, c.distinct == 2 && c.least == -1 && c.most == 1 && !r.from.Numbered, scale && r.options.Task == format.TaskClass:
		return nil
	case scale:
		return r.head.Errorf("%s has %d different negative numbers, down to %d, which may be quantities, classes or marks for no label: "+
			"give --task regression, --task class or --unlabelled", r.title(), len(negatives), c.least)
	}
	for _, label := range negatives {
		label.gap = true
		r.noteGap(label)
	}
	return nil
}

// checkSpread refuses labels that repeat too seldom to be classes.
func (r *labelReader) checkSpread(c census) error {
	const leastLabelled = 10
	whole := c.numbers == c.distinct && c.formatted == 0
	counted := whole && c.least <= 1 && (c.most-c.least+1)*9 <= c.distinct*10 // as class numbers are
	if r.from.Numbered && whole && (c.most < 2*c.distinct || c.least < fewLabels/2 && c.most < 256) {
		return nil // by the format's rule, and some classes may have no vertex
	}
	ownLabels := c.vertices >= leastLabelled && c.distinct*10 > c.vertices*8 && (c.vertices*2 > r.graph.Vertices || whole && !counted)
	seldom := c.vertices < 3*c.distinct && c.vertices*2 > r.graph.Vertices || !counted && (c.vertices < 10*c.distinct || c.singles*4 > c.distinct)
	switch many := whole && c.distinct > fewLabels; {
	case ownLabels && !whole:
		return r.head.Errorf("in %s, nearly every vertex has a label of its own (%d values among %d labels), as with names: "+
			"choose another column with --label-column, or give --task class", r.title(), c.distinct, c.vertices)
	case ownLabels, many && seldom && !r.suggestsClasses(c):
		return r.head.Errorf("%s has %d different whole numbers among %d labels, from %d to %d, which may be quantities or classes: "+
			"give --task regression or --task class, or choose another column with --label-column", r.title(), c.distinct, c.vertices, c.least, c.most)
	case many && (seldom || !counted):
		r.job.Warnf("%s: took the %d different whole numbers of %s, from %d to %d, for classes; if they are quantities, give --task regression",
			r.head.Name, c.distinct, r.title(), c.least, c.most)
	}
	return nil
}

// suggestsClasses reports whether whole numbers that seldom repeat have another
// sign of classes: they count up from 0 or 1 with few gaps, or they lie
// close together in a column that is named like a class.
func (r *labelReader) suggestsClasses(c census) bool {
	name := strings.ToLower(r.head.ColumnName(r.from.Columns[0]))
	named := table.RoleOf(name)&table.Label != 0 && name != "y" && !strings.HasPrefix(name, "target")
	span := c.most - c.least + 1
	return c.least <= 1 && span*2 <= c.distinct*3 || named && span <= c.distinct*4
}
