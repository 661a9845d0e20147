package program

import "slices"

// FeatureWeights returns the parameters that multiply a type's features, and have a row for each. Zeroing a row of all of
// them is the same as zeroing that feature. It returns none if the features reach the output in any other way.
func (p *Program) FeatureWeights(t Type) (weights []Param) {
	// In a value that carries the features, each column is a linear function of that feature alone.
	carries, others := make([]bool, len(p.Ops)), map[Param]bool{}
	carried := func(v Value) bool {
		return carries[v] || slices.ContainsFunc(p.Ops[v].Pieces, func(piece Value) bool { return carries[piece] })
	}
	for v, op := range p.Ops {
		switch {
		case op.Kind == Input:
			carries[v] = op.Type == t
		case !slices.ContainsFunc(op.In, carried):
			others[op.Param] = true
		case slices.ContainsFunc(op.In, func(in Value) bool { return in != None && !carries[in] }):
			return nil
		case op.Kind == Linear:
			weights = append(weights, op.Param)
		case op.Kind == Aggregate, op.Kind == Add, op.Kind == Scale, op.Kind == Dropout:
			carries[v] = true
		default:
			return nil
		}
	}
	// A sum of terms is worked out anew before each pass.
	unfit := func(weight Param) bool {
		return others[weight] || p.Parameters[weight].Terms != nil || p.Parameters[p.Parameters[weight].Within].Terms != nil
	}
	if carried(p.Output) || slices.ContainsFunc(weights, unfit) {
		return nil
	}
	slices.Sort(weights)
	return slices.Compact(weights)
}
