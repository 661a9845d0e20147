// Package backend is the seam between the trainer and a device. A Backend owns
// opaque buffers and runs coarse operations on them; the trainer never indexes
// a buffer, and during an epoch reads back only scalars and counts.
//
// Operations run in call order and may be asynchronous. They return no error:
// the first failure sticks, later calls do nothing, and Sync reports it. One
// goroutine uses a Backend, the one that opened it. Any shape may be empty.
// Equal calls give equal bits, whatever the thread count. Once every shape has
// been seen, no operation allocates.
package backend

// Backend is one device, or one worker's share of the CPU.
type Backend interface {
	Capabilities() Capabilities

	// Alloc returns zeroed memory, aligned for any Stride.
	Alloc(bytes int) Buffer
	// NewSparse and NewIndex may keep the slices, which the caller gives up.
	NewSparse(csr CSR) Sparse
	NewIndex(values []uint32) Index
	// NewRoute may keep the slices, which nobody changes afterwards.
	NewRoute(table RouteTable) Route
	// Free releases a Buffer, Sparse, Index or Route ahead of Close.
	Free(resource any)

	// Upload writes packed rows of dst.Cols values: the ith to row rows[i],
	// or to row i when rows is nil.
	Upload(dst Matrix, rows []uint32, src []float32)
	// Download reads src into packed rows.
	Download(dst []float32, src Matrix)
	// Write and Read copy bytes between the host and a buffer.
	Write(dst Buffer, offset int, src []byte)
	Read(dst []byte, src Buffer, offset int)

	// Multiply sets dst to the product, passed through its Epilogue.
	// dst overlaps neither factor.
	Multiply(dst Matrix, product Product)
	// Map sets dst to scale·src, or to zeros if src's Buffer is nil, passed
	// through f. src is dst itself or does not overlap it.
	Map(dst, src Matrix, scale float32, f Epilogue)
	// Gradient sets weight to inputᵀ·delta and, unless its Buffer is nil, bias to delta's column sums.
	Gradient(weight, bias, input, delta Matrix)
	// ColumnSums sets the single row of dst to the sum of src's rows.
	ColumnSums(dst, src Matrix)
	// MultiplyGradient is Multiply(delta, product) and then Gradient, with a bias. It
	// leaves delta unspecified, so a backend can keep it in cache and never write it out.
	MultiplyGradient(weight, bias, input, delta Matrix, product Product)
	// LayerGradient is Multiply(Delta, Product) and then Gradient(Weight, Bias, Input, Delta),
	// but leaves Delta unspecified. It returns a product that equals delta·Valuesᵀ, until the
	// next call or a write to Delta. The product reads no other operand but Values.
	LayerGradient(op Layer) Product
	// Loss returns the summed cross-entropy of the labelled rows, and how many
	// of them have their label as the first largest logit.
	Loss(op Loss) (sum float64, correct int64)
	// TargetLoss returns the loss summed over the cells that have a target.
	TargetLoss(op TargetLoss) float64
	// Predict fills, for each row of logits, the first largest class and its
	// softmax probability.
	Predict(classes []int32, confidence []float32, logits Matrix)
	// Adam takes one optimizer step.
	Adam(op Adam)

	Normalizer
	Attender
	Linker

	// Encode builds one message a peer, and returns the rows in all of them.
	Encode(op Encode) (rows int64)
	// Decode applies the messages that Encode built on the peers.
	Decode(op Decode)

	// Sync waits for all operations and returns the first failure, if any.
	Sync() error
	// Close releases everything the backend allocated.
	Close() error
}

// Product is Left·Right, or Left·Rightᵀ, or Sparse·Right.
type Product struct {
	// Left is the dense left factor, used when Sparse is nil.
	Left Matrix
	// Sparse is the sparse left factor. The destination's rows are its rows
	// from FirstRow on. Column c names row c − FirstColumn of Right, and those
	// rows hold no column that Right lacks.
	Sparse                Sparse
	FirstRow, FirstColumn int
	// EntryDropout, if it has a Threshold, needs the capability SparseDropout.
	EntryDropout EntryDropout

	Right Matrix
	// TransposeRight needs a dense left factor.
	TransposeRight bool

	Epilogue Epilogue

	// AggregatedInput is a hint for MultiplyGradient, unless its Buffer is nil: the
	// sparse left factor's transpose times input. It cheaply gives the gradient as if
	// all ReLUs were on, so that only those that are off need be visited.
	AggregatedInput Matrix
}

// Epilogue is the elementwise work that ends a product, in field order.
// The zero value does nothing.
type Epilogue struct {
	// Add has the destination's shape and is added to it, unless its Buffer is
	// nil. Like Mask, it is the destination itself or does not overlap it.
	Add Matrix
	// Bias is one row added to every row, unless its Buffer is nil.
	Bias Matrix
	// ReLU zeroes negative values. NaN stays NaN, so divergence is seen.
	ReLU    bool
	Dropout Dropout
	// MaskScale, when not zero, is the backward pass of ReLU and dropout: a value is multiplied
	// by it where Mask, the ReLU's output, is positive, and zeroed elsewhere. Mask is
	// the destination if its Buffer is nil. Only Add may go with a mask.
	MaskScale float32
	Mask      Matrix
	// BitMask, unless its Buffer is nil, gets a bit for each value of the destination: whether it is positive.
	BitMask Matrix
}

// Layer is the backward pass of a hidden layer whose output was aggregated.
type Layer struct {
	// Product is sparse, and its Epilogue is only a mask: of bits, where the backend has those.
	Product Product
	// Forward has the transpose of Product's left factor, and no right one.
	Forward      Product
	Input, Delta Matrix
	// Values is the layer's weight. Weight and Bias get the gradients.
	Values, Weight, Bias Matrix
}

// NoLabel marks a row that Loss leaves out.
const NoLabel = ^uint32(0)

// Loss is softmax cross-entropy.
type Loss struct {
	Logits Matrix
	// Labels holds a class or NoLabel for at least each row of Logits.
	Labels Index
	// GradientScale, when not zero, replaces each labelled row by
	// (softmax − one-hot) × GradientScale, and every other row by zeros.
	GradientScale float32
	// ClassWeights, unless its Buffer is nil, is one row. A row's loss and
	// gradient are multiplied by the entry of its label.
	ClassWeights Matrix
}

// TargetLoss is the squared error (z − t)², or if Logistic the binary
// cross-entropy of logits, max(z, 0) − z·t + log(1 + exp(−|z|)).
type TargetLoss struct {
	// Targets has the shape of Outputs, with NaN in the cells to leave out.
	Outputs, Targets Matrix
	Logistic         bool
	// GradientScale, when not zero, replaces each output by the derivative of
	// its loss times GradientScale, or by zero if it has no target.
	GradientScale float32
}

// Adam's constants are PyTorch's defaults.
const (
	AdamBeta1   = 0.9
	AdamBeta2   = 0.999
	AdamEpsilon = 1e-8
)

// Adam updates Count floats of Weights, Mean and Variance. Each float is on its own, so they
// may include the padding of rows, whatever that holds:
//
//	g = gradient + WeightDecay·w
//	mean = β₁·mean + (1−β₁)·g
//	variance = β₂·variance + (1−β₂)·g²
//	w −= StepSize · mean / (√variance·VarianceScale + ε)
type Adam struct {
	Weights, Gradients, Mean, Variance Buffer
	Count                              int
	// Offset is where the floats start in Weights, Mean and Variance, and GradientOffset
	// where they start in Gradients. Both count floats, and are multiples of 8.
	Offset, GradientOffset int
	// StepSize is lr/(1−β₁ᵗ), and VarianceScale is 1/√(1−β₂ᵗ).
	StepSize, VarianceScale, WeightDecay float32
}
