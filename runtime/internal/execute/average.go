package execute

import (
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
func (p *Parameters) updateAverage(epoch int) {
	share := float32(averageLag-1) / float32(epoch+averageLag-2)
	for i := range p.list {
		if average := p.matrix(Average, program.Param(i)); average.Buffer != nil {
			p.owner.Map(average, average, 1-share, backend.Epilogue{})
			p.owner.Map(average, p.matrix(Values, program.Param(i)), share, backend.Epilogue{Add: average})
		}
	}
}

// useAverage puts the average in the place of the weights, until restore is called.
func (p *Parameters) useAverage() (restore func()) {
	p.copy(parked, Values)
	p.copy(Values, Average)
	return func() { p.copy(Values, parked) }
}

func (p *Parameters) copy(dst, src Quantity) {
	for i := range p.list {
		if to := p.matrix(dst, program.Param(i)); to.Buffer != nil {
			p.owner.Map(to, p.matrix(src, program.Param(i)), 1, backend.Epilogue{})
		}
	}
}
