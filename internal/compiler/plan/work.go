package plan

import (
	"cmp"

	"cdfgnn/internal/compiler/program"
)

// More costs, in multiply-adds of a dense product.
const (
	// cellCost is writing one value of a step's result.
	cellCost = 8
	// attentionCost is one head's score on one edge.
	attentionCost = 150
	// hashCost is the dropout of one entry of a sparse matrix.
	hashCost = 200
	// parameterCost is Adam's step for one parameter.
	parameterCost = 40
)

// Work estimates what all parts together compute in an epoch and in a validation,
// in multiply-adds of a dense product. It leaves out communication.
func (p *Plan) Work() (epoch, validation float64) {
	parts := int64(len(p.Graph.Parts))
	adam := parameterCost * int64(p.LayOutParameters().Total)
	return float64(parts * (p.passWork(&p.Training) + adam)), float64(parts * p.passWork(&p.Validation))
}

func (p *Plan) passWork(pass *Pass) (work int64) {
	counts := p.Graph.mean()
	for i := range pass.Steps {
		for step := &pass.Steps[i]; step != nil; step = cmp.Or(step.Through, step.Feed) {
			work += p.stepWork(step, counts)
		}
	}
	return work
}

func (p *Plan) stepWork(step *Step, counts Counts) int64 {
	rows, width := max(counts.span(step.Rows), counts.span(step.Reads)), int64(step.Width)
	entries := counts.entries(step)
	work := rows * width * cellCost
	if step.Learn != nil {
		work += rows * p.cells(step.Learn.Weight)
	}
	switch step.Kind {
	case program.Linear, program.WeightGradient:
		if data := p.Graph.Dataset; p.Sparse && step.In[0] == p.Features {
			entry := sparseCost * int64(p.Parameters[step.Param].Cols)
			if step.Rate > 0 {
				entry += hashCost
			}
			return work + rows*(data.Features.NonZeros/max(data.Vertices, 1)+1)*entry
		}
		return work + rows*p.cells(step.Param)
	case program.Aggregate:
		// A narrow row takes as long as a vector's worth.
		return work + entries*sparseCost*max(width, 16)
	case program.LogSum:
		return work + entries*attentionCost*int64(step.Heads)/2
	case program.Attend:
		return work + entries*(sparseCost*width+attentionCost*int64(step.Heads)/2)
	case program.AttendGradient:
		return work + entries*(3*sparseCost*width+attentionCost*int64(step.Heads))
	case program.LayerNorm, program.BatchNorm, program.NormGradient:
		return 3 * work
	}
	return work
}

func (p *Plan) cells(parameter program.Param) int64 {
	return int64(p.Parameters[parameter].Rows) * int64(p.Parameters[parameter].Cols)
}
