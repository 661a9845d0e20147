package partition

import (
	"math"
	"math/bits"

	"cdfgnn/format"
	"cdfgnn/partition/internal/assign"
)

// edgeValues is something that each edge has, and that a part stores beside
// its CSR: weights, or relations. An edge's value fits one record.
type edgeValues struct {
	name string
	// of returns the value of an edge as the row of U has it, and reverse turns it into that of V.
	of      func(edges *format.Edges, i int) uint64
	reverse func(uint64) uint64
	// open returns the functions that append to a part's file, and close it.
	open func(*format.PartWriter) (write func(values []uint64) error, done func() error)
}

// edgeValuesOf lists what the edges of a dataset have.
func edgeValuesOf(info format.Info) (all []edgeValues) {
	if !info.Plain() {
		all = append(all, edgeWeights)
	}
	if info.StoresRelations() {
		all = append(all, edgeRelations)
	}
	return all
}

var edgeWeights = edgeValues{
	name: "weights",
	of: func(edges *format.Edges, i int) uint64 {
		return assign.Pack(math.Float32bits(edges.Backward[i]), math.Float32bits(edges.Forward[i]))
	},
	reverse: func(weights uint64) uint64 { return bits.RotateLeft64(weights, 32) },
	open: func(part *format.PartWriter) (func([]uint64) error, func() error) {
		var batch format.Weights
		return func(values []uint64) error {
			ins, outs := batch.In[:0], batch.Out[:0]
			for _, value := range values {
				in, out := assign.Unpack(value)
				ins, outs = append(ins, math.Float32frombits(in)), append(outs, math.Float32frombits(out))
			}
			batch = format.Weights{In: ins, Out: outs}
			return part.Weights.Append(&batch)
		}, part.Weights.Close
	},
}

var edgeRelations = edgeValues{
	name:    "relations",
	of:      func(edges *format.Edges, i int) uint64 { return uint64(edges.Relations[i]) },
	reverse: func(mask uint64) uint64 { return mask },
	open: func(part *format.PartWriter) (func([]uint64) error, func() error) {
		var masks []uint32
		return func(values []uint64) error {
			masks = masks[:0]
			for _, value := range values {
				masks = append(masks, uint32(value))
			}
			return part.Relations.Append(masks)
		}, part.Relations.Close
	},
}
