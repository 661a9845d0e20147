package execute

import (
	"sort"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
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
	_, bytes := e.plan.Training.LayOut(e.counts, e.plan.Graph.Peers())
	validation, _ := e.plan.HeldBytes(&e.plan.Validation, e.counts)
	_, residents := e.plan.HeldBytes(&e.plan.Training, e.counts)
	switch room, epoch := e.store.Room(), e.plan.EpochBytes(e.counts); {
	case epoch <= room:
		e.epochRows, e.validatesBeside = [][]byte{}, epoch+validation <= room
		for v, t := range e.residents {
			e.epochRows = append(e.epochRows, hostBytes(t.at(e.graph.Hull(e.plan.RowsTrained(e.plan.Resident(v))))))
		}
		for _, copies := range e.learned {
			e.epochRows = append(e.epochRows, hostBytes(copies[Mean]), hostBytes(copies[Variance]))
		}
	case bytes+residents+plan.Headroom > room:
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
func (p *pass) hold() {
	var ranges [][]byte
	add := func(t tile, rows program.Rows) {
		for _, span := range p.graph.Spans(rows) {
			ranges = append(ranges, hostBytes(t.at(span)))
		}
	}
	footprint := p.step.Footprint()
	for _, held := range footprint.Held() {
		add(p.value(held.Value), held.Rows)
	}
	for _, scratch := range footprint.Scratch {
		switch i := p.planned.Scratch(p.index, scratch.Role); {
		case scratch.Is(plan.Random) && scratch.IsMatrix():
			add(p.buffer(i), scratch.Rows)
		case scratch.Is(plan.Random):
			ranges = append(ranges, p.arena.Host()[p.offsets[i]:][:p.planned.Buffers[i].Bytes(p.counts, p.plan.Graph.Peers())])
		}
	}
	p.add(func() { p.store.Hold(ranges...) })
}

// blocks cuts some rows of the step into pieces of at most limit rows, if that is set. In a
// pass that streams, no piece has more than a block of any matrix, or of the entries of a sparse factor.
func (p *pass) blocks(rows shard.Span, entries sparseFactor, limit int) (list []shard.Span) {
	if limit == 0 {
		limit = rows.Len()
	}
	if p.streams() {
		widest := 0
		for _, op := range p.step.Operations() {
			widest = max(widest, op.Width, p.plan.Parameters[op.Param].Cols)
			if weight := p.plan.Parameters[op.Param]; !weight.PerVertex {
				widest = max(widest, weight.Rows)
			}
			if op.Kind == program.Crowd {
				widest = p.plan.OutputWidth
			}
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
func (p *pass) eachBlock(rows program.Rows, bind func(shard.Span) func()) {
	for _, span := range p.graph.Spans(rows) {
		for _, block := range p.blocks(span, sparseFactor{}, 0) {
			p.add(bind(block))
		}
	}
}

// sumOverRows sets those totals that have a Buffer to sums over some rows. bind returns the call that sets them for a block.
func (p *pass) sumOverRows(rows program.Rows, bind func(rows shard.Span, sums ...backend.Matrix) func(), totals ...backend.Matrix) {
	whole := p.graph.Hull(rows)
	blocks := p.blocks(whole, p.factor(plan.Aggregation(p.step)), 0)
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
					p.device.Map(total, terms[i], 1, backend.Epilogue{Add: total})
				}
			}
		})
	}
}

func (p *pass) copyBlocks(dst, src tile, rows program.Rows) {
	p.eachBlock(rows, func(block shard.Span) func() {
		to, from := dst.at(block), src.at(block)
		return func() { p.device.Map(to, from, 1, backend.Epilogue{}) }
	})
}
