package distribute

import (
	"cmp"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// suitsSparse reports whether features are best held and multiplied as a sparse
// matrix. Each non-zero is kept twice, with its index: by row and by column.
func suitsSparse(features format.FeatureInfo, vertices int64) bool {
	return features.Width >= 64 && float64(features.NonZeros)*8 <= float64(vertices)*float64(features.Width)
}

// withSparseFeatures returns the model with each table of features held as a sparse matrix, where that suits it.
func withSparseFeatures(model *program.Program, graph plan.Graph, canDrop bool) *program.Program {
	for v, op := range model.Ops {
		if op.Kind == program.Input && suitsSparse(graph.Features(op.Type), graph.Vertices(op.Type)) {
			model = cmp.Or(withSparseInput(model, program.Value(v), canDrop), model)
		}
	}
	return model
}

// withSparseInput returns nil if the model cannot take the input as a sparse matrix.
// Only products read one, so they take over its dropout, if the backend can.
func withSparseInput(model *program.Program, input program.Value, canDrop bool) *program.Program {
	if model.Hidden == input {
		return nil
	}
	model = model.Clone()
	model.Ops[input].SparseInput = true
	dropped := map[program.Value]program.Op{}
	for v := range model.Ops {
		switch op := &model.Ops[v]; {
		case !slices.ContainsFunc(op.In, func(in program.Value) bool { return in == input || dropped[in].Rate > 0 }):
		case op.Kind == program.Linear:
			op.Rate, op.Stream = dropped[op.In[0]].Rate, dropped[op.In[0]].Stream
			op.In[0], op.SparseInput = input, true
		case op.Kind == program.Dropout && op.In[0] == input && canDrop && model.Hidden != program.Value(v):
			op.In[0] = program.None
			dropped[program.Value(v)] = *op
		default:
			return nil
		}
	}
	return model
}
