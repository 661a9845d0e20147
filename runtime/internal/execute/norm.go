package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// momentum is the share of an epoch's moments in the running ones, as in PyTorch.
const momentum = 0.1

// batch is what a batch norm keeps between its steps. Each is two rows.
type batch struct {
	// moments are this epoch's. sums has a buffer of its own, to be all-reduced.
	moments, sums backend.Matrix
	// vertices counts those of the whole graph that it covers.
	vertices float64
}

func (e *Executor) batch(step *plan.Operation) batch {
	b, ok := e.batches[step.Moments]
	if !ok {
		b = batch{backend.NewMatrix(e.device, 2, step.Width), backend.NewMatrix(e.device, 2, step.Width), float64(e.plan.Graph.Vertices(step.Rows.Type()))}
		e.batches[step.Moments] = b
	}
	return b
}

// average sums the first rows of b.sums over all parts, and sets dst to their mean over all vertices.
func (e *Executor) average(dst backend.Matrix, b batch) {
	e.exchange.AllReduce(b.sums.Buffer, dst.Rows*dst.RowStride())
	e.device.Map(dst, b.sums.Slice(0, dst.Rows), float32(1/max(b.vertices, 1)), backend.Epilogue{})
}

func (p *pass) bindNorm(step *plan.Operation) {
	moments := p.Matrix(Values, step.Moments)
	if step.Kind == program.BatchNorm && p.planned == &p.plan.Training {
		moments = p.bindMoments(step, moments)
	}
	p.eachSpan(step, 0, func(rows shard.Span, e *epilogue) {
		dst := p.value(step.Out).at(rows)
		op := backend.Norm{Input: p.value(step.In[0]).at(rows), Affine: p.Matrix(Values, step.Param), Moments: moments}
		p.add(func() { p.device.Normalize(dst, op, p.ready(e)) })
	})
}

// bindMoments finds the mean first and the variance around it, since sums of
// squares in float32 would lose a small spread beside a large mean.
func (p *pass) bindMoments(step *plan.Operation, running backend.Matrix) backend.Matrix {
	b := p.batch(step)
	mean, variance, sum := b.moments.Slice(0, 1), b.moments.Slice(1, 2), b.sums.Slice(0, 1)
	runningMean, runningVariance := running.Slice(0, 1), running.Slice(1, 2)
	unbiased := float32(momentum * b.vertices / max(b.vertices-1, 1))
	p.bindColumnSums(step, sum)
	p.add(func() { p.average(mean, b) })
	p.sumOverRows(step.Rows, func(rows shard.Span, sums ...backend.Matrix) func() {
		input := p.value(step.In[0]).at(rows)
		return func() { p.device.Deviations(sums[0], input, mean) }
	}, sum)
	p.add(func() {
		p.average(variance, b)
		p.device.Map(running, running, 1-momentum, backend.Epilogue{})
		p.device.Map(runningMean, mean, momentum, backend.Epilogue{Add: runningMean})
		p.device.Map(runningVariance, variance, unbiased, backend.Epilogue{Add: runningVariance})
	})
	return b.moments
}

func (p *pass) bindNormGradient(step *plan.Operation) {
	gradient := p.Matrix(Gradients, step.Param)
	var b batch
	if step.Moments != 0 {
		b = p.batch(step)
	}
	operands := func(rows shard.Span) (backend.Norm, backend.Matrix) {
		return backend.Norm{Input: p.value(step.In[1]).at(rows), Affine: p.Matrix(Values, step.Param), Moments: b.moments}, p.value(step.In[0]).at(rows)
	}
	p.sumOverRows(step.Rows, func(rows shard.Span, sums ...backend.Matrix) func() {
		op, delta := operands(rows)
		return func() { p.device.NormSums(sums[0], op, delta) }
	}, gradient)
	if step.Moments != 0 {
		p.add(func() {
			p.device.Map(b.sums, gradient, 1, backend.Epilogue{})
			p.average(b.sums, b)
		})
	}
	p.eachBlock(step.Rows, func(rows shard.Span) func() {
		op, delta := operands(rows)
		dst := p.value(step.Out).at(rows)
		return func() { p.device.NormGradient(dst, op, delta, b.sums) }
	})
}
