package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// epilogue is an operation's epilogue for some rows, but for the key of the epoch's dropout.
type epilogue struct {
	backend.Epilogue
	stream uint8
}

// epilogue lacks the addend, which only some of the rows may have.
func (p *pass) epilogue(op *plan.Operation, rows shard.Span) *epilogue {
	planned := op.Epilogue
	return &epilogue{stream: planned.Stream, Epilogue: backend.Epilogue{
		Bias: p.Matrix(Values, planned.Bias), ReLU: planned.ReLU, Dropout: p.dropout(planned.Rate, op.Rows.Type(), rows),
		Mask: p.value(planned.Mask).at(rows), MaskScale: float32(planned.MaskScale), BitMask: p.value(planned.BitMask).at(rows),
	}}
}

// ready adds the epoch's key.
func (p *pass) ready(e *epilogue) backend.Epilogue {
	if e.Dropout.Threshold != 0 {
		e.Dropout.Key = p.key(e.stream)
	}
	return e.Epilogue
}

// dropout lacks the epoch's key.
func (p *pass) dropout(rate float64, t program.Type, rows shard.Span) backend.Dropout {
	if rate == 0 {
		return backend.Dropout{}
	}
	return backend.Dropout{Threshold: uint32(rate * (1 << 32)), Scale: float32(1 / (1 - rate)), IDs: p.vertexIDs(t), FirstRow: rows.From}
}

// eachSpan cuts an operation's rows where its addend starts and ends, and into blocks if limit is set.
func (p *pass) eachSpan(op *plan.Operation, limit int, bind func(rows shard.Span, e *epilogue)) {
	addend, entries := p.value(op.Epilogue.Add), p.factor(plan.Aggregation(p.step))
	for _, whole := range p.graph.Spans(op.Rows) {
		added := whole.Within(addend.span())
		for i, rows := range []shard.Span{added, {From: whole.From, To: added.From}, {From: added.To, To: whole.To}} {
			for _, block := range p.blocks(rows, entries, limit) {
				e := p.epilogue(op, block)
				if i == 0 {
					e.Add = addend.at(block)
				}
				bind(block, e)
			}
		}
	}
}

func (p *pass) bindMap(op *plan.Operation) {
	p.eachSpan(op, 0, func(rows shard.Span, e *epilogue) {
		dst, src := p.value(op.Out).at(rows), p.value(op.In[0]).at(rows)
		if unchanged := src.Buffer == nil && e.Epilogue == (backend.Epilogue{Add: dst}); !unchanged {
			p.add(func() { p.device.Map(dst, src, float32(op.Factor), p.ready(e)) })
		}
	})
}

func (p *pass) bindProduct(op *plan.Operation) {
	p.eachSpan(op, 0, func(rows shard.Span, e *epilogue) { p.multiply(op, p.value(op.Out).at(rows), p.product(op, rows), e) })
}

func (p *pass) bindChained(step *plan.Chained) {
	p.eachSpan(&step.Operation, step.BlockRows, func(rows shard.Span, e *epilogue) {
		block, second := p.scratch(plan.Block).Slice(0, rows.Len()), p.product(&step.Operation, rows)
		p.multiply(&step.First, block, p.product(&step.First, rows), p.epilogue(&step.First, rows))
		second.Left = block
		p.multiply(&step.Operation, p.value(step.Out).at(rows), second, e)
	})
}

// product returns the factors of some rows of a dense product or an aggregation.
func (p *pass) product(op *plan.Operation, rows shard.Span) backend.Product {
	product := backend.Product{Right: p.Matrix(Values, op.Param), TransposeRight: op.Transposed}
	switch {
	case op.Kind == program.Aggregate:
		product = p.factor(op).from(rows.From)
		product.Right = p.rows(op.In[0], op.Reads)
	case op.SparseInput:
		product.Sparse, product.FirstRow = p.sparse[program.Edges{To: op.Rows.Type()}].Sparse, rows.From
		product.EntryDropout.Dropout = p.dropout(op.Rate, op.Rows.Type(), rows)
	default:
		product.Left = p.value(op.In[0]).at(rows)
	}
	return product
}

func (p *pass) multiply(op *plan.Operation, dst backend.Matrix, product backend.Product, e *epilogue) {
	p.add(func() {
		if product.Epilogue = p.ready(e); op.Rate > 0 {
			product.EntryDropout.Key = p.key(op.Stream)
		}
		p.device.Multiply(dst, product)
	})
}

// sparseFactor is a sparse matrix, the shard's row that its first row stands for,
// and the column that stands for the first row that the operation reads.
type sparseFactor struct {
	backend.Sparse
	offsets               []int64
	firstRow, firstColumn int
}

// from returns a product for the shard's rows from this one on, but for its right factor.
func (f sparseFactor) from(row int) backend.Product {
	return backend.Product{Sparse: f.Sparse, FirstRow: row - f.firstRow, FirstColumn: f.firstColumn}
}

// factor returns the matrix of the graph that an aggregation multiplies by, and none for nil.
func (p *pass) factor(op *plan.Operation) sparseFactor {
	switch {
	case op == nil:
		return sparseFactor{}
	case op.Transposed:
		m := p.transposed(op)
		return sparseFactor{Sparse: m.Sparse, offsets: m.host.Offsets, firstRow: p.graph.Hull(op.Rows).From}
	}
	m := p.sparse[op.Edges]
	return sparseFactor{Sparse: m.Sparse, offsets: m.host.Offsets, firstColumn: p.graph.Hull(op.Reads).From}
}
