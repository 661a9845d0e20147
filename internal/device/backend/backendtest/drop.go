package backendtest

import (
	"fmt"

	"cdfgnn/internal/device/backend"
)

func dropCases() (list []testCase) {
	for _, c := range []productCase{{Small, sparse, 0, 4, 3, plain}, {Small, sparse, 11, 9, 5, plain}, {Large, long, 3001, 700, 100, plain}} {
		for _, transposed := range []bool{false, true} {
			list = append(list, testCase{fmt.Sprint("drop/", c.name(), "-", transposed), c.size, func(f *fixture) { c.checkDroppedEntries(f, transposed) }})
		}
	}
	return list
}

func (c productCase) checkDroppedEntries(f *fixture, transposed bool) {
	f.need(f.backend.Capabilities().SparseDropout, "SparseDropout")
	const firstRow, firstID = 2, 3
	ids := make([]uint32, firstID+max(c.rows, c.depth))
	for i := range ids {
		ids[i] = f.random.Uint32()
	}
	drop := backend.Dropout{Threshold: 0x9000_0000, Scale: 1.5, Key: f.random.Uint64(), FirstRow: firstID}
	csr, right := f.csr(firstRow+c.rows, c.depth, 12), f.uniform(c.depth, c.cols)
	dropped, whole := make([]estimate, c.rows*c.cols), make([]estimate, c.rows*c.cols)
	for i := range c.rows {
		for k := csr.Offsets[firstRow+i]; k < csr.Offsets[firstRow+i+1]; k++ {
			vertex, feature := uint32(i), csr.Columns[k]
			if transposed {
				vertex, feature = csr.Columns[k], uint32(firstRow+i)
			}
			for j, x := range right.row(int(csr.Columns[k])) {
				if whole[i*c.cols+j].add(float64(csr.Values[k]) * float64(x)); drop.Keeps(drop.RowHash(ids[firstID+vertex]), feature) {
					dropped[i*c.cols+j].add(1.5 * float64(csr.Values[k]) * float64(x))
				}
			}
		}
	}
	drop.IDs = f.backend.NewIndex(ids)
	dst, product := f.junk(c.rows, c.cols), backend.Product{Sparse: f.backend.NewSparse(csr), FirstRow: firstRow, Right: f.matrix(right)}
	dropping := product
	dropping.EntryDropout = backend.EntryDropout{Dropout: drop, Transposed: transposed}
	f.backend.Multiply(dst, dropping)
	f.expectNear("with dropout", f.download(dst).values, dropped)
	f.backend.Multiply(dst, product)
	f.expectNear("afterwards", f.download(dst).values, whole)
}
