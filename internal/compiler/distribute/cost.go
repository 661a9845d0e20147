package distribute

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// All costs are counted in multiply-adds of a dense product, and are those of an average part.
// A product of two floats is converted before it is added, so that no processor fuses the two
// and all ranks choose alike.
const (
	// byteCost is one byte on a link of about 1 Gbit/s.
	byteCost = 800
	// valueBytes is about what a value of training takes on that link, quantized or cached.
	valueBytes = 0.5
	// sweepCost is mapping one value of a scratch file, and giving it back.
	sweepCost = 80
)

type cost struct{ compute, traffic float64 }

func (c cost) total() float64 { return c.compute + c.traffic }

// cost is what one run of a pass takes.
func (d *distributor) cost(pass *program.Program) (c cost) {
	counts, costs := d.graph.Mean(), d.Backend.Costs
	live, skipped := pass.Live(d.residents(pass), pass.Output, pass.Hidden), d.skippedShares(pass)
	for v, op := range pass.Ops {
		if !live[v] || op.IsElementwise() { // those ride on the operation before
			continue
		}
		rows, entries, width := counts.Span(op.Rows), d.graph.Visited(counts, op), int64(op.Width)
		scores := entries * costs.Attention * int64(op.Heads)
		var work int64
		switch op.Kind {
		case program.Linear, program.WeightGradient:
			c.compute += float64(float64(rows*d.rowCost(op, pass.Parameters[op.Param])) * (1 - skipped(program.Value(v))))
		case program.Aggregate:
			work = entries * costs.Sparse * max(width, costs.NarrowestRow)
		case program.LogSum:
			work = scores / 2
		case program.Attend:
			work = entries*costs.Sparse*width + scores/2
		case program.AttendGradient:
			work = 3*entries*costs.Sparse*width + scores
		case program.LayerNorm, program.BatchNorm, program.NormGradient:
			work = 2 * rows * width * costs.Cell
		case program.Crowd:
			work = rows * d.poolSize(op) * (int64(pass.Width(op.In[0])) + costs.Cell)
		case program.CrowdGradient:
			work = rows * d.poolSize(op) * (3*width + costs.Cell)
		case program.EdgeLoss:
			work = entries * (2*costs.Sparse*width + costs.Attention)
		case program.UpdateRows:
			work = rows * int64(pass.Width(op.In[0])) * costs.Parameter
		case program.Gather, program.Scatter:
			c.traffic += float64(counts(op.Rows.Union(op.Reads).Mirrors).Mirrors * width * (byteCost * valueBytes))
		}
		c.compute += float64(work + rows*width*costs.Cell)
	}
	return c
}

func (d *distributor) poolSize(op program.Op) int64 {
	return min(int64(op.Negatives), d.graph.Dataset.Vertices)
}

// rowCost is one row of a product with a weight, or of that weight's gradient.
func (d *distributor) rowCost(op program.Op, weight program.Parameter) int64 {
	if !op.SparseInput {
		return int64(weight.Rows) * int64(weight.Cols)
	}
	t, entry := op.Rows.Type(), d.Backend.Costs.Sparse*int64(weight.Cols)
	if op.Rate > 0 {
		entry += d.Backend.Costs.Hash
	}
	return (d.graph.Features(t).NonZeros/max(d.graph.Vertices(t), 1) + 1) * entry
}

// skippedShares gives the share of a product that the backend skips, by the zeros of ReLU
// and dropout. Those in a layer's input serve its product and both gradients. Those that
// follow the layer serve only the gradients.
func (d *distributor) skippedShares(pass *program.Program) func(program.Value) float64 {
	dropped := func(op program.Op) float64 {
		if op.Kind != program.ReLU {
			return 0
		}
		return op.Rate
	}
	forward := map[program.Param]program.Value{}
	for v, op := range pass.Ops {
		if op.Kind == program.Linear && !op.Transposed {
			forward[op.Param] = program.Value(v)
		}
	}
	return func(v program.Value) float64 {
		param, from := pass.Ops[v].Param, d.Backend.Costs.SkipsZerosFrom
		if weight := pass.Parameters[param]; from == 0 || min(weight.Rows, weight.Cols) < from {
			return 0
		}
		layer := forward[param]
		if share := dropped(pass.Ops[pass.Ops[layer].In[0]]); share > 0 || v == layer {
			return share
		}
		return dropped(activationOf(pass, layer))
	}
}

// activationOf returns the first reader of v that is not a bias or a sum.
func activationOf(pass *program.Program, v program.Value) program.Op {
	for later := v + 1; int(later) < len(pass.Ops); later++ {
		if op := pass.Ops[later]; slices.Contains(op.In, v) {
			if v = later; op.Kind != program.Bias && op.Kind != program.Add {
				return op
			}
		}
	}
	return program.Op{}
}

// optimizerCost is one step of Adam for the shared parameters.
func (d *distributor) optimizerCost() (total float64) {
	for _, parameter := range d.model.Parameters {
		if parameter.Shared() {
			total += float64(int64(parameter.Rows) * int64(parameter.Cols) * d.Backend.Costs.Parameter)
		}
	}
	return total
}

// precomputingPays reports whether to aggregate the features once, which spares the first
// layer all later aggregation and exchange. It ignores the number of epochs, so that a run
// that is extended stays the same run.
func (d *distributor) precomputingPays() (pays bool) {
	const horizon = 200
	all, sparse := d.graph.Mean()(program.Everywhere), d.Backend.Costs.Sparse
	entries := all.Entries + all.Masters
	// Both gather and scatter: once as float32, or in both directions of every epoch.
	once := int64(d.graph.Dataset.Features.Width) * (entries*sparse + 2*all.Mirrors*4*byteCost)
	// Under a budget each slice of columns sweeps both matrices, which grows as the square of their width.
	everywhere := program.Replicas(program.Everywhere)
	features := program.Op{Width: d.graph.Dataset.Features.Width, Rows: everywhere, Reads: everywhere}
	if slice := d.StagedColumns(d.graph, features); slice > 0 {
		once += int64((features.Width+slice-1)/slice) * 2 * (all.Mirrors + all.Masters) * int64(features.Width) * sweepCost
	}
	column := 2 * (entries*sparse + 2*all.Mirrors*(byteCost*valueBytes))
	for v, op := range d.model.Ops {
		direct := op.Kind == program.Aggregate && op.In[0] == program.Features
		if direct || d.swappable(program.Value(v)) && d.model.Ops[op.In[0]].In[0] == program.Features {
			pays = once/horizon <= int64(op.Width)*column
		}
	}
	return pays
}
