package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
)

// The scratch buffers of fused steps.
const (
	// Replicas and Partials hold one slice of an aggregation's input and of its sums.
	Replicas Role = "replicas"
	Partials Role = "partials"
	// Block holds some rows of a value that is never stored whole.
	Block Role = "block"
)

// Sliced is an aggregation with the scatter of its input, the gather of its result, or
// both. It takes Slice columns at a time, so the mirrors' rows never exist whole, and one
// slice travels while another is computed.
type Sliced struct {
	Operation
	Scatter, Gather *Flow
	Slice           int
	// Early is how many steps before this one the scatter starts.
	Early int
	// Staged is for matrices that do not fit in memory, with or without an exchange. Each
	// slice is then copied out of the input and into the result in order.
	Staged bool
}

// Footprint implements Step.
func (s *Sliced) Footprint() (f Footprint) {
	input, result, access := s.Reads, s.Rows, Access(0)
	if s.Scatter != nil {
		input = program.Owned(input.Masters)
	}
	if s.Scatter != nil && !s.Staged {
		access = InPlace // each slice is copied to the replicas before its sums are written
	}
	if s.Gather != nil {
		result = program.Owned(result.Masters)
	}
	f.read(s.In[0], input, access)
	f.write(s.Out, result, s.Width, 0)
	f.exchange(s.Scatter, s.Gather, s.Early)
	if s.Scatter != nil || s.Staged {
		f.Scratch = append(f.Scratch, Scratch{Role: Replicas, Shape: Shape{Rows: s.Reads, Width: s.Slice}, Access: Random})
	}
	if partials := s.Rows; s.Gather != nil {
		if !s.Staged {
			partials = partials.OnlyMirrors() // the masters' sums go straight to the result
		}
		f.Scratch = append(f.Scratch, Scratch{Role: Partials, Shape: Shape{Rows: partials, Width: s.Slice}, Access: Random})
	}
	return f
}

// Chained is a dense product of what First makes. It takes BlockRows rows through both
// at a time, so the matrix between them is never stored.
type Chained struct {
	First Operation
	Operation
	BlockRows int
}

// Operations implements Step.
func (c *Chained) Operations() []*Operation { return []*Operation{&c.First, &c.Operation} }

// Footprint implements Step.
func (c *Chained) Footprint() Footprint {
	f := through(&c.First, &c.Operation)
	f.Scratch = []Scratch{{Role: Block, Shape: Shape{Rows: c.Rows, Width: c.First.Width, Limit: c.BlockRows}}}
	return f
}

// through is the footprint of two operations, but for the value that the first makes for the second.
func through(first, second *Operation) Footprint {
	before, f := first.Footprint(), second.Footprint()
	between := func(operand Operand) bool { return operand.Value == first.Out }
	for _, read := range before.Reads {
		f.read(read.Value, read.Rows, read.Access&^InPlace)
	}
	f.Reads, f.Writes = slices.DeleteFunc(f.Reads, between), slices.DeleteFunc(append(f.Writes, before.Writes...), between)
	return f
}

// Chunked is an aggregation of what Product makes, which exists only one of so many Chunks
// of rows at a time. Each chunk's share is added to the result.
type Chunked struct {
	Product Operation
	Operation
	Chunks int
}

// Operations implements Step.
func (c *Chunked) Operations() []*Operation { return []*Operation{&c.Product, &c.Operation} }

// Footprint implements Step.
func (c *Chunked) Footprint() Footprint {
	f := through(&c.Product, &c.Operation)
	f.Scratch = []Scratch{{Role: Block, Shape: Shape{Rows: c.Reads, Width: c.Width, Chunks: c.Chunks}, Access: Random}}
	return f
}

// ChunkRows is the rows of each chunk of so many.
func ChunkRows(rows int64, chunks int) int64 { return (rows + int64(chunks) - 1) / int64(chunks) }

// LayerGradient is a weight's gradient that sums that of the layer's Bias on its way.
type LayerGradient struct {
	Operation
	Bias program.Param
}

// FirstLayerGradient is the gradient of a layer on the features, with the masked product
// that it is taken from. Nothing else reads that product, so it is never stored.
type FirstLayerGradient struct {
	Product Operation
	LayerGradient
	// Aggregated, if set, is the layer's input as Product's matrix aggregates it in the forward
	// pass. It gives the gradient as if all ReLUs were on, to be corrected for those that are off.
	Aggregated program.Value
}

// Operations implements Step.
func (g *FirstLayerGradient) Operations() []*Operation { return []*Operation{&g.Product, &g.Operation} }

// Footprint implements Step. A backend that does store the product puts it over the mask, which is read for the last time.
func (g *FirstLayerGradient) Footprint() Footprint {
	f := through(&g.Product, &g.Operation)
	f.read(g.Aggregated, g.Product.Reads, 0)
	return f
}

// HiddenLayerGradient is the gradient of a hidden layer, with the masked aggregation that it is
// taken from. The backend stores that aggregation's result in a form of its own choice, which
// only the layer's [InputGradient] can read.
type HiddenLayerGradient struct {
	Product Operation
	LayerGradient
}

// Operations implements Step.
func (g *HiddenLayerGradient) Operations() []*Operation {
	return []*Operation{&g.Product, &g.Operation}
}

// Footprint implements Step.
func (g *HiddenLayerGradient) Footprint() Footprint {
	f := through(&g.Product, &g.Operation)
	f.write(g.Product.Out, g.Product.Rows, g.Product.Width, 0)
	return f
}

// InputGradient is the product that takes the result of the step before, a [HiddenLayerGradient], back through the layer's weight.
type InputGradient struct{ Operation }
