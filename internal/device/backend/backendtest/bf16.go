package backendtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"cdfgnn/internal/device/backend"
)

// bf16Run is one run of a case, in which some of the matrices are BF16. All
// values fit 16 bits, so every run has the same operands.
type bf16Run struct {
	*fixture
	// Bit i of pattern says whether the ith matrix of vertices is BF16.
	pattern           uint
	rows, depth, cols int
	// zeros is the share of zeros in a left factor, or −1 for dead columns.
	zeros float64
}

// bf16Operations each return their results.
var bf16Operations = map[string]func(h *bf16Run) []backend.Matrix{
	"dense":          func(h *bf16Run) []backend.Matrix { return h.multiply(dense) },
	"transposed":     func(h *bf16Run) []backend.Matrix { return h.multiply(transposed) },
	"sparse":         func(h *bf16Run) []backend.Matrix { return h.multiply(sparse) },
	"mostly-off":     (*bf16Run).multiplyMostlyOff,
	"bands":          (*bf16Run).takeBands,
	"map":            (*bf16Run).mapColumns,
	"gradient":       (*bf16Run).gradient,
	"learn":          (*bf16Run).learn,
	"learn-bit-mask": (*bf16Run).learnByBitMask,
	"learn-layer":    (*bf16Run).layerGradient,
	"layer-norm":     func(h *bf16Run) []backend.Matrix { return h.norm(false) },
	"batch-norm":     func(h *bf16Run) []backend.Matrix { return h.norm(true) },
	"messages":       (*bf16Run).exchange,
}

func bf16Cases() []testCase {
	list := []testCase{{"bf16/rounding", Small, checkBF16Rounding}}
	for name, operation := range bf16Operations {
		for _, c := range []struct {
			size              Size
			rows, depth, cols int
			zeros             float64
		}{{Small, 0, 3, 20, 0}, {Small, 7, 9, 5, 0}, {Small, 9, 5, 35, 0}, {Large, 203, 47, 64, 0}, {Large, 1001, 70, 100, 0.9}, {Large, 61, 130, 300, 0},
			{Large, 2400, 64, 80, -1}} {
			list = append(list, testCase{fmt.Sprintf("bf16/%s-%dx%dx%d", name, c.rows, c.depth, c.cols), c.size, func(f *fixture) {
				seed := f.random.Uint64()
				run := func(pattern uint) []backend.Matrix {
					f.random = rand.New(rand.NewPCG(seed, 1))
					return operation(&bf16Run{f, pattern, c.rows, c.depth, c.cols, c.zeros})
				}
				var want []table
				for _, result := range run(0) {
					want = append(want, f.download(result))
				}
				for _, pattern := range []uint{0xffff, 0x5555, 0xaaaa} {
					for i, got := range run(pattern) {
						f.expectRounded(fmt.Sprintf("result %d of pattern %x", i, pattern), got, want[i], strings.HasPrefix(name, "learn"))
					}
				}
			}})
		}
	}
	return list
}

// expectRounded allows for the rounding of a BF16 result, and if loose for that of its terms.
func (f *fixture) expectRounded(what string, got backend.Matrix, want table, loose bool) {
	f.Helper()
	largest, relative, absolute := 0.0, 0.0, 1e-5
	for _, x := range want.values {
		largest = max(largest, math.Abs(float64(x)))
	}
	if got.BF16 {
		relative = 0x1p-8
	}
	if loose {
		absolute = 0x1p-7
	}
	for i, x := range f.download(got).values {
		exact := float64(want.values[i])
		if near := math.Abs(float64(x)-exact) <= relative*math.Abs(exact)+absolute*largest; !near {
			f.Fatalf("%s: value %d is %g, want about %g", what, i, x, exact)
		}
	}
}

func checkBF16Rounding(f *fixture) {
	allOnes := math.Float32frombits(math.MaxUint32)
	values := []float32{1 + 0x1p-8, 1 + 0x3p-8, 1 + 0x1p-8 + 0x1p-20, -2 + 0x1p-9, math.MaxFloat32, -infinity, allOnes, 0, 0x1p-100}
	want := []float32{1, 1 + 0x1p-6, 1 + 0x1p-7, -2, infinity, -infinity, nan, 0, 0x1p-100}
	uploaded, mapped := f.bf16Matrix(newTable(1, len(values))), f.bf16Matrix(newTable(1, len(values)))
	f.backend.Upload(uploaded, nil, values)
	f.backend.Map(mapped, f.matrix(table{1, len(values), values}), 1, backend.Epilogue{})
	f.expectBits("uploaded", f.download(uploaded).values, want)
	f.expectBits("mapped", f.download(mapped).values, want)
}

// bf16Matrix is like matrix, but stores the values as bf16.
func (f *fixture) bf16Matrix(a table) backend.Matrix {
	stride := backend.Stride(a.cols)
	padded := slices.Repeat([]byte{0xff}, 2*a.rows*stride)
	for i, x := range a.values {
		at, bf16 := 2*(i/a.cols*stride+i%a.cols), backend.ToBF16(x)
		padded[at], padded[at+1] = byte(bf16), byte(bf16>>8)
	}
	return backend.Matrix{Buffer: f.guarded(2*stride, padded, 4*stride), Rows: a.rows + 3, Cols: a.cols, BF16: true}.Slice(1, 1+a.rows)
}

func (h *bf16Run) draw(rows, cols int, zeros float64) table {
	a := h.uniform(rows, cols)
	for i, x := range a.values {
		if a.values[i] = backend.FromBF16(backend.ToBF16(x)); h.random.Float64() < zeros || zeros < 0 && isDead(i/cols, i%cols) {
			a.values[i] = 0
		}
	}
	return a
}

// vertices returns the next matrix that may be BF16.
func (h *bf16Run) vertices(rows, cols int, zeros float64) backend.Matrix {
	bf16, a := h.pattern&1 == 1, h.draw(rows, cols, zeros)
	if h.pattern >>= 1; bf16 {
		return h.bf16Matrix(a)
	}
	return h.matrix(a)
}

func (h *bf16Run) likeDst() backend.Matrix { return h.vertices(h.rows, h.cols, 0) }

func (h *bf16Run) weights(rows, cols int) backend.Matrix { return h.matrix(h.draw(rows, cols, 0)) }

func (h *bf16Run) product(form form) backend.Product {
	switch form {
	case sparse:
		return backend.Product{Sparse: h.backend.NewSparse(h.csr(h.rows, h.depth, 2+h.cols/8)), Right: h.vertices(h.depth, h.cols, 0)}
	case transposed:
		return backend.Product{Left: h.vertices(h.rows, h.depth, h.zeros), Right: h.weights(h.cols, h.depth), TransposeRight: true}
	}
	return backend.Product{Left: h.vertices(h.rows, h.depth, h.zeros), Right: h.weights(h.depth, h.cols)}
}

func (h *bf16Run) dropout() backend.Dropout {
	return productCase{rows: h.rows}.buildDropout(h.fixture, nil)
}

func (h *bf16Run) multiply(form form) []backend.Matrix {
	product, results := h.product(form), []backend.Matrix{h.likeDst(), h.likeDst(), h.likeDst()}
	for i, epilogue := range []backend.Epilogue{
		{}, {Add: results[1], Bias: h.weights(1, h.cols), ReLU: true, Dropout: h.dropout()}, {Add: h.likeDst(), MaskScale: maskScale, Mask: h.likeDst()},
	} {
		product.Epilogue = epilogue
		h.backend.Multiply(results[i], product)
	}
	return results
}

func (h *bf16Run) multiplyMostlyOff() []backend.Matrix {
	const depth = 144
	dst, product := h.likeDst(), backend.Product{Left: h.vertices(h.rows, depth, 0), Right: h.weights(h.cols, depth), TransposeRight: true}
	product.Epilogue = backend.Epilogue{Add: dst, MaskScale: maskScale, Mask: h.vertices(h.rows, h.cols, 0.8)}
	h.backend.Multiply(dst, product)
	return []backend.Matrix{dst}
}

// takeBands has an odd width, whose last column has no partner.
func (h *bf16Run) takeBands() []backend.Matrix {
	const width = 191
	h.need(h.backend.Capabilities().Bands, "Bands")
	rows := h.vertices(h.rows, width, h.zeros)
	banded := backend.Matrix{Rows: h.rows, Cols: width, BandRows: h.rows, BF16: rows.BF16}
	banded.Buffer = h.guarded(0, slices.Repeat([]byte{0xff}, banded.Bytes()), 64)
	h.backend.Map(banded, rows, 1, backend.Epilogue{})
	dst, weight, bias := h.likeDst(), h.junk(h.depth, width), h.junk(1, width)
	h.backend.Multiply(dst, backend.Product{Left: banded, Right: h.weights(width, h.cols)})
	h.backend.Gradient(weight, bias, h.vertices(h.rows, h.depth, 0), banded)
	return []backend.Matrix{dst, weight, bias}
}

// mapColumns also copies the last columns between views.
func (h *bf16Run) mapColumns() []backend.Matrix {
	src, masked, copied, from := h.likeDst(), h.likeDst(), h.likeDst(), (h.cols-1)&^15
	h.backend.Map(masked, src, -0.75, backend.Epilogue{Add: h.likeDst(), MaskScale: maskScale})
	h.backend.Map(copied.Columns(from, h.cols), src.Columns(from, h.cols), 1, backend.Epilogue{})
	return []backend.Matrix{masked, copied}
}

func (h *bf16Run) gradient() []backend.Matrix {
	input, delta := h.vertices(h.rows, h.depth, h.zeros), h.likeDst()
	weight, flipped, bias := h.junk(h.depth, h.cols), h.junk(h.cols, h.depth), h.junk(1, h.cols)
	h.backend.Gradient(weight, backend.Matrix{}, input, delta)
	h.backend.Gradient(flipped, backend.Matrix{}, delta, input)
	h.backend.ColumnSums(bias, delta)
	return []backend.Matrix{weight, flipped, bias}
}

func (h *bf16Run) learn() (results []backend.Matrix) {
	for _, form := range []form{sparse, transposed} {
		product, weight, bias := h.product(form), h.junk(h.depth, h.cols), h.junk(1, h.cols)
		product.Epilogue.MaskScale = maskScale
		h.backend.MultiplyGradient(weight, bias, h.vertices(h.rows, h.depth, 0), h.vertices(h.rows, h.cols, h.zeros), product)
		results = append(results, weight, bias)
	}
	return results
}

func (h *bf16Run) learnByBitMask() []backend.Matrix {
	input, bitMask := h.vertices(h.rows, h.depth, 0), h.bitMask(h.rows, h.cols)
	h.backend.Map(h.likeDst(), h.likeDst(), 1, backend.Epilogue{ReLU: true, BitMask: bitMask})
	product, weight, bias := h.product(sparse), h.junk(h.depth, h.cols), h.junk(1, h.cols)
	product.Epilogue = backend.Epilogue{MaskScale: maskScale, Mask: bitMask}
	h.backend.MultiplyGradient(weight, bias, input, bitMask, product)
	return []backend.Matrix{weight, bias}
}

func (h *bf16Run) norm(batch bool) []backend.Matrix {
	device := h.backend
	op, delta := backend.Norm{Input: h.likeDst(), Affine: h.weights(2, h.cols)}, h.likeDst()
	if batch {
		op.Moments = h.matrix(table{2, h.cols, slices.Repeat([]float32{0.25}, 2*h.cols)})
	}
	normalized, sums, deviations := h.likeDst(), h.junk(2, h.cols), h.junk(1, h.cols)
	device.Normalize(normalized, op, backend.Epilogue{ReLU: true, Dropout: h.dropout()})
	device.Deviations(deviations, op.Input, h.weights(1, h.cols))
	device.NormSums(sums, op, delta)
	device.NormGradient(delta, op, delta, h.weights(2, h.cols))
	return []backend.Matrix{normalized, sums, deviations, delta}
}

// exchange sends rows whole, rounded and through a cache.
func (h *bf16Run) exchange() (results []backend.Matrix) {
	c := exchangeCase{slots: h.rows * 3 / 4, peers: 3, cols: h.cols}
	table := h.routeTable(h.rows, c.slots, c.peers)
	route, messages := h.backend.NewRoute(table), c.messages(h.fixture, table)
	for _, way := range []struct {
		bits                 int
		rounded, cached, add bool
	}{{32, false, false, true}, {4, true, false, false}, {8, true, false, true}, {4, false, true, false}} {
		encode := backend.Encode{Matrix: h.likeDst(), Route: route, Bits: way.bits, Stochastic: way.rounded, Out: messages}
		decode := backend.Decode{Matrix: h.likeDst(), Route: route, Bits: way.bits, Stochastic: way.rounded, Add: way.add, In: messages}
		if way.cached {
			encode.Cache, decode.Cache, encode.Adopt = h.matrix(newTable(c.slots, h.cols)), h.matrix(newTable(c.slots, h.cols)), true
		}
		h.backend.Encode(encode)
		h.sync()
		h.backend.Decode(decode)
		results = append(results, encode.Matrix, decode.Matrix)
	}
	return results
}
