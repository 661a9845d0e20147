package distribute

import (
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
)

// suitsSparse reports whether features are best held and multiplied as a sparse
// matrix. Each non-zero is kept twice, with its index: by row and by column.
func suitsSparse(data format.Info) bool {
	return data.Features.Width >= 64 && float64(data.Features.NonZeros)*8 <= float64(data.Vertices)*float64(data.Features.Width)
}

// withSparseFeatures returns the model as it runs on sparse features, or nil if it
// cannot. Only products read a sparse matrix, so they take over its dropout, if the backend can.
func withSparseFeatures(model *program.Program, canDrop bool) *program.Program {
	model = model.Clone()
	dropped := map[program.Value]program.Op{}
	for v := range model.Ops {
		switch op := &model.Ops[v]; {
		case !slices.ContainsFunc(op.In, func(in program.Value) bool { return in == program.Features || dropped[in].Rate > 0 }):
		case op.Kind == program.Linear:
			op.Rate, op.Stream = dropped[op.In[0]].Rate, dropped[op.In[0]].Stream
			op.In[0], op.SparseInput = program.Features, true
		case op.Kind == program.Dropout && op.In[0] == program.Features && canDrop && model.Hidden != program.Value(v):
			op.In[0] = program.None
			dropped[program.Value(v)] = *op
		default:
			return nil
		}
	}
	return model
}
