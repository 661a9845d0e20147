package execute

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
)

func (p *pass) bindExchange(step *plan.Exchange) {
	masters := program.Owned(step.Rows.Masters)
	p.copyRows(&step.Operation, masters)
	if step.Kind == program.Gather {
		flow, from, to := p.newGather(step.Flow), p.rows(step.In[0], step.Reads.OnlyMirrors()), p.rows(step.Out, masters)
		p.add(func() { flow.Run(from, to) })
		return
	}
	flow, from, to := p.newScatter(step.Flow), p.rows(step.Out, masters), p.rows(step.Out, step.Rows.OnlyMirrors())
	p.add(func() { flow.Run(from, to) })
}

func (p *pass) newGather(spec *plan.Flow) *exchange.Flow {
	return p.newFlow(spec, plan.GatherMessages, p.exchange.Gather)
}

func (p *pass) newScatter(spec *plan.Flow) *exchange.Flow {
	return p.newFlow(spec, plan.ScatterMessages, p.exchange.Scatter)
}

// newFlow gives no flow for no spec.
func (p *pass) newFlow(spec *plan.Flow, mirrors plan.Role, open func(*plan.Flow, *exchange.Link, exchange.Room, exchange.Room) *exchange.Flow) *exchange.Flow {
	if spec == nil {
		return nil
	}
	room := func(role plan.Role) exchange.Room {
		return exchange.Room{Buffer: p.arena, Offset: int(p.offsets[p.planned.Scratch(p.index, role)])}
	}
	flow := open(spec, p.link(spec.Reach), room(mirrors), room(plan.MasterMessages))
	p.flows = append(p.flows, flow)
	return flow
}

// slicing is an aggregation with its exchanges, taken a few columns at a time.
type slicing struct {
	*pass
	step            *plan.Sliced
	left            sparseFactor
	scatter, gather *exchange.Flow
}

func (p *pass) bindSliced(step *plan.Sliced) {
	s := slicing{pass: p, step: step, left: p.factor(&step.Operation), scatter: p.newScatter(step.Scatter), gather: p.newGather(step.Gather)}
	if step.Staged {
		s.bindStaged()
	} else {
		s.bindSlices()
	}
}

// bindSlices keeps the link busy while the device computes: the next slice's
// input travels during the mirrors' sums, and those travel during the masters'.
func (s slicing) bindSlices() {
	p, step := s.pass, s.step
	mirrors, masters := step.Rows.OnlyMirrors(), program.Owned(step.Rows.Masters)
	if s.sendInput(0); step.Early > 0 {
		last := len(p.calls) - 1
		p.calls = slices.Insert(p.calls[:last], p.starts[len(p.starts)-1-step.Early], p.calls[last])
	}
	s.awaitInput(0)
	for column := 0; column < step.Width; column += s.step.Slice {
		input, out := s.receiveInput(column), s.columns(p.value(step.Out), column)
		partials := out
		if s.gather != nil {
			partials = s.slice(plan.Partials, column)
		}
		s.sendInput(column + s.step.Slice)
		s.sum(partials, mirrors, input)
		s.awaitInput(column + s.step.Slice)
		if s.gather == nil {
			s.sum(out, masters, input)
			continue
		}
		p.add(func() { s.gather.Send(partials.Matrix, column) })
		s.sum(out, masters, input)
		whole := out.at(p.graph.Hull(masters))
		p.add(func() {
			s.gather.Wait()
			s.gather.Receive(whole)
		})
	}
}

// bindStaged is bindSlices for matrices that do not fit in memory. Each slice is
// copied out of them and into them in sweeps, so that the exchanges and the
// neighbours' rows touch only the step's own buffers.
func (s slicing) bindStaged() {
	step, masters := s.step, program.Owned(s.step.Rows.Masters)
	for column := 0; column < step.Width; column += step.Slice {
		run := func(flow *exchange.Flow, t tile, from, to program.Rows) {
			sent, received := t.at(s.graph.Hull(from)), t.at(s.graph.Hull(to))
			s.add(func() { flow.RunSlice(sent, received, column) })
		}
		replicas, copied := s.slice(plan.Replicas, column), step.Reads
		if s.scatter != nil {
			copied.Mirrors = program.Nowhere
		}
		s.copyBlocks(replicas, s.columns(s.value(step.In[0]), column), copied)
		if s.scatter != nil {
			run(s.scatter, replicas, copied, step.Reads.OnlyMirrors())
		}
		out := s.columns(s.value(step.Out), column)
		if s.gather == nil {
			s.sum(out, step.Rows, replicas.Matrix)
			continue
		}
		partials := s.slice(plan.Partials, column)
		s.sum(partials, step.Rows, replicas.Matrix)
		run(s.gather, partials, step.Rows.OnlyMirrors(), masters)
		s.copyBlocks(out, partials, masters)
	}
}

// columns returns the slice of a value that starts at a column.
func (s slicing) columns(t tile, column int) tile {
	return tile{t.Columns(column, min(column+s.step.Slice, s.step.Width)), t.first}
}

// slice returns one of the step's buffers, as wide as the slice that starts at a column.
func (s slicing) slice(role plan.Role, column int) tile {
	t := s.scratch(role)
	t.Cols = min(s.step.Slice, s.step.Width-column)
	return t
}

func (s slicing) ownedInput(column int) backend.Matrix {
	return s.columns(s.value(s.step.In[0]), column).at(s.graph.Hull(program.Owned(s.step.Reads.Masters)))
}

func (s slicing) sendInput(column int) {
	if s.scatter != nil && column < s.step.Width {
		owned := s.ownedInput(column)
		s.add(func() { s.scatter.Send(owned, column) })
	}
}

func (s slicing) awaitInput(column int) {
	if s.scatter != nil && column < s.step.Width {
		s.add(s.scatter.Wait)
	}
}

// receiveInput returns a slice of the input at all the replicas that the step reads.
func (s slicing) receiveInput(column int) backend.Matrix {
	if s.scatter == nil {
		return s.columns(s.value(s.step.In[0]), column).at(s.graph.Hull(s.step.Reads))
	}
	replicas, owned := s.slice(plan.Replicas, column), s.ownedInput(column)
	mirrors, masters := replicas.at(s.graph.Hull(s.step.Reads.OnlyMirrors())), replicas.at(s.graph.Hull(program.Owned(s.step.Reads.Masters)))
	s.add(func() {
		s.scatter.Receive(mirrors)
		s.device.Map(masters, owned, 1, backend.Epilogue{})
	})
	return replicas.Matrix
}

func (s slicing) sum(out tile, rows program.Rows, input backend.Matrix) {
	for _, span := range s.graph.Spans(rows) {
		for _, block := range s.blocks(span, s.left, 0) {
			dst, product := out.at(block), s.left.from(block.From)
			product.Right = input
			s.add(func() { s.device.Multiply(dst, product) })
		}
	}
}
