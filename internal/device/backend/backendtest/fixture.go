package backendtest

import (
	"bytes"
	"encoding/binary"
	"hash"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"cdfgnn/internal/device/backend"
)

// guardByte repeats to a float so large that reading one spoils a result.
const guardByte = 0x7a

var (
	nan      = float32(math.NaN())
	infinity = float32(math.Inf(1))
)

// fixture is one case's backend and random numbers.
type fixture struct {
	*testing.T
	backend backend.Backend
	random  *rand.Rand
	digest  hash.Hash64
	guards  []guard
}

type guard struct {
	buffer       backend.Buffer
	offset, size int
}

// table is a matrix on the host, in packed rows.
type table struct {
	rows, cols int
	values     []float32
}

func newTable(rows, cols int) table { return table{rows, cols, make([]float32, rows*cols)} }

func (a table) row(i int) []float32 { return a.values[i*a.cols:][:a.cols] }

func (a table) at(i, j int) float64 { return float64(a.values[i*a.cols+j]) }

func (a table) clone() table { return table{a.rows, a.cols, slices.Clone(a.values)} }

func (a table) transposed() table {
	b := newTable(a.cols, a.rows)
	for i, x := range a.values {
		b.row(i % a.cols)[i/a.cols] = x
	}
	return b
}

// uniform draws a table from (−1, 1).
func (f *fixture) uniform(rows, cols int) table {
	a := newTable(rows, cols)
	for i := range a.values {
		a.values[i] = 2*f.random.Float32() - 1
	}
	return a
}

// junk is a destination whose contents must not matter.
func (f *fixture) junk(rows, cols int) backend.Matrix {
	return f.matrix(table{rows, cols, slices.Repeat([]float32{nan}, rows*cols)})
}

// matrix puts a table on the device, between one guard row and two.
func (f *fixture) matrix(a table) backend.Matrix {
	stride := backend.Stride(a.cols)
	padded := slices.Repeat([]float32{nan}, a.rows*stride)
	for i := range a.rows {
		copy(padded[i*stride:], a.row(i))
	}
	buffer := f.guarded(4*stride, floatBytes(padded), 8*stride)
	return backend.Matrix{Buffer: buffer, Rows: a.rows + 3, Cols: a.cols}.Slice(1, 1+a.rows)
}

// guarded returns a buffer that holds the contents between two guards.
func (f *fixture) guarded(before int, contents []byte, after int) backend.Buffer {
	buffer := f.backend.Alloc(before + len(contents) + after)
	f.backend.Write(buffer, 0, bytes.Repeat([]byte{guardByte}, before))
	f.backend.Write(buffer, before, contents)
	f.backend.Write(buffer, before+len(contents), bytes.Repeat([]byte{guardByte}, after))
	f.guards = append(f.guards, guard{buffer, 0, before}, guard{buffer, before + len(contents), after})
	return buffer
}

func (f *fixture) checkGuards() {
	for _, g := range f.guards {
		if bytes.Count(f.read(g.buffer, g.offset, g.size), []byte{guardByte}) != g.size {
			f.Errorf("the guard of %d bytes at offset %d was overwritten", g.size, g.offset)
		}
	}
	f.sync()
}

func (f *fixture) sync() {
	f.Helper()
	if err := f.backend.Sync(); err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) read(buffer backend.Buffer, offset, size int) []byte {
	f.Helper()
	got := make([]byte, size)
	f.backend.Read(got, buffer, offset)
	f.sync()
	f.digest.Write(got)
	return got
}

func (f *fixture) download(m backend.Matrix) table {
	f.Helper()
	got := newTable(m.Rows, m.Cols)
	f.backend.Download(got.values, m)
	f.sync()
	f.digest.Write(floatBytes(got.values))
	return got
}

// estimate is a reference value, with the sum of the sizes of its terms: a
// float32 sum is accurate relative to that, in whatever order it is taken.
type estimate struct{ value, size float64 }

const tolerance = 2e-6

func (e *estimate) add(term float64) {
	e.value += term
	e.size += math.Abs(term)
}

func (e estimate) times(x float64) estimate { return estimate{e.value * x, e.size * math.Abs(x)} }

func (e estimate) plus(other estimate) estimate {
	return estimate{e.value + other.value, e.size + other.size}
}

// addTimes adds factor times each of the terms, which are finite, to its sum. The references
// of large products spend their time here.
func addTimes(sums, terms []estimate, factor float64) {
	if factor == 0 {
		return
	}
	sums, size := sums[:len(terms)], math.Abs(factor)
	for j, term := range terms {
		sums[j] = estimate{sums[j].value + factor*term.value, sums[j].size + size*term.size}
	}
}

// exact has an estimate for each value.
func (a table) exact() []estimate {
	estimates := make([]estimate, len(a.values))
	for i, x := range a.values {
		estimates[i] = exactly(float64(x))
	}
	return estimates
}

func exactly(x float64) estimate { return estimate{x, math.Abs(x)} }

// by is a product, whose relative errors add up.
func (e estimate) by(other estimate) estimate {
	return estimate{e.value * other.value, e.size*math.Abs(other.value) + other.size*math.Abs(e.value)}
}

// rounded is the table of the estimates' values.
func rounded(rows, cols int, estimates []estimate) table {
	a := newTable(rows, cols)
	for i, e := range estimates {
		a.values[i] = float32(e.value)
	}
	return a
}

func (e estimate) admits(got float64) bool {
	if !finite(e.value) {
		return !finite(got)
	}
	return math.Abs(got-e.value) <= tolerance*e.size
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (f *fixture) expectNear(what string, got []float32, want []estimate) {
	f.Helper()
	for i, e := range want {
		if !e.admits(float64(got[i])) {
			f.Fatalf("%s: value %d is %g, want %g ± %.2g", what, i, got[i], e.value, tolerance*e.size)
		}
	}
}

// expectBits lets any NaN stand for another.
func (f *fixture) expectBits(what string, got, want []float32) {
	f.Helper()
	for i, x := range want {
		if math.Float32bits(got[i]) != math.Float32bits(x) && (!math.IsNaN(float64(x)) || !math.IsNaN(float64(got[i]))) {
			f.Fatalf("%s: value %d is %g, want exactly %g", what, i, got[i], x)
		}
	}
}

// floatBytes views the values as bytes. Every platform that we build for is little-endian.
func floatBytes(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}

func bytesFloats(raw []byte) []float32 {
	out := make([]float32, len(raw)/4)
	for i := range out {
		out[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
	}
	return out
}
