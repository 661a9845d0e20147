package format

import (
	"bytes"
	"fmt"
	"strconv"
)

// Edges is a batch of a dataset's edges in dense ids, with U[i] < V[i].
// A file holds each edge once, sorted by (U, V).
type Edges struct {
	U, V []uint32
	// Forward is the weight of U→V and Backward that of V→U; both are nil in a
	// plain graph. An absent arc has 0, an arc without a weight has 1, and the
	// two are equal in an undirected graph. Store weights through [ArcWeight].
	Forward, Backward []float32
	// Relations has a mask for each edge, with the [RelationBits] of all its arcs.
	// It is nil unless [Info.StoresRelations].
	Relations []uint32
}

// Vertices is a batch of a dataset's vertices, in the order of their dense ids.
type Vertices struct {
	IDs   IDs
	Label []int32 // a class, or NoLabel
	Split []uint8
}

// Replicas is a batch of a part's vertices. Local ids follow ascending Global.
type Replicas struct {
	Global      []uint32 // the dense id in the dataset
	IDs         IDs
	Degree      []uint32 // in the whole graph, without a self loop
	LocalDegree []uint32 // the length of the vertex's CSR row in this part
	Label       []int32
	Split       []uint8
	Master      []uint32 // the part that holds the master
	// The sums over the whole graph of the In, the Out and the larger of the two
	// of the vertex's [Adjacency]. They are nil in a plain graph, where Degree serves.
	InWeight, OutWeight, EitherWeight []float32
}

// Links is a master or mirror map, or a batch of one, sorted by (Peer, Local).
// Local ids ascend with global ids, so the two ends of a map are ordered alike.
type Links struct {
	Peer  []uint32 // the part at the other end
	Local []uint32 // the vertex in this part
}

// IDType is the type of the input's own vertex ids.
type IDType string

// The id types.
const (
	Int64  IDType = "int64"
	Uint64 IDType = "uint64"
	UTF8   IDType = "utf8"
)

// IDs is a column of the input's own vertex ids.
type IDs struct {
	Type IDType
	// Ints holds Uint64 ids, or the bits of Int64 ones.
	Ints []uint64
	// UTF8 id i is Bytes[Offsets[i]:Offsets[i+1]]. Keep a batch under 2 GiB.
	Offsets []int32
	Bytes   []byte
}

// Len returns the number of ids.
func (c *IDs) Len() int {
	if c.Type == UTF8 {
		return max(len(c.Offsets)-1, 0)
	}
	return len(c.Ints)
}

// Reset empties the column and keeps its type and memory.
func (c *IDs) Reset() {
	c.Ints, c.Offsets, c.Bytes = c.Ints[:0], c.Offsets[:0], c.Bytes[:0]
}

// AppendText adds an id to a UTF8 column.
func (c *IDs) AppendText(id []byte) {
	if len(c.Offsets) == 0 {
		c.Offsets = append(c.Offsets, 0)
	}
	c.Bytes = append(c.Bytes, id...)
	c.Offsets = append(c.Offsets, int32(len(c.Bytes)))
}

// AppendRow adds id i of src, and takes its type.
func (c *IDs) AppendRow(src *IDs, i int) {
	c.Type = src.Type
	if src.Type == UTF8 {
		c.AppendText(src.Bytes[src.Offsets[i]:src.Offsets[i+1]])
	} else {
		c.Ints = append(c.Ints, src.Ints[i])
	}
}

// AppendAs adds id i of src, and keeps its own type. An integer is text in decimal.
// It refuses an id that would not come back as it was.
func (c *IDs) AppendAs(src *IDs, i int) error {
	if c.Type == src.Type {
		c.AppendRow(src, i)
		return nil
	}
	var buffer, again [24]byte
	text := src.Format(buffer[:0], i)
	if c.Type == UTF8 {
		c.AppendText(text)
		return nil
	}
	// Text that does not parse gives a number that is spelled otherwise.
	number, _ := strconv.ParseUint(string(text), 10, 64)
	if c.Type != Uint64 {
		signed, _ := strconv.ParseInt(string(text), 10, 64)
		number = uint64(signed)
	}
	if c.Ints = append(c.Ints, number); !bytes.Equal(c.Format(again[:0], len(c.Ints)-1), text) {
		c.Ints = c.Ints[:len(c.Ints)-1]
		return fmt.Errorf("the id %q is no %s", string(text), c.Type)
	}
	return nil
}

// Format appends id i to dst as the input spelled it.
func (c *IDs) Format(dst []byte, i int) []byte {
	switch c.Type {
	case UTF8:
		return append(dst, c.Bytes[c.Offsets[i]:c.Offsets[i+1]]...)
	case Uint64:
		return strconv.AppendUint(dst, c.Ints[i], 10)
	default:
		return strconv.AppendInt(dst, int64(c.Ints[i]), 10)
	}
}

// Features is a batch of feature rows. Dense rows lie end to end in Values.
// Sparse row i has entries Offsets[i] to Offsets[i+1] of Columns and Values,
// in ascending column order.
type Features struct {
	Width   int
	Sparse  bool
	Values  []float32
	Offsets []int32
	Columns []uint32
}

// Len returns the number of rows.
func (f *Features) Len() int {
	if f.Sparse {
		return max(len(f.Offsets)-1, 0)
	}
	if f.Width == 0 {
		return 0
	}
	return len(f.Values) / f.Width
}

// Reset empties the batch and keeps its shape and memory.
func (f *Features) Reset() {
	f.Values, f.Offsets, f.Columns = f.Values[:0], f.Offsets[:0], f.Columns[:0]
}

// Row returns row i without copying it. Columns is nil for a dense row.
func (f *Features) Row(i int) (columns []uint32, values []float32) {
	if f.Sparse {
		lo, hi := f.Offsets[i], f.Offsets[i+1]
		return f.Columns[lo:hi], f.Values[lo:hi]
	}
	return nil, f.Values[i*f.Width : (i+1)*f.Width]
}

// CopyRow writes row i, zeros included, to dst[:Width].
func (f *Features) CopyRow(dst []float32, i int) {
	columns, values := f.Row(i)
	if !f.Sparse {
		copy(dst, values)
		return
	}
	clear(dst[:f.Width])
	for k, column := range columns {
		dst[column] = values[k]
	}
}

// AppendRow adds row i of src, which has the same width and either encoding.
// A sparse batch keeps only non-zeros.
func (f *Features) AppendRow(src *Features, i int) {
	columns, values := src.Row(i)
	switch {
	case f.Sparse:
		if len(f.Offsets) == 0 {
			f.Offsets = append(f.Offsets, 0)
		}
		for k, value := range values {
			if value == 0 {
				continue
			}
			column := uint32(k)
			if src.Sparse {
				column = columns[k]
			}
			f.Columns, f.Values = append(f.Columns, column), append(f.Values, value)
		}
		f.Offsets = append(f.Offsets, int32(len(f.Values)))
	case src.Sparse:
		at := len(f.Values)
		f.Values = append(f.Values, make([]float32, f.Width)...)
		src.CopyRow(f.Values[at:], i)
	default:
		f.Values = append(f.Values, values...)
	}
}
