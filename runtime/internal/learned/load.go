package learned

import (
	"cmp"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/weights"
)

// Load sets a table to a file's tensors, which have a row for each dense id and are read only on rank 0. It is collective.
func (r *Rows) Load(dst Table, file weights.Views) error {
	for _, g := range r.Groups {
		err := r.scatter(g, dst, file, g.Vertices, func(first int64, count int) error {
			r.findMasters(g.Graph, g.First+first, count)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Match sets a table to the rows of a model that was trained on another graph, each by its vertex's own id. It returns
// how many of each group's vertices the model lacks, whose rows are zeros. Only rank 0 reads the file. It is collective.
func (r *Rows) Match(dst Table, file weights.Views, of *Vertices) (lacking []int64, err error) {
	lacking = make([]int64, len(r.Groups))
	for i, g := range r.Groups {
		if lacking[i], err = r.matchGroup(g, dst, file, of); err != nil {
			return nil, err
		}
	}
	return lacking, collective.Sum(r.Host, lacking)
}

// matchGroup returns how many of this worker's masters the model lacks.
func (r *Rows) matchGroup(g Group, dst Table, file weights.Views, of *Vertices) (lacking int64, err error) {
	table, trained := g.Matrix(dst), of.rangeOf(g.VertexType)
	var masters index
	var reader *idReader
	err = r.Host.Patiently(func() (err error) {
		r.sweep(table, func(int, int) backend.Matrix { return backend.Matrix{} })
		if masters, err = r.indexMasters(g); err == nil && r.Host.Rank() == 0 {
			ids, _ := file.Find(IDsTensor)
			reader, err = newIDReader(ids.Bytes, of, trained.First, r.Data)
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	lacking = int64(table.Rows)
	var keys []key
	err = r.scatter(g, dst, file, trained.Vertices, func(_ int64, count int) (err error) {
		err = r.Host.Patiently(func() (err error) {
			if reader != nil {
				keys, err = reader.keys(keys[:0], count)
			}
			return err
		})
		if err == nil {
			keys, err = collective.FromRoot(r.Host, keys)
		}
		r.positions, r.rows = r.positions[:0], r.rows[:0]
		for position, k := range keys {
			if row, found := masters.take(k); found {
				r.positions, r.rows = append(r.positions, uint32(position)), append(r.rows, row)
			}
		}
		lacking -= int64(len(r.rows))
		return err
	})
	return lacking, err
}

// scatter takes so many rows of a group's tensor to the workers that want them.
// For each block, find sets the positions in it that this one wants, and the rows that they are for.
func (r *Rows) scatter(g Group, dst Table, file weights.Views, total int64, find func(first int64, count int) error) error {
	defer r.release()
	var block []float32
	table := g.Matrix(dst)
	tensor, _ := file.Find(g.Tensor)
	for first := int64(0); first < total; first += int64(blockRows(r.Width)) {
		count := int(min(int64(blockRows(r.Width)), total-first))
		err := r.Host.Patiently(func() error {
			if r.hold(g, table); r.Host.Rank() != 0 {
				return nil
			}
			block = slices.Grow(block[:0], count*r.Width)[:count*r.Width]
			return tensor.Read(block, int(first)*r.Width)
		})
		if err == nil {
			err = find(first, count)
		}
		if err == nil {
			err = r.deal(table, block)
		}
		if err = cmp.Or(err, r.endBlock()); err != nil {
			return err
		}
	}
	return nil
}

// deal sends each worker the rows that it wants of rank 0's block.
func (r *Rows) deal(table backend.Matrix, block []float32) error {
	send := make([][]byte, r.Host.Size())
	send[0] = paging.Bytes(r.positions)
	wishes, err := r.Host.Swap(send)
	if err != nil {
		return err
	}
	shares := make([][]float32, len(wishes))
	for rank, wish := range wishes {
		positions := make([]uint32, len(wish)/4)
		copy(paging.Bytes(positions), wish)
		shares[rank] = make([]float32, 0, len(positions)*r.Width)
		for _, position := range positions {
			shares[rank] = append(shares[rank], block[int(position)*r.Width:][:r.Width]...)
		}
	}
	values, err := collective.Deal(r.Host, shares)
	if err != nil {
		return err
	}
	// Another graph's rows come in any order, and each may bring in a large page of scratch.
	const trimRows = 1 << 4
	step := len(r.rows)
	if r.Store != nil && !slices.IsSorted(r.rows) {
		step = trimRows
	}
	for from := 0; from < len(r.rows); from += step {
		to := min(from+step, len(r.rows))
		r.Device.Upload(table, r.rows[from:to], values[from*r.Width:to*r.Width])
		r.Store.Trim()
	}
	return nil
}
