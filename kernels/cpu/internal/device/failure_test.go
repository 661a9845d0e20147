package device

import (
	"strings"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// decodeOf is a cached exchange of three rows with one peer.
func decodeOf(d *Device, bitmap byte, size int) backend.Decode {
	buffer := d.Alloc(backend.MessageBytes(3, 4, 8))
	d.Write(buffer, 0, []byte{bitmap})
	return backend.Decode{
		Matrix: backend.NewMatrix(d, 3, 4), Cache: backend.NewMatrix(d, 3, 4), Bits: 8,
		Route: d.NewRoute(backend.RouteTable{Rows: []uint32{0, 1, 2}, Slots: []uint32{0, 1, 2}, Starts: []int{0, 3}}),
		In:    backend.Messages{Buffer: buffer, Spans: []backend.Span{{Size: size}}},
	}
}

// The assembly checks no bounds, so each of these must stop before it.
func TestMisuseIsAStickyError(t *testing.T) {
	matrix := func(d *Device, rows, cols int) backend.Matrix { return backend.NewMatrix(d, rows, cols) }
	for _, c := range []struct {
		want   string
		misuse func(d *Device)
	}{
		{"cannot allocate", func(d *Device) { d.Alloc(1 << 60) }},
		{"cannot allocate", func(d *Device) { d.Alloc(-1) }},
		{"outside its buffer", func(d *Device) { d.Write(d.Alloc(4), 1, make([]byte, 4)) }},
		{"outside its buffer", func(d *Device) { d.Map(matrix(d, 2, 3).Slice(1, 3), backend.Matrix{}, 1, backend.Epilogue{ReLU: true}) }},
		{"outside its buffer", func(d *Device) {
			m := matrix(d, 10_000, 64)
			d.Free(m.Buffer)
			d.Map(m, m, 1, backend.Epilogue{ReLU: true})
		}},
		{"misaligned", func(d *Device) { d.Download(nil, backend.Matrix{Offset: 8, Cols: 9}) }},
		{"needs float32", func(d *Device) { d.Predict(nil, nil, backend.Matrix{BF16: true}) }},
		{"no such row", func(d *Device) { d.Upload(matrix(d, 2, 1), []uint32{2}, []float32{1}) }},
		{"dense product", func(d *Device) {
			d.Multiply(matrix(d, 2, 3), backend.Product{Left: matrix(d, 2, 5), Right: matrix(d, 4, 3)})
		}},
		{"too few rows", func(d *Device) {
			d.Multiply(matrix(d, 2, 3), backend.Product{Sparse: d.NewSparse(backend.CSR{Offsets: []int64{0, 0}}), Right: matrix(d, 4, 3)})
		}},
		{"column", func(d *Device) {
			csr := backend.CSR{Offsets: []int64{0, 2}, Columns: []uint32{4, 0}, Values: []float32{1, 1}}
			d.Multiply(matrix(d, 1, 3), backend.Product{Sparse: d.NewSparse(csr), Right: matrix(d, 4, 3)})
		}},
		{"offsets", func(d *Device) { d.NewSparse(backend.CSR{Offsets: []int64{0, 1}}) }},
		{"offsets", func(d *Device) { d.NewSparse(backend.CSR{Offsets: []int64{0, 1, 0}}) }},
		{"gradient", func(d *Device) { d.Gradient(matrix(d, 2, 3), backend.Matrix{}, matrix(d, 5, 2), matrix(d, 4, 3)) }},
		{"not a class", func(d *Device) { d.Loss(backend.Loss{Logits: matrix(d, 1, 3), Labels: d.NewIndex([]uint32{3})}) }},
		{"too short", func(d *Device) { d.Loss(backend.Loss{Logits: matrix(d, 2, 3), Labels: d.NewIndex([]uint32{0})}) }},
		{"shapes", func(d *Device) { d.UnitRows(matrix(d, 2, 3), matrix(d, 3, 3), 1) }},
		{"no such row", func(d *Device) { d.MoveRows(matrix(d, 2, 3), matrix(d, 3, 3), []backend.Move{{To: 2}}, false) }},
		{"no such row", func(d *Device) { d.MoveRows(matrix(d, 3, 3), matrix(d, 2, 3), []backend.Move{{From: 2}}, false) }},
		{"no prior", func(d *Device) {
			d.Crowd(backend.Crowd{Rows: matrix(d, 2, 3), Pool: matrix(d, 4, 3), Bias: matrix(d, 1, 4), Priors: matrix(d, 1, 2), FirstRow: 1, Terms: matrix(d, 2, 2)})
		}},
		{"column", func(d *Device) {
			edges := d.NewSparse(backend.CSR{Offsets: []int64{0, 1}, Columns: []uint32{1}, Values: []float32{1}})
			d.EdgeLoss(backend.EdgeLoss{Edges: edges, Rows: matrix(d, 1, 3), Terms: matrix(d, 1, 2), RowGradients: matrix(d, 1, 3), TermGradients: matrix(d, 1, 2)})
		}},
		{"message's size", func(d *Device) { d.Decode(decodeOf(d, 0b111, backend.MessageBytes(2, 4, 8))) }},
		{"message's size", func(d *Device) { d.Decode(decodeOf(d, 0b001, 2)) }},
		{"outside its buffer", func(d *Device) { d.Decode(decodeOf(d, 0b1111, backend.MessageBytes(4, 4, 8))) }},
	} {
		d := New(2, kernel.Available()[0])
		c.misuse(d)
		first := d.Sync()
		if first == nil || !strings.Contains(first.Error(), c.want) {
			t.Errorf("got error %v, want one with %q", first, c.want)
		}
		for _, w := range smallWorkloads() {
			w.build(d)()
		}
		if later := d.Sync(); first != nil && later.Error() != first.Error() {
			t.Errorf("%v gave way to %v", first, later)
		}
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	}
}
