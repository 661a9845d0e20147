package execute

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/shard"
)

// sparseFactor is a sparse matrix, the shard's row that its first row stands for,
// and the column that stands for the first row that the step reads.
type sparseFactor struct {
	backend.Sparse
	offsets               []int64
	firstRow, firstColumn int
}

// from returns a product for the shard's rows from this one on, but for its right factor.
func (f sparseFactor) from(row int) backend.Product {
	return backend.Product{Sparse: f.Sparse, FirstRow: row - f.firstRow, FirstColumn: f.firstColumn}
}

// factor returns the matrix of the graph that a step multiplies by, if any.
func (p *pass) factor(step *plan.Step) sparseFactor {
	if step = step.Aggregation(); step == nil {
		return sparseFactor{}
	}
	if step.Transposed {
		m := p.transposed(step)
		return sparseFactor{Sparse: m.Sparse, offsets: m.host.Offsets, firstRow: p.graph.Hull(step.Rows).From}
	}
	m := p.sparse[step.Edges]
	return sparseFactor{Sparse: m.Sparse, offsets: m.host.Offsets, firstColumn: p.graph.Hull(step.Reads).From}
}

func (p *pass) bindAggregate(step *plan.Step) {
	if step.Feed != nil {
		p.bindFed(step)
		return
	}
	if !step.Sliced() {
		p.bindProduct(step)
		return
	}
	s := slicing{pass: p, step: step, left: p.factor(step), width: step.Stage}
	s.scatter, s.gather = p.newFlow(step.Scatter, p.exchange.Scatter), p.newFlow(step.Gather, p.exchange.Gather)
	if step.Stage > 0 {
		s.bindStaged()
		return
	}
	s.width = step.Flows()[0].Slice
	s.bindSlices()
}

// slicing is an aggregation with its exchanges, taken a few columns at a time.
type slicing struct {
	*pass
	step            *plan.Step
	left            sparseFactor
	scatter, gather *exchange.Flow
	width           int
}

// bindSlices keeps the link busy while the device computes: the next slice's
// input travels during the mirrors' sums, and those travel during the masters'.
func (s slicing) bindSlices() {
	p, step := s.pass, s.step
	mirrors, masters := mirrorsOf(step.Rows), program.Owned(step.Rows.Masters)
	if s.sendInput(0); step.Early > 0 {
		last := len(p.calls) - 1
		p.calls = slices.Insert(p.calls[:last], p.starts[len(p.starts)-1-step.Early], p.calls[last])
	}
	s.awaitInput(0)
	for column := 0; column < step.Width; column += s.width {
		input, out := s.receiveInput(column), s.columns(p.value(step.Out), column)
		partials := out
		if s.gather != nil {
			partials = s.scratch(step.Slices.Partials, column)
		}
		s.sendInput(column + s.width)
		s.sum(partials, mirrors, input)
		s.awaitInput(column + s.width)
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

func mirrorsOf(rows program.Rows) program.Rows {
	return program.Rows{Mirrors: rows.Mirrors, Masters: program.Nowhere}
}

// columns returns the slice of a value that starts at a column.
func (s slicing) columns(t tile, column int) tile {
	return tile{t.Columns(column, min(column+s.width, s.step.Width)), t.first}
}

// scratch returns one of the step's buffers, as wide as the slice that starts at a column.
func (s slicing) scratch(buffer, column int) tile {
	t := s.buffer(buffer)
	t.Cols = min(s.width, s.step.Width-column)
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
	replicas, owned := s.scratch(s.step.Slices.Replicas, column), s.ownedInput(column)
	mirrors, masters := replicas.at(s.graph.Hull(mirrorsOf(s.step.Reads))), replicas.at(s.graph.Hull(program.Owned(s.step.Reads.Masters)))
	s.add(func() {
		s.scatter.Receive(mirrors)
		s.device.Map(masters, owned, 1, backend.Finish{})
	})
	return replicas.Matrix
}

func (s slicing) sum(out tile, rows program.Rows, input backend.Matrix) {
	s.eachBlock(s.step, rows, func(block shard.Span) func() {
		dst, product := out.at(block), s.left.from(block.From)
		product.Right = input
		return func() { s.device.Multiply(dst, product) }
	})
}

func (p *pass) newFlow(spec *plan.Flow, open func(*plan.Flow, *exchange.Link, exchange.Room, exchange.Room) *exchange.Flow) *exchange.Flow {
	if spec == nil {
		return nil
	}
	room := func(buffer int) exchange.Room { return exchange.Room{Buffer: p.arena, Offset: int(p.offsets[buffer])} }
	flow := open(spec, p.link(spec.Reach), room(spec.Mirrors), room(spec.Masters))
	p.flows = append(p.flows, flow)
	return flow
}

func (p *pass) bindGather(step *plan.Step) {
	p.copyRows(step, step.Rows)
	flow := p.newFlow(step.Gather, p.exchange.Gather)
	mirrors, masters := p.rows(step.In[0], mirrorsOf(step.Reads)), p.rows(step.Out, step.Rows)
	p.add(func() { flow.Run(mirrors, masters) })
}

func (p *pass) bindScatter(step *plan.Step) {
	p.copyRows(step, step.Reads)
	flow := p.newFlow(step.Scatter, p.exchange.Scatter)
	masters, mirrors := p.rows(step.Out, step.Reads), p.rows(step.Out, mirrorsOf(step.Rows))
	p.add(func() { flow.Run(masters, mirrors) })
}
