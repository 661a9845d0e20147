package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// withSparseFeatures returns the model as it runs on sparse features, or nil if it
// cannot. Only products read a sparse matrix, so they take over its dropout, which a GPU lacks.
func withSparseFeatures(model *program.Program, gpu bool) *program.Program {
	model = model.Clone()
	dropped := map[program.Value]program.Op{}
	for v := range model.Ops {
		switch op := &model.Ops[v]; {
		case !slices.ContainsFunc(op.In, func(in program.Value) bool { return in == features || dropped[in].Rate > 0 }):
		case op.Kind == program.Linear:
			op.In[0], op.Rate, op.Stream = features, dropped[op.In[0]].Rate, dropped[op.In[0]].Stream
		case op.Kind == program.Dropout && op.In[0] == features && !gpu && model.Hidden != program.Value(v):
			op.In[0] = program.None
			dropped[program.Value(v)] = *op
		default:
			return nil
		}
	}
	return model
}
