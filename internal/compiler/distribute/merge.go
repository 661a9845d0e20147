package distribute

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// Merging names the optimization that merges like terms.
const Merging = "merge"

// merged returns the model with x·A + x·B written as x·(A + B), and likewise for
// two biases in a row. A residual then costs sage nothing. Values keep their
// names, and the operations that are replaced are left with no reader.
func merged(model *program.Program) *program.Program {
	m := merger{Program: model.Clone(), uses: countUses(model)}
	m.Parameters = slices.Clone(m.Parameters)
	for v, op := range m.Ops {
		switch op.Kind {
		case program.Add:
			if product := m.Ops[op.In[0]]; product.Kind == program.Linear && m.uses[op.In[0]] == 1 && m.mergeInto(op.In[1], product) {
				m.replace(program.Value(v), op.In[1])
			}
		case program.Bias:
			if m.mergeInto(op.In[0], op) {
				m.replace(program.Value(v), op.In[0])
			}
		}
	}
	return m.Program
}

// countUses counts the readers of each value.
func countUses(model *program.Program) []int {
	uses := make([]int, len(model.Ops))
	uses[model.Output]++
	uses[model.Hidden]++
	for _, op := range model.Ops {
		for _, in := range op.In {
			uses[in]++
		}
	}
	return uses
}

type merger struct {
	*program.Program
	uses []int
}

// mergeInto looks among the terms that add up to v, and to nothing else, for an
// operation like this one, and gives it the sum of both parameters.
func (m merger) mergeInto(v program.Value, like program.Op) bool {
	op := &m.Ops[v]
	switch {
	case m.uses[v] != 1 || !m.plain(like.Param):
		return false
	case op.Kind == like.Kind && m.plain(op.Param) && (op.Kind == program.Bias || op.In[0] == like.In[0]):
		op.Param = m.Sum(op.Param, like.Param)
		return true
	case op.Kind == program.Bias || op.Kind == program.Add:
		return slices.ContainsFunc(op.In, func(in program.Value) bool { return m.mergeInto(in, like) })
	}
	return false
}

func (m merger) plain(p program.Param) bool {
	return !m.Parameters[p].Frozen && m.Parameters[p].Mask == 0
}

// replace gives the readers of v to a value whose only reader was v.
func (m merger) replace(v, by program.Value) {
	readers := []*program.Value{&m.Output, &m.Hidden}
	for _, op := range m.Ops[v:] {
		for i := range op.In {
			readers = append(readers, &op.In[i])
		}
	}
	for _, reader := range readers {
		if *reader == v {
			*reader = by
		}
	}
	m.uses[by] = m.uses[v]
}
