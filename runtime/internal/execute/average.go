package execute

import (
	"iter"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// averageLag makes the average trail by about one part in so many of the epochs so far.
// It thus forgets the starting weights at once, and needs no rate that suits the run's length.
const averageLag = 10

// Scored returns the quantity that validation scores, and that becomes the model.
func (e *Executor) Scored() Quantity {
	if e.plan.Averaging {
		return Average
	}
	return Values
}

// updateAverage moves the average towards the weights after an epoch.
func (e *Executor) updateAverage(epoch int) {
	share := float32(averageLag-1) / float32(epoch+averageLag-2)
	for average, values := range e.pairs(Average, Values) {
		e.device.Map(average, average, 1-share, backend.Epilogue{})
		e.device.Map(average, values, share, backend.Epilogue{Add: average})
	}
}

// useAverage puts the average in the place of the weights, until restore is called.
func (e *Executor) useAverage() (restore func()) {
	e.copy(parked, Values)
	e.copy(Values, Average)
	return func() { e.copy(Values, parked) }
}

func (e *Executor) copy(dst, src Quantity) {
	for to, from := range e.pairs(dst, src) {
		e.device.Map(to, from, 1, backend.Epilogue{})
	}
}

// pairs yields two quantities of all parameters, a block of rows at a time, since learned rows may lie in scratch files.
func (e *Executor) pairs(first, second Quantity) iter.Seq2[backend.Matrix, backend.Matrix] {
	return func(yield func(a, b backend.Matrix) bool) {
		for i, parameter := range e.list {
			a, b := e.Matrix(first, program.Param(i)), e.Matrix(second, program.Param(i))
			step := max(1, e.blockBytes/backend.MatrixBytes(1, a.Cols))
			for from := 0; from < a.Rows && parameter.Within == 0; from += step {
				to := min(from+step, a.Rows)
				if e.store.Trim(); !yield(a.Slice(from, to), b.Slice(from, to)) {
					return
				}
			}
		}
	}
}
