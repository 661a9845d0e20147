package device

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/pages"
)

// entryWork is the work of hashing one entry.
const entryWork = 8

// dropJob copies the values of a product's sparse factor, with dropout.
type dropJob struct {
	*productJob
	backend.EntryDropout
	vertices []uint32
	firstRow int
	dropped  []float32
	tasks    int
}

// dropEntries gives the product the copy in place of its own values.
func (p *productJob) dropEntries(product *backend.Product) {
	j, vertices := &p.drop, p.dst.rows
	if *j = (dropJob{productJob: p, EntryDropout: product.EntryDropout, firstRow: product.FirstRow}); j.Transposed {
		vertices = p.right.rows
	}
	j.vertices = p.entries(j.IDs, j.FirstRow, vertices)
	if p.reserve(&p.droppedValues, 4*len(p.sparse.Values)); p.err != nil {
		return
	}
	j.dropped, j.tasks = pages.Floats(p.droppedValues.Bytes), p.tasksFor(entryWork*int(p.sparse.Offsets[p.dst.rows]-p.sparse.Offsets[0]))
	p.pool.Run(j, j.tasks)
	p.sparse.Values = j.dropped
}

func (j *dropJob) Do(_, task int) {
	dropout, m := j.Dropout, j.sparse
	from, to := share(j.dst.rows, 1, task, j.tasks)
	for row := from; row < to; row++ {
		hash, feature := uint32(0), uint32(j.firstRow+row)
		if !j.Transposed {
			hash = dropout.RowHash(j.vertices[row])
		}
		for k := m.Offsets[row]; k < m.Offsets[row+1]; k++ {
			if column := m.Columns[k] - uint32(j.firstColumn); j.Transposed {
				hash = dropout.RowHash(j.vertices[column])
			} else {
				feature = column
			}
			if j.dropped[k] = 0; dropout.Keeps(hash, feature) {
				j.dropped[k] = m.Values[k] * dropout.Scale
			}
		}
	}
}
