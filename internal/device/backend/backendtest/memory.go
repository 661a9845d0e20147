package backendtest

import (
	"bytes"

	"cdfgnn/internal/device/backend"
)

func memoryCases() []testCase {
	return []testCase{
		{"memory/zeroed", Small, func(f *fixture) { checkZeroed(f, 0, 4, 1000, 1000) }},
		{"memory/zeroed-large", Large, func(f *fixture) { checkZeroed(f, 100_000, 5<<20+4, 5<<20+4) }},
		{"memory/rows", Small, checkUpload},
		{"memory/free", Small, func(f *fixture) {
			b := f.backend
			b.Free(b.NewIndex([]uint32{1, 2}))
			b.Free(b.NewIndex(nil))
			b.Free(b.NewSparse(f.csr(3, 3, 2)))
			b.Free(b.NewRoute(f.routeTable(9, 5, 3)))
			f.sync()
		}},
	}
}

func checkZeroed(f *fixture, sizes ...int) {
	for _, size := range sizes {
		buffer := f.backend.Alloc(size)
		if bytes.Count(f.read(buffer, 0, size), []byte{0}) != size {
			f.Errorf("a new buffer of %d bytes is not zero", size)
		}
		f.backend.Write(buffer, 0, bytes.Repeat([]byte{1}, size))
		f.backend.Free(buffer)
	}
}

func checkUpload(f *fixture) {
	for _, cols := range []int{1, 8, 9, 16, 47} {
		m, want := f.junk(5, cols), f.uniform(5, cols)
		f.backend.Upload(m, nil, want.values)
		some, rows := f.uniform(3, cols), []uint32{4, 0, 1}
		f.backend.Upload(m, rows, some.values)
		for i, row := range rows {
			copy(want.row(int(row)), some.row(i))
		}
		f.expectBits("whole", f.download(m).values, want.values)
		f.expectBits("slice", f.download(m.Slice(2, 4)).values, want.values[2*cols:4*cols])
	}
	empty := backend.NewMatrix(f.backend, 0, 3)
	f.backend.Upload(empty, nil, nil)
	f.download(empty)
}
