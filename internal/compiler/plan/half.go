package plan

import (
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// narrowColumns is the width up to which bfloat16 saves too little to be
// worth its rounding.
const narrowColumns = 8

// halving says whether a value of some width may be stored as bfloat16.
type halving func(v program.Value, width int) bool

// halves keeps float32 for the model's outputs and all that attention touches,
// since both pass through exponentials.
func (p *Plan) halves() halving {
	whole := map[program.Value]bool{p.Validation.Output: true, p.Prediction.Output: true}
	for step := range p.steps {
		switch step.Kind {
		case program.Loss, program.LogSum, program.Attend, program.HeadDots, program.AttendGradient:
		default:
			if !step.Exact {
				continue
			}
		}
		for _, v := range step.In {
			whole[v] = true
		}
		whole[step.Out] = true
	}
	return func(v program.Value, width int) bool { return p.Half && width > narrowColumns && !whole[v] }
}

// rowBytes is the size of a row in memory.
func rowBytes(width int, half bool) int64 {
	return int64(backend.Matrix{Rows: 1, Cols: width, Half: half}.Bytes())
}
