//go:build cuda

package cuda

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/internal/device/backend"
)

// sameAsCPU runs a calculation on both backends. Its values are small whole
// numbers, so the order of a sum cannot matter.
func sameAsCPU(t *testing.T, d *device, calculate func(b backend.Backend, random *rand.Rand) []float32) {
	t.Helper()
	var results [2][]float32
	for i, b := range []backend.Backend{d, openCPU(t)} {
		results[i] = calculate(b, rand.New(rand.NewPCG(1, 2)))
		if err := b.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(results[0], results[1]) || !slices.ContainsFunc(results[0], func(x float32) bool { return x != 0 }) {
		t.Error("the result is not the CPU's, or is all zeros")
	}
}

func wholeNumbers(random *rand.Rand, count int) []float32 {
	values := make([]float32, count)
	for i := range values {
		values[i] = float32(random.IntN(9) - 4)
	}
	return values
}

func filled(b backend.Backend, random *rand.Rand, rows, cols int) backend.Matrix {
	m := backend.NewMatrix(b, rows, cols)
	b.Upload(m, nil, wholeNumbers(random, rows*cols))
	return m
}

func download(b backend.Backend, m backend.Matrix) []float32 {
	values := make([]float32, m.Rows*m.Cols)
	b.Download(values, m)
	return values
}

func TestHeavyRows(t *testing.T) {
	const sources, s = 50, segmentEntries
	lengths := []int{3 * s, s, s + 1, 0, 2 * s, 2*s - 1, 7, 9*s + 5, s + 3, s - 1, 4 * s}
	for _, piece := range []int{pieceBytes, 2000, 1} {
		for _, cols := range []int{3, 47, 130} {
			d := openDevice(t)
			d.piece = piece
			sameAsCPU(t, d, func(b backend.Backend, random *rand.Rand) (all []float32) {
				csr, ids := backend.CSR{Offsets: []int64{0}}, make([]uint32, len(lengths))
				for row, length := range lengths {
					for range length {
						csr.Columns = append(csr.Columns, random.Uint32N(sources))
					}
					csr.Offsets, ids[row] = append(csr.Offsets, int64(len(csr.Columns))), random.Uint32()
				}
				csr.Values = wholeNumbers(random, len(csr.Columns))
				product := backend.Product{Sparse: b.NewSparse(csr), Right: filled(b, random, sources, cols)}
				product.Epilogue.Bias = filled(b, random, 1, cols)
				product.Epilogue.Dropout = backend.Dropout{Threshold: 1 << 30, Scale: 2, Key: 7, IDs: b.NewIndex(ids)}
				for _, span := range [][2]int{{0, len(lengths)}, {1, 8}, {3, 4}, {8, 10}} {
					product.FirstRow, product.Epilogue.Dropout.FirstRow = span[0], span[0]
					dst := backend.NewMatrix(b, span[1]-span[0], cols)
					b.Multiply(dst, product)
					all = append(all, download(b, dst)...)
				}
				return all
			})
		}
	}
}

// A warp ranks 32 tiles at a time, so this needs a message with more.
func TestCompactionOfLongMessages(t *testing.T) {
	const slots, cols = 34*tileEntries + 5, 2
	sameAsCPU(t, openDevice(t), func(b backend.Backend, random *rand.Rand) []float32 {
		table := backend.RouteTable{Starts: []int{0, 100, 100, 100 + slots}}
		for slot := range uint32(slots) {
			table.Rows = append(table.Rows, slot)
		}
		table.Slots = slices.Concat(table.Rows[:100], table.Rows)
		values := wholeNumbers(random, slots*cols)
		for slot := range slots {
			if random.IntN(3) > 0 {
				clear(values[slot*cols:][:cols])
			}
		}
		route, m := b.NewRoute(table), backend.NewMatrix(b, slots, cols)
		b.Upload(m, nil, values)
		room := backend.MessageBytes(slots, cols, 32)
		messages := backend.Messages{Buffer: b.Alloc(2 * room), Spans: []backend.Span{{}, {Offset: room}, {Offset: room}}}
		rows := b.Encode(backend.Encode{Matrix: m, Route: route, Cache: backend.NewMatrix(b, slots, cols), Bits: 32, Out: messages})
		b.Decode(backend.Decode{Matrix: m, Route: route, Cache: backend.NewMatrix(b, slots, cols), Bits: 32, Add: true, In: messages})
		return append(download(b, m), float32(rows), float32(messages.Spans[2].Size))
	})
}

func TestRowsPastTwoBillionFloats(t *testing.T) {
	const cols = 16
	const last = 1<<31/cols + 2
	d := openDevice(t)
	defer d.Close()
	if free, _ := FreeMemory(d); free < int64(backend.MatrixBytes(last, cols))+1<<30 {
		t.Skip("skipped: needs 9 GiB on the GPU")
	}
	huge, values := backend.NewMatrix(d, last+1, cols), wholeNumbers(rand.New(rand.NewPCG(1, 2)), cols)
	d.Upload(huge, []uint32{last}, values)
	expect := func(what string, m backend.Matrix, times float32) {
		t.Helper()
		for i, got := range download(d, m) {
			if got != times*values[i] {
				t.Fatalf("%s: column %d is %v, want %v (%v)", what, i, got, times*values[i], d.Sync())
			}
		}
	}
	expect("Upload", huge.Slice(last, last+1), 1)

	row := backend.NewMatrix(d, 1, cols)
	d.Multiply(row, backend.Product{Right: huge, Sparse: d.NewSparse(backend.CSR{Offsets: []int64{0, 1}, Columns: []uint32{last}, Values: []float32{3}})})
	expect("Multiply", row, 3)

	route := d.NewRoute(backend.RouteTable{Rows: []uint32{last}, Slots: []uint32{0}, Starts: []int{0, 1}})
	messages := backend.Messages{Buffer: d.Alloc(backend.MessageBytes(1, cols, 32)), Spans: make([]backend.Span, 1)}
	for i, caches := range [][2]backend.Matrix{{}, {backend.NewMatrix(d, 1, cols), backend.NewMatrix(d, 1, cols)}} {
		d.Encode(backend.Encode{Matrix: huge, Route: route, Cache: caches[0], Bits: 32, Out: messages})
		d.Decode(backend.Decode{Matrix: huge, Route: route, Cache: caches[1], Bits: 32, Add: true, In: messages})
		expect("Encode and Decode", huge.Slice(last, last+1), float32(int(2)<<i))
	}
}

func TestCopiesLargerThanThePinnedMemory(t *testing.T) {
	d := openDevice(t)
	defer d.Close()
	want, got := make([]byte, 17<<20+3), make([]byte, 17<<20+3)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	buffer := d.Alloc(len(want) + 1)
	d.Write(buffer, 1, want)
	if d.Read(got, buffer, 1); d.Sync() != nil || !bytes.Equal(got, want) {
		t.Errorf("the bytes changed on the way (%v)", d.Sync())
	}
}
