package format

import (
	"errors"
	"fmt"
	"iter"
	"math"

	"cdfgnn/format/internal/arrowio"
)

// Task says what is to be predicted. The zero value means [TaskClass].
type Task string

// The tasks. Classes are in the vertices' Label. The others have no classes, and
// NoLabel throughout: two have [Targets], and links have held-out pairs ([PairSet]).
const (
	TaskClass      Task = "class"
	TaskMultilabel Task = "multilabel"
	TaskRegression Task = "regression"
	TaskLink       Task = "link"
)

// OrClass returns t, or TaskClass for the zero value.
func (t Task) OrClass() Task {
	if t == "" {
		return TaskClass
	}
	return t
}

// Targets is a batch of rows of targets, end to end in Values: 0 or 1 for each
// label, or a finite number for each regression target. The row of an unlabelled
// vertex is NaN throughout, and no other row has a NaN.
type Targets struct {
	Width  int
	Values []float32
}

// Len returns the number of rows.
func (t *Targets) Len() int {
	if t.Width == 0 {
		return 0
	}
	return len(t.Values) / t.Width
}

// Row returns row i without copying it.
func (t *Targets) Row(i int) []float32 { return t.Values[i*t.Width : (i+1)*t.Width] }

// Labelled reports whether row i has targets.
func (t *Targets) Labelled(i int) bool { return !math.IsNaN(float64(t.Values[i*t.Width])) }

var targetLayout = layout[*Targets]{
	fields: func(b *Targets) []field { return []field{{Name: "targets", Type: arrowio.Float32, Width: b.Width}} },
	rows: func(b *Targets) int {
		if b.Len()*b.Width != len(b.Values) {
			return -1
		}
		return b.Len()
	},
	columns: func(dst []column, b *Targets) []column { return append(dst, flat(b.Values)) },
	view: func(b *Targets, c []column) *Targets {
		b.Values = float32s(c[0])
		return b
	},
}

func checkTargets(width int, task Task) check[*Targets] {
	return func(b *Targets, lo, hi int) error {
		if b.Width != width {
			return fmt.Errorf("rows of %d targets in a file of %d", b.Width, width)
		}
		for i := lo; i < hi; i++ {
			labelled := b.Labelled(i)
			for _, value := range b.Row(i) {
				switch {
				case math.IsNaN(float64(value)) == labelled:
					return errors.New("a vertex has only some of its targets")
				case value > math.MaxFloat32 || value < -math.MaxFloat32:
					return errors.New("a target is infinite")
				case task == TaskMultilabel && labelled && value != 0 && value != 1:
					return fmt.Errorf("a label of a multi-label task is %v, not 0 or 1", value)
				}
			}
		}
		return nil
	}
}

func scanTargets(f *folder, name string, info *Info, rows int64) iter.Seq2[*Targets, error] {
	width := len(info.TargetNames)
	if width == 0 || rows == 0 {
		return func(func(*Targets, error) bool) {}
	}
	return scan(f, name, rows, targetLayout, func() (*Targets, check[*Targets]) {
		return &Targets{Width: width}, checkTargets(width, info.Task)
	})
}

// targetTally is what a dataset's writer learns of its targets. It is told the task only at the end.
type targetTally struct {
	shape         Targets
	notMultilabel error
}

func (t *targetTally) add(b *Targets, lo, hi int) error {
	if t.shape.Width == 0 {
		if b.Width > MaxTargets {
			return fmt.Errorf("%d targets; the limit is %d", b.Width, MaxTargets)
		}
		t.shape.Width = b.Width
	}
	if t.notMultilabel == nil {
		if t.notMultilabel = checkTargets(t.shape.Width, TaskMultilabel)(b, lo, hi); t.notMultilabel == nil {
			return nil
		}
	}
	return checkTargets(t.shape.Width, TaskRegression)(b, lo, hi)
}

// suits returns an error unless the targets are those that info describes.
func (t *targetTally) suits(info *Info, rows int64) error {
	switch width := len(info.TargetNames); {
	case rows > 0 && t.shape.Width != width:
		return fmt.Errorf("%d targets with %d names", t.shape.Width, width)
	case width > 0 && rows != info.Labelled().Vertices:
		return fmt.Errorf("%d rows of targets for %d vertices", rows, info.Labelled().Vertices)
	case info.Task == TaskMultilabel:
		return t.notMultilabel
	}
	return nil
}

func (info *Info) validateTask() error {
	switch task, width := info.Task.OrClass(), len(info.TargetNames); {
	case task != TaskClass && task != TaskMultilabel && task != TaskRegression && task != TaskLink:
		return fmt.Errorf("unknown task %q", task)
	case width > MaxTargets:
		return fmt.Errorf("%d targets; the limit is %d", width, MaxTargets)
	case (task == TaskClass || task == TaskLink) != (width == 0), task != TaskClass && info.Classes > 0:
		return fmt.Errorf("a %s task with %d classes and %d targets", task, info.Classes, width)
	}
	return nil
}
