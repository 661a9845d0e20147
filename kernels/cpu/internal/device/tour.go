package device

import (
	"cmp"
	"slices"
)

// A tour needs tasks that are short beside the cache, however few the threads.
const stopWork, maxStops = 4 * taskWork, 512

// tour is the order in which a job takes its tasks. Over a sparse matrix it takes all
// laps in step, so that a community's rows come from memory once, not once in each.
type tour struct {
	// stops is empty if the tasks keep their order.
	stops []stop
}

type stop struct {
	task int
	// progress is how far into its lap the task's middle lies.
	progress float64
}

func (r *rowRange) hasLaps() bool { return r.whole != nil && len(r.whole.Laps) > 0 }

// tasksOver is tasksFor for sparse rows. Over laps, even one thread has a use for many.
func (d *Device) tasksOver(rows *rowRange, work int) int {
	if !rows.hasLaps() {
		return d.tasksFor(work)
	}
	return max(d.tasksFor(work), min(work/stopWork, maxStops))
}

// plan takes the first row of each task, and of one more.
func (t *tour) plan(rows *rowRange, tasks int, firstRow func(task int) int) {
	if t.stops = t.stops[:0]; !rows.hasLaps() {
		return
	}
	for task, from := 0, 0; task < tasks; task++ {
		to := firstRow(task + 1)
		t.stops, from = append(t.stops, stop{task, rows.whole.progress(rows.first + (from+to)/2)}), to
	}
	slices.SortStableFunc(t.stops, func(a, b stop) int { return cmp.Compare(a.progress, b.progress) })
}

func (t *tour) task(turn int) int {
	if len(t.stops) == 0 {
		return turn
	}
	return t.stops[turn].task
}

// progress is how far into its lap a row lies.
func (s *sparse) progress(row int) float64 {
	from, to := 0, len(s.Offsets)
	for _, start := range s.Laps {
		if start > row {
			to = start
			break
		}
		from = start
	}
	return float64(row-from) / float64(to-from)
}
