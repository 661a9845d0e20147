package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// attention describes the edges from some sources to a span of targets.
func (p *pass) attention(step *plan.Operation, sources program.Rows, targets shard.Span, values, scores, logSums program.Value) backend.Attention {
	return backend.Attention{
		Edges: p.sparse[step.Edges].Sparse, FirstRow: targets.From, FirstColumn: p.graph.Hull(sources).From,
		Values: p.rows(values, sources), Scores: p.rows(scores, sources), LogSums: p.value(logSums).at(targets),
	}
}

func (p *pass) bindLogSum(step *plan.Operation) {
	for _, targets := range p.graph.Spans(step.Rows) {
		op := p.attention(step, step.Reads, targets, program.None, step.In[0], step.Out)
		p.add(func() { p.device.LogSums(op) })
	}
}

func (p *pass) bindAttend(step *plan.Operation) {
	for _, targets := range p.graph.Spans(step.Rows) {
		dst, op := p.value(step.Out).at(targets), p.attention(step, step.Reads, targets, step.In[0], step.In[1], step.In[2])
		p.add(func() { p.device.Attend(dst, op) })
	}
}

func (p *pass) bindHeadDots(step *plan.Operation) {
	dst, a, b := p.rows(step.Out, step.Rows), p.rows(step.In[0], step.Rows), p.rows(step.In[1], step.Rows)
	p.add(func() { p.device.HeadDots(dst, a, b) })
}

func (p *pass) bindAttendGradient(step *plan.Operation) {
	op := p.attention(step, step.Rows, p.graph.Hull(step.Reads), step.In[0], step.In[1], step.In[2])
	gradient := backend.AttentionGradient{
		Transposed: p.transposed(step).Sparse, Delta: p.rows(step.In[3], step.Reads), Dots: p.rows(step.In[4], step.Reads),
		Values: p.rows(step.Out, step.Rows), Scores: p.rows(step.Second, step.Rows),
	}
	p.add(func() { p.device.AttendGradient(op, gradient) })
}
