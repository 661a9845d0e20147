package allocate

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// narrowColumns is the width up to which bfloat16 saves too little to be worth its rounding.
const narrowColumns = 8

// chooseBF16 tells which values of a given width are stored as bfloat16. The model's outputs and all that
// attention or a loss touches stay float32, since they pass through exponentials. So do learned rows, like any parameter.
func chooseBF16(p *plan.Plan) func(v program.Value, width int) bool {
	exact := map[program.Value]bool{p.Validation.Output: true, p.Prediction.Output: true}
	for op := range plan.Operations(p.Passes()...) {
		switch op.Kind {
		case program.Loss, program.LogSum, program.Attend, program.HeadDots, program.AttendGradient:
		case program.UnitRows, program.UnitRowsGradient, program.Crowd, program.CrowdGradient, program.EdgeLoss, program.UpdateRows:
		default:
			if !op.Exact {
				continue
			}
		}
		for _, v := range op.In {
			exact[v] = true
		}
		exact[op.Out], exact[op.Second], exact[op.Epilogue.Add] = true, true, true
	}
	for _, r := range p.Residents {
		exact[r.Value] = exact[r.Value] || r.Learned != 0
	}
	delete(exact, program.None)
	return func(v program.Value, width int) bool { return p.BF16 && width > narrowColumns && !exact[v] }
}
