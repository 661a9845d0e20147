package execute

import (
	"sort"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
)

// stored is a buffer in the store, which only the CPU can use.
type stored struct{ bytes []byte }

func (s *stored) Host() []byte { return s.bytes }

// alloc returns memory for matrices of the graph's rows.
func (e *Executor) alloc(bytes int64) backend.Buffer {
	if e.store == nil {
		return e.device.Alloc(int(bytes))
	}
	return &stored{paging.Make[byte](e.store, int(bytes))}
}

func (e *Executor) free(buffer backend.Buffer) {
	if e.store == nil {
		e.device.Free(buffer)
	} else {
		paging.Free(e.store, buffer.Host())
	}
}

// trainingArena keeps an epoch off the disk if the budget allows.
func (e *Executor) trainingArena() backend.Buffer {
	_, bytes := e.plan.Training.LayOut(e.counts, e.peers())
	switch room, epoch := e.store.Room(), e.plan.EpochBytes(e.counts); {
	case epoch <= room:
		e.epochRows, e.validatesBeside = [][]byte{}, epoch+e.plan.ValidationHeldBytes(e.counts) <= room
		for v, t := range e.residents {
			e.epochRows = append(e.epochRows, hostBytes(t.at(e.graph.Hull(e.plan.Training.RowsRead(v)))))
		}
	case bytes+e.plan.ResidentHeldBytes(e.counts)+plan.Headroom > room:
		return e.alloc(bytes)
	}
	return &stored{e.store.Transient(int(bytes))}
}

func hostBytes(m backend.Matrix) []byte { return m.Buffer.Host()[4*m.Offset:][:m.Bytes()] }

// streams reports whether the pass goes by blocks, and gives pages back between them.
func (p *pass) streams() bool {
	return p.store != nil && (p.epochRows == nil || p.planned != &p.plan.Training)
}

// hold starts a step by bringing in what it uses in no order.
func (p *pass) hold(step *plan.Step) {
	var ranges [][]byte
	for _, held := range p.plan.Held(step) {
		t := p.value(held.Value)
		if held.Value == program.None {
			if held.Whole {
				ranges = append(ranges, p.arena.Host()[p.offsets[held.Buffer]:][:p.planned.Buffers[held.Buffer].Bytes(p.counts, p.peers())])
				continue
			}
			t = p.buffer(held.Buffer)
		}
		for _, span := range p.graph.Spans(held.Rows) {
			ranges = append(ranges, hostBytes(t.at(span)))
		}
	}
	p.add(func() { p.store.Hold(ranges...) })
}

// blocks cuts some rows of a step into pieces of at most limit rows, if that is
// set. In a plan that streams, no piece has more than a block of any matrix.
func (p *pass) blocks(step *plan.Step, rows shard.Span, limit int) []shard.Span {
	return p.blocksOf(step, p.factor(step), rows, limit)
}

// blocksOf is blocks for a step with another sparse factor.
func (p *pass) blocksOf(step *plan.Step, entries sparseFactor, rows shard.Span, limit int) (list []shard.Span) {
	if limit == 0 {
		limit = rows.Len()
	}
	if p.streams() {
		widest := 0
		for s := step; s != nil; s = s.Through {
			weight := p.plan.Parameters[s.Param]
			widest = max(widest, s.Width, weight.Rows, weight.Cols)
		}
		if step.Learn != nil {
			widest = max(widest, p.plan.Parameters[step.Learn.Weight].Rows)
		}
		limit = min(limit, max(1, p.blockBytes/backend.MatrixBytes(1, widest)))
	}
	for from := rows.From; from < rows.To; from = list[len(list)-1].To {
		count := min(limit, rows.To-from)
		if p.streams() && entries.offsets != nil {
			offsets := entries.offsets[from-entries.firstRow:]
			count = 1 + sort.Search(count-1, func(i int) bool { return 4*(offsets[i+2]-offsets[0]) > int64(p.blockBytes) })
			p.store.Trim()
		}
		list = append(list, shard.Span{From: from, To: from + count})
	}
	return list
}

// eachBlock binds a call for each block of some rows.
func (p *pass) eachBlock(step *plan.Step, rows program.Rows, bind func(shard.Span) func()) {
	for _, span := range p.graph.Spans(rows) {
		for _, block := range p.blocks(step, span, 0) {
			p.add(bind(block))
		}
	}
}

// sumOverRows sets those totals that have a Buffer to sums over a step's rows. bind returns the call that sets them for some rows.
func (p *pass) sumOverRows(step *plan.Step, bind func(rows shard.Span, sums ...backend.Matrix) func(), totals ...backend.Matrix) {
	whole := p.graph.Hull(step.Rows)
	blocks := p.blocks(step, whole, 0)
	if len(blocks) <= 1 {
		p.add(bind(whole, totals...))
		return
	}
	terms := make([]backend.Matrix, len(totals))
	for i, total := range totals {
		if total.Buffer != nil {
			terms[i] = backend.NewMatrix(p.device, total.Rows, total.Cols)
		}
	}
	p.add(bind(blocks[0], totals...))
	for _, block := range blocks[1:] {
		sum := bind(block, terms...)
		p.add(func() {
			sum()
			for i, total := range totals {
				if total.Buffer != nil {
					p.device.Map(total, terms[i], 1, backend.Finish{Add: total})
				}
			}
		})
	}
}

func (p *pass) copyBlocks(step *plan.Step, dst, src tile, rows program.Rows) {
	p.eachBlock(step, rows, func(block shard.Span) func() {
		to, from := dst.at(block), src.at(block)
		return func() { p.device.Map(to, from, 1, backend.Finish{}) }
	})
}

// bindStaged is bindSlices for matrices that do not fit in memory. Each slice is
// copied out of them and into them in sweeps, so that the exchanges and the
// neighbours' rows touch only the step's own buffers.
func (s slicing) bindStaged() {
	step, masters := s.step, program.Owned(s.step.Rows.Masters)
	for column := 0; column < step.Width; column += s.width {
		replicas, copied := s.scratch(step.Slices.Replicas, column), step.Reads
		if s.scatter != nil {
			copied.Mirrors = program.Nowhere
		}
		s.copyBlocks(step, replicas, s.columns(s.value(step.In[0]), column), copied)
		if s.scatter != nil {
			s.exchangeSlice(s.scatter, column, replicas.at(s.graph.Hull(copied)), replicas.at(s.graph.Hull(mirrorsOf(step.Reads))))
		}
		out := s.columns(s.value(step.Out), column)
		if s.gather == nil {
			s.sum(out, step.Rows, replicas.Matrix)
			continue
		}
		partials := s.scratch(step.Slices.Partials, column)
		s.sum(partials, step.Rows, replicas.Matrix)
		s.exchangeSlice(s.gather, column, partials.at(s.graph.Hull(mirrorsOf(step.Rows))), partials.at(s.graph.Hull(masters)))
		s.copyBlocks(step, out, partials, masters)
	}
}

func (s slicing) exchangeSlice(flow *exchange.Flow, column int, from, to backend.Matrix) {
	s.add(func() { flow.RunSlice(from, to, column) })
}
