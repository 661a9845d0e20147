// Package learned moves the rows that a model learns for each vertex between their masters and
// the files of rank 0. They go a block at a time, in the order of the dense ids, so no rank ever
// holds them all. It also owns how a model file lists their vertices' own ids, by which they
// are matched with another graph. It may assume that no pass of the executor is under way.
package learned

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/transport"
)

// blockValues and blockVertices bound what moves at once.
const blockValues, blockVertices = 1 << 17, 1 << 13

func blockRows(width int) int { return max(1, min(blockValues/width, blockVertices)) }

// Table names a matrix with a row for each master, such as the rows' values or Adam's means.
type Table int

// Group is the learned rows of one type of vertex, or of all vertices.
type Group struct {
	// VertexType has their dense ids, and no name if they are all.
	format.VertexType
	Tensor string
	// Graph is the shard of these vertices.
	Graph *shard.Shard
	// Matrix returns a table, with a row for each of Graph's masters.
	Matrix func(Table) backend.Matrix
}

// Rows is a worker's share of the learned rows.
type Rows struct {
	Data  format.Info
	Width int
	// Groups are in the order of their dense ids.
	Groups []Group

	Device   backend.Backend
	Store    *paging.Store
	Host     transport.Host
	Replicas func() iter.Seq2[*format.Replicas, error]
	// Tidy is called after each block, whose messages are then garbage.
	Tidy func()

	// ask is set while OnRoot runs its work.
	ask func(request) error
	// held is the table that the store keeps in memory, if any.
	held backend.Buffer
	// positions, rows and values are those of the latest block.
	positions, rows []uint32
	values          []float32
}

// DeviceBytes is what a device holds of a block on its way: the rows, and the matrix that picks them.
func DeviceBytes(vertices int64, width int) int64 {
	if width == 0 {
		return 0
	}
	return min(int64(blockRows(width)), vertices) * int64(backend.MatrixBytes(1, width)+32)
}

// MovingBytes is all the memory of a block: on the device, in hand, as sent and received, in order, and as garbage.
func MovingBytes(vertices int64, width int) int64 { return 6 * DeviceBytes(vertices, width) }

// scratchBuffer is memory that is mapped from a scratch file.
type scratchBuffer struct{ bytes []byte }

func (b *scratchBuffer) Host() []byte { return b.bytes }

// NewMatrix returns zeros for one more table of a group, in scratch if the plan streams.
func (r *Rows) NewMatrix(g Group) (backend.Matrix, error) {
	if r.Store == nil {
		return backend.NewMatrix(r.Device, g.Graph.Masters(), r.Width), nil
	}
	m := backend.Matrix{Rows: g.Graph.Masters(), Cols: r.Width}
	m.Buffer = &scratchBuffer{paging.Make[byte](r.Store, m.Bytes())}
	return m, r.Store.Err()
}

// Copy sets one table to another.
func (r *Rows) Copy(dst, src Table) {
	for _, g := range r.Groups {
		r.sweep(g.Matrix(dst), g.Matrix(src).Slice)
	}
}

// sweep sets each block of a matrix to some rows, or to zeros for the zero Matrix.
func (r *Rows) sweep(dst backend.Matrix, src func(first, end int) backend.Matrix) {
	step, store := dst.Rows, r.Store
	if store != nil {
		step = blockRows(r.Width)
	}
	for first := 0; first < dst.Rows; first += step {
		end := min(first+step, dst.Rows)
		r.Device.Map(dst.Slice(first, end), src(first, end), 1, backend.Epilogue{})
		store.Trim()
	}
}

// hold prepares a table for a sweep in the vertices' order, which is far from that of its rows.
func (r *Rows) hold(g Group, table backend.Matrix) {
	if store := r.Store; store != nil && r.held != table.Buffer {
		store.Discard()
		r.held = table.Buffer
		g.Graph.HoldRows(table.Buffer.Host(), paging.Bytes(g.Graph.Global))
	}
}

func (r *Rows) release() {
	if r.held != nil {
		r.held = nil
		r.Store.Hold()
	}
}

// findMasters sets rows to those of the masters among so many dense ids, and positions to their places among these.
func (r *Rows) findMasters(g *shard.Shard, first int64, count int) {
	r.positions, r.rows = r.positions[:0], r.rows[:0]
	// Local ids ascend with the dense ones.
	start := sort.Search(g.Rows(), func(v int) bool { return int64(g.Global[g.Row[v]]) >= first })
	for _, row := range g.Row[start:] {
		position := int64(g.Global[row]) - first
		if position >= int64(count) {
			break
		}
		if int(row) >= g.FirstMaster {
			r.positions, r.rows = append(r.positions, uint32(position)), append(r.rows, row-uint32(g.FirstMaster))
		}
	}
}

// download sets values to the block's rows of a table. A sparse product picks them, on any device.
func (r *Rows) download(table backend.Matrix) error {
	count := len(r.rows)
	if r.values = slices.Grow(r.values[:0], count*r.Width)[:count*r.Width]; count == 0 {
		return nil
	}
	offsets := make([]int64, count+1)
	for i := range offsets {
		offsets[i] = int64(i)
	}
	pick := r.Device.NewSparse(backend.CSR{Offsets: offsets, Columns: slices.Clone(r.rows), Values: slices.Repeat([]float32{1}, count)})
	picked := backend.NewMatrix(r.Device, count, r.Width)
	r.Device.Multiply(picked, backend.Product{Sparse: pick, Right: table})
	r.Device.Download(r.values, picked)
	r.Device.Free(pick)
	r.Device.Free(picked.Buffer)
	return r.Device.Sync()
}

// endBlock keeps to the budget.
func (r *Rows) endBlock() error {
	r.Tidy()
	r.Store.Trim()
	return cmp.Or(r.Store.Err(), r.Device.Sync())
}
