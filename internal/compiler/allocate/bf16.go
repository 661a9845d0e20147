package allocate

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// narrowColumns is the width up to which bfloat16 saves too little to be worth its rounding.
const narrowColumns = 8

// chooseBF16 tells which values of a given width are stored as bfloat16. The model's outputs
// and all that attention touches stay float32, since both pass through exponentials.
func chooseBF16(p *plan.Plan) func(v program.Value, width int) bool {
	exact := map[program.Value]bool{p.Validation.Output: true, p.Prediction.Output: true}
	for op := range plan.Operations(p.Passes()...) {
		switch op.Kind {
		case program.AttendGradient:
			exact[op.ScoreGradient()] = true
		case program.Loss, program.LogSum, program.Attend, program.HeadDots:
		default:
			if !op.Exact {
				continue
			}
		}
		for _, v := range op.In {
			exact[v] = true
		}
		exact[op.Out] = true
	}
	return func(v program.Value, width int) bool { return p.BF16 && width > narrowColumns && !exact[v] }
}
