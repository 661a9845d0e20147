package join

import (
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/table"
)

// A Class is a name that the user gives to some values of the label.
type Class struct {
	Name   table.Name
	Values []table.Name
}

// readGroups gives each vertex the class that lists its label. As ever, classes are in the order of their names.
func (r *labelReader) readGroups() error {
	classOf := map[string]int32{} // by any spelling met so far
	for _, class := range slices.SortedFunc(slices.Values(r.options.Classes), func(a, b Class) int { return a.Name.Compare(b.Name) }) {
		for _, value := range class.Values {
			classOf[value.Text] = int32(r.Classes)
		}
		r.Classes, r.ClassNames = r.Classes+1, append(r.ClassNames, class.Name.Text)
	}
	used := make([]bool, r.Classes)
	err := r.scan(func(_ int64, vertex uint32, cells [][]byte) error {
		class, listed := classOf[string(cells[0])]
		if !listed {
			if r.isGap(cells[0]) {
				return nil
			}
			name, err := table.ParseName(cells[0], "label")
			if class, listed = classOf[name.Text]; err != nil || !listed {
				return fmt.Errorf("the label %s is in none of the classes: add it to one, or to unlabelled", table.Quote(cells[0]))
			}
			classOf[string(cells[0])] = class
		}
		if before := r.Labels[vertex]; before != format.NoLabel && before != class {
			return fmt.Errorf("the id %s has the class %s already", r.graph.IDs.At(int64(vertex)), table.Quote(r.ClassNames[before]))
		}
		r.Labels[vertex], used[class] = class, true
		return nil
	})
	if at := slices.Index(used, false); err == nil && at >= 0 && slices.Contains(used, true) {
		r.job.Warnf("%s: no vertex has the class %s", r.head.Name, table.Quote(r.ClassNames[at]))
	}
	return err
}
