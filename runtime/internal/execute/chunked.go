package execute

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// chunkRows is the rows of each chunk of a step's input.
func (e *Executor) chunkRows(step *plan.Chunked) int {
	return int(plan.ChunkRows(int64(e.graph.Hull(step.Reads).Len()), step.Chunks))
}

// addPieces cuts the matrix of each Chunked step by its chunks.
func (e *Executor) addPieces(planned *plan.Pass) error {
	for _, step := range planned.Steps {
		if step, ok := step.(*plan.Chunked); ok {
			m, err := e.graph.Pieces(e.sparse[step.Edges].host, e.graph.Spans(step.Rows), e.graph.Hull(step.Reads).From, e.chunkRows(step), step.Chunks)
			if err != nil {
				return err
			}
			e.pieces[step] = e.newSparse(m)
		}
	}
	return nil
}

// bindChunked makes each chunk of the input, and adds its share to the result.
func (p *pass) bindChunked(step *plan.Chunked) {
	all, pieceRow := p.graph.Hull(step.Reads), 0
	for i := range step.Chunks {
		from := all.From + i*p.chunkRows(step)
		rows := shard.Span{From: from, To: from + p.chunkRows(step)}.Within(all)
		chunk := tile{p.scratch(plan.Block).Slice(0, rows.Len()), rows.From}
		for _, span := range p.graph.Spans(step.Reads) {
			for _, block := range p.blocks(span.Within(rows), sparseFactor{}, 0) {
				p.multiply(&step.Product, chunk.at(block), p.product(&step.Product, block), p.epilogue(&step.Product, block))
			}
		}
		for _, span := range p.graph.Spans(step.Rows) {
			piece := sparseFactor{Sparse: p.pieces[step].Sparse, offsets: p.pieces[step].host.Offsets, firstRow: span.From - pieceRow, firstColumn: rows.From}
			for _, block := range p.blocks(span, piece, 0) {
				dst, product := p.value(step.Out).at(block), piece.from(block.From)
				if product.Right = chunk.Matrix; i > 0 {
					product.Epilogue = backend.Epilogue{Add: dst}
				}
				p.add(func() { p.device.Multiply(dst, product) })
			}
			pieceRow += span.Len()
		}
	}
}
