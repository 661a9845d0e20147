package device

import (
	"slices"

	"cdfgnn/internal/device/backend"
)

// movedRows is how many rows stand in scratch space at a time, as floats.
const movedRows = 32

type moveJob struct {
	*Device
	dst, src matrix
	moves    []backend.Move
	add      bool
	tasks    int
}

// MoveRows implements backend.Linker.
func (d *Device) MoveRows(dst, src backend.Matrix, moves []backend.Move, add bool) {
	m := &d.move
	*m = moveJob{d, d.whole(dst), d.whole(src), moves, add, d.tasksFor(len(moves) * (20 + 20*vectors(src.Cols)))}
	outside := func(move backend.Move) bool { return int(move.From) >= src.Rows || int(move.To) >= dst.Rows }
	d.require(dst.Cols == src.Cols, "MoveRows: the widths do not match")
	d.require(!slices.ContainsFunc(moves, outside), "MoveRows: no such row")
	if d.reserveScratch(mainRoom, 2*movedRows*m.src.width); d.err == nil {
		d.pool.Run(m, m.tasks)
	}
	m.moves = nil
}

func (m *moveJob) Do(thread, task int) {
	t, width, cols := m.threads[thread], m.src.width, m.src.cols
	rows, old := t.scratch(mainRoom), t.scratch(mainRoom)[movedRows*width:]
	loadSrc, loadDst, store := m.kernels.Copy, m.kernels.Copy, m.kernels.Copy
	if m.src.bf16 {
		loadSrc = m.kernels.Widen
	}
	if m.dst.bf16 {
		loadDst, store = m.kernels.Widen, m.kernels.Narrow
	}
	for from, end := share(len(m.moves), 1, task, m.tasks); from < end; from += movedRows {
		moves := m.moves[from:min(from+movedRows, end)]
		for i, move := range moves {
			t.move(i*width, int(move.From)*m.src.stride)
		}
		t.flush(loadSrc, rows, m.src.data, cols)
		if m.add {
			for i, move := range moves {
				t.move(i*width, int(move.To)*m.dst.stride)
			}
			t.flush(loadDst, old, m.dst.data, cols)
			t.move(0, 0)
			t.flush(m.kernels.Add, rows, old, len(moves)*width)
		}
		for i, move := range moves {
			t.move(int(move.To)*m.dst.stride, i*width)
		}
		t.flush(store, m.dst.data, rows, cols)
	}
}
