package execute

import (
	"math/rand/v2"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// startSpread is the standard deviation of a learned row's starting values.
const startSpread = 0.1

// addLearned gives a resident's rows the rest of a parameter's quantities, but for the gradient.
func (e *Executor) addLearned(r plan.Resident) {
	copies := [quantities]backend.Matrix{Values: e.residents[r.Value].Matrix}
	for q := Mean; int(q) < e.plan.ParameterCopies(); q++ {
		copies[q] = copies[Values]
		copies[q].Buffer = e.alloc(int64(copies[q].Bytes()))
	}
	e.learned[r.Learned] = copies
}

// StartRows sets the learned rows, and their average, to starting values that follow from the seed and the vertex alone.
func (e *Executor) StartRows() {
	const blockValues = 1 << 15
	source := rand.NewPCG(0, 0)
	random := rand.New(source)
	for parameter, copies := range e.learned {
		rows, graph := copies[Values], e.graph.Of(e.list[parameter].Type)
		step := max(1, blockValues/rows.Cols)
		values := make([]float32, 0, step*rows.Cols)
		for from := 0; from < rows.Rows; from += step {
			to := min(from+step, rows.Rows)
			values = values[:0]
			for _, vertex := range graph.Global[graph.FirstMaster:][from:to] {
				source.Seed(uint64(e.Seed), uint64(parameter)<<32|uint64(vertex))
				for range rows.Cols {
					values = append(values, float32(startSpread*random.NormFloat64()))
				}
			}
			if e.device.Upload(rows.Slice(from, to), nil, values); e.plan.Averaging {
				e.device.Upload(copies[Average].Slice(from, to), nil, values)
			}
			e.store.Trim()
		}
	}
}

func (p *pass) bindUpdateRows(op *plan.Operation) {
	copies := p.learned[op.Param]
	p.eachBlock(op.Rows, func(rows shard.Span) func() {
		gradient := p.value(op.In[0]).at(rows)
		adam := backend.Adam{
			Weights: copies[Values].Buffer, Mean: copies[Mean].Buffer, Variance: copies[Variance].Buffer, Gradients: gradient.Buffer,
			Offset: (rows.From - p.graph.Hull(op.Rows).From) * gradient.RowStride(), GradientOffset: gradient.Offset, Count: gradient.Bytes() / 4,
		}
		return func() { p.adamStep(adam, p.epoch) }
	})
}
