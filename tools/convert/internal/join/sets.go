package join

import (
	"fmt"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/sys/extsort"
	"cdfgnn/tools/convert/internal/table"
)

// maxLabels bounds a multi-label task, which stores a number for each vertex and label.
const maxLabels = 1 << 16

// findSeparator looks for cells that hold several labels. It is confirmed if
// their parts are labels elsewhere in the column.
func (r *labelReader) findSeparator(all []class) (best string, confirmed bool) {
	bestCells, example := 0, ""
	for _, separator := range []string{";", "|", ",", " ", "/", "+"} {
		p := partsOf(all, separator)
		usual := strings.Contains(";|,", separator)
		switch {
		case p.compounds == 0:
		case usual && (p.alone*2 > p.parts || p.varied && p.recurring*2 > p.parts && !p.numbers),
			separator == " " && p.alone == p.parts && p.compounds > 2:
			return separator, true
		case p.compounds <= bestCells, p.numbers && r.options.Task == "":
		case r.options.Task == format.TaskMultilabel && (usual || separator == " " && p.wholes),
			separator == ";", separator == "|", separator == "," && p.recurring*2 > p.parts, p.alone == p.parts:
			best, bestCells, example = separator, p.compounds, p.example
		}
	}
	if best != "" && r.options.Task == "" {
		r.job.Warnf("%s: took cells such as %s for one class each; if they hold several labels, give --label-separator '%s'", r.head.Name, table.Quote(example), best)
	}
	return best, false
}

// parts describes the cells that a separator would divide.
type parts struct {
	compounds               int // different cells
	parts, alone, recurring int // their different parts; those that are a whole cell too; those in several cells
	varied                  bool
	numbers                 bool // every such cell is also a number, as 1,5 is
	wholes                  bool // every part is a whole number
	example                 string
}

func partsOf(all []class, separator string) parts {
	p := parts{numbers: true, wholes: true}
	cellsWith, length := map[string]int{}, 0
	var items [][]byte
	for _, label := range all {
		if !strings.Contains(label.Text, separator) {
			continue
		}
		items = table.Separated(items[:0], []byte(label.Text), separator)
		if len(items) < 2 {
			continue
		}
		if p.compounds++; p.compounds == 1 {
			p.example, length = label.Text, len(items)
		}
		_, isNumber := table.ParseNumber([]byte(label.Text))
		p.numbers, p.varied = p.numbers && isNumber, p.varied || len(items) != length
		for _, item := range items {
			_, whole := table.Whole(item)
			p.wholes = p.wholes && whole
			cellsWith[string(item)]++
		}
	}
	if p.compounds == 0 {
		return p
	}
	for _, label := range all {
		if cellsWith[label.Text] > 0 {
			p.alone, p.varied = p.alone+1, true
			cellsWith[label.Text]++
		}
	}
	for _, cells := range cellsWith {
		if p.parts++; cells > 1 {
			p.recurring++
		}
	}
	return p
}

// checkSeparator refuses cells such as 1,5, which are as much a number as two labels.
func (r *labelReader) checkSeparator(all []class, separator string) error {
	if r.options.Task != "" {
		return nil
	}
	if p := partsOf(all, separator); p.numbers {
		return r.head.Errorf("%s has cells such as %s, which may be numbers or several labels: give --task regression or --task multilabel", r.title(), table.Quote(p.example))
	}
	r.job.Notef("%s: the parts of cells such as %s are labels elsewhere in %s, so the task is multi-label; --task class takes each cell for one class",
		r.head.Name, table.Quote(partsOf(all, separator).example), r.title())
	return nil
}

// readSets reads the labels that apply to each vertex: from lists, from between
// separators, or from several rows. They pass through an external sort.
func (r *labelReader) readSets(separator string) error {
	pairs := extsort.New(extsort.Options{Dir: r.job.Scratch, Memory: r.job.Memory / 8, Threads: r.job.Threads, Distinct: true})
	defer pairs.Close()
	c := newClasses(maxLabels)
	var (
		items [][]byte
		keys  []uint64
	)
	err := r.scan(func(at int64, vertex uint32, cells [][]byte) error {
		if r.isGap(cells[0]) {
			return nil
		}
		var listed bool
		if items, listed = table.Bracketed(items[:0], cells[0]); !listed && separator != "" {
			items = table.Separated(items[:0], cells[0], separator)
		} else if !listed {
			items = append(items[:0], cells[0])
		}
		if !listed && len(items) == 1 && r.options.Unlabelled == nil && table.IsPlaceholder(string(items[0])) {
			return fmt.Errorf("%s may be a label, or mean that the vertex is unlabelled: give --unlabelled=%s if it is unlabelled, or --unlabelled='' if it is a label",
				table.Quote(items[0]), shellWord(string(items[0])))
		}
		r.Labels[vertex] = 0
		for _, item := range items {
			found, err := c.find(item, at)
			if err != nil {
				return err
			}
			keys = append(keys, uint64(vertex)<<32|uint64(found))
		}
		if len(keys) < 1<<16 {
			return nil
		}
		err := pairs.Add(keys)
		keys = keys[:0]
		return err
	})
	if err == nil {
		err = pairs.Add(keys)
	}
	if err != nil || countLabelled(r.Labels) == 0 {
		return err
	}
	if len(c.all) == 0 {
		return r.head.Errorf("every list in %s is empty", r.title())
	}
	place := make([]int, len(c.all))
	for at, i := range c.sorted() {
		place[i], r.Names = at, append(r.Names, c.all[i].Text)
	}
	r.warnOfLookalikes(r.Names, "labels")
	r.job.Notef("%s: the task is multi-label, with %d labels", r.head.Name, len(r.Names))
	out := r.writeTargets(format.TaskMultilabel)
	err = pairs.Drain(func(keys []uint64) error {
		for _, key := range keys {
			row, err := out.row(int64(key >> 32))
			if err != nil {
				return err
			}
			row[place[uint32(key)]] = 1
		}
		return r.job.Context.Err()
	})
	if err != nil {
		return err
	}
	return out.finish()
}
