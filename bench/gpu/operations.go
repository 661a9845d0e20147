//go:build cuda

package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
	"cdfgnn/kernels/cuda"
)

type operation struct {
	name string
	run  func()
}

func (b *bench) compareOperations() error {
	onGPU, err := cuda.Open(0)
	if err != nil {
		return err
	}
	onCPU := cpu.New(runtime.NumCPU())
	fmt.Fprintf(b.out, "%-28s %10s %10s %8s\n", "least ms", "CPU", "GPU", "ratio")
	baselines := operations(onCPU, b.shape)
	for i, op := range operations(onGPU, b.shape) {
		cpuSeconds, gpuSeconds := fastest(onCPU, baselines[i].run), fastest(onGPU, op.run)
		if onGPU.Sync() != nil {
			break
		}
		fmt.Fprintf(b.out, "%-28s %10.3f %10.3f %8.3g\n", op.name, 1e3*cpuSeconds, 1e3*gpuSeconds, cpuSeconds/gpuSeconds)
	}
	return errors.Join(onGPU.Close(), onCPU.Close())
}

// fastest returns the least time of a few runs. Close reports any failure.
func fastest(b backend.Backend, run func()) float64 {
	best := math.Inf(1)
	for range 6 {
		start := time.Now()
		run()
		_ = b.Sync()
		best = min(best, time.Since(start).Seconds())
	}
	return best
}

func operations(b backend.Backend, s shape) []operation {
	random := rand.New(rand.NewPCG(1, 2))
	matrix := func(rows int) backend.Matrix {
		values, m := make([]float32, rows*s.width), backend.NewMatrix(b, rows, s.width)
		for i := range values {
			values[i] = random.Float32() - 0.5
		}
		b.Upload(m, nil, values)
		return m
	}
	all, labels := make([]uint32, s.vertices), make([]uint32, s.vertices)
	for v := range all {
		all[v], labels[v] = uint32(v), uint32(v%s.width)
	}
	in, out, cache, weight, bias := matrix(s.vertices), matrix(s.vertices), matrix(s.vertices), matrix(s.width), matrix(1)
	graph, ids, classes := b.NewSparse(heavyTailed(s, random)), b.NewIndex(all), b.NewIndex(labels)
	route := b.NewRoute(backend.RouteTable{Rows: all, Slots: all, Starts: []int{0, s.vertices}})
	messages := backend.Messages{Buffer: b.Alloc(backend.MessageBytes(s.vertices, s.width, 4)), Spans: make([]backend.Span, 1)}
	epilogue := backend.Epilogue{Bias: bias, ReLU: true, Dropout: backend.Dropout{Threshold: 1 << 31, Scale: 2, IDs: ids}}
	const pool = 512
	crowd := backend.Crowd{
		Rows: in, Pool: matrix(pool), Bias: backend.NewMatrix(b, 1, pool), Priors: backend.NewMatrix(b, 1, s.vertices), Terms: backend.NewMatrix(b, s.vertices, 2),
	}
	termGradients, poolGradient := backend.NewMatrix(b, s.vertices, 2), matrix(pool)
	return []operation{
		{"sparse product", func() { b.Multiply(out, backend.Product{Sparse: graph, Right: in}) }},
		{"dense product and epilogue", func() { b.Multiply(out, backend.Product{Left: in, Right: weight, Epilogue: epilogue}) }},
		{"weight gradient", func() { b.Gradient(weight, backend.Matrix{}, in, out) }},
		{"column sums", func() { b.ColumnSums(bias, in) }},
		{"loss", func() { b.Loss(backend.Loss{Logits: out, Labels: classes, GradientScale: 1}) }},
		{"crowd of 512 negatives", func() { b.Crowd(crowd) }},
		{"crowd gradient", func() {
			b.CrowdGradient(crowd, backend.CrowdGradient{Delta: termGradients, Rows: out, Pool: poolGradient})
		}},
		{"edge loss", func() {
			b.EdgeLoss(backend.EdgeLoss{Edges: graph, Rows: in, Terms: crowd.Terms, RowGradients: out, TermGradients: termGradients, Scale: 1})
		}},
		{"encode, 4 bits", func() {
			b.Encode(backend.Encode{Matrix: in, Route: route, Cache: cache, Epsilon: -1, Bits: 4, Out: messages})
		}},
		{"decode, 4 bits", func() { b.Decode(backend.Decode{Matrix: out, Route: route, Cache: cache, Bits: 4, In: messages}) }},
	}
}

// heavyTailed draws row lengths from a Pareto distribution with the mean degree.
func heavyTailed(s shape, random *rand.Rand) backend.CSR {
	csr := backend.CSR{Offsets: []int64{0}}
	for range s.vertices {
		for range min(s.vertices, int(float64(s.degree)/2/math.Sqrt(1-random.Float64()))) {
			csr.Columns, csr.Values = append(csr.Columns, uint32(random.IntN(s.vertices))), append(csr.Values, 1/float32(s.degree))
		}
		csr.Offsets = append(csr.Offsets, int64(len(csr.Columns)))
	}
	return csr
}
