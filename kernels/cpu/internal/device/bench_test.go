package device

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// workload builds an operation's operands, and returns the operation.
type workload struct {
	name  string
	build func(d *Device) func()
}

func randomMatrix(d *Device, rows, cols int) backend.Matrix {
	m := backend.NewMatrix(d, rows, cols)
	random := rand.NewPCG(uint64(rows), uint64(cols))
	for i, data := 0, d.view(m).data; i < len(data); i++ {
		data[i] = float32(int32(random.Uint64())) / (1 << 31)
	}
	return m
}

// randomSparse has no locality, and rows of very different lengths.
func randomSparse(d *Device, rows, cols, entries int) backend.Sparse {
	random := rand.New(rand.NewPCG(1, 2))
	csr := backend.CSR{Offsets: []int64{0}}
	for range rows {
		for range 1 + int(random.ExpFloat64()*(float64(entries)/float64(rows)-0.5)) {
			csr.Columns, csr.Values = append(csr.Columns, random.Uint32N(uint32(cols))), append(csr.Values, 0.1)
		}
		csr.Offsets = append(csr.Offsets, int64(len(csr.Columns)))
	}
	return d.NewSparse(csr)
}

func denseWorkloads(rows, depth, cols int) []workload {
	shape := fmt.Sprintf("%dx%dx%d", rows, depth, cols)
	return []workload{
		{"layer-" + shape, func(d *Device) func() {
			dst := randomMatrix(d, rows, cols)
			product := backend.Product{Left: randomMatrix(d, rows, depth), Right: randomMatrix(d, depth, cols)}
			product.Epilogue = backend.Epilogue{Bias: randomMatrix(d, 1, cols), ReLU: true}
			return func() { d.Multiply(dst, product) }
		}},
		{"dropout-" + shape, func(d *Device) func() {
			dst := randomMatrix(d, rows, cols)
			product := backend.Product{Left: randomMatrix(d, rows, depth), Right: randomMatrix(d, depth, cols)}
			product.Epilogue.Dropout = halfDropout(d, rows)
			return func() { d.Multiply(dst, product) }
		}},
		{"backward-" + shape, func(d *Device) func() {
			dst := randomMatrix(d, rows, depth)
			product := backend.Product{Left: randomMatrix(d, rows, cols), Right: randomMatrix(d, depth, cols), TransposeRight: true}
			product.Epilogue.MaskScale = 1
			return func() { d.Multiply(dst, product) }
		}},
		{"mostly-off-mask-" + shape, func(d *Device) func() {
			dst, mask := randomMatrix(d, rows, depth), randomMatrix(d, rows, depth)
			d.Map(mask, mask, 1, backend.Epilogue{ReLU: true, Dropout: halfDropout(d, rows)})
			product := backend.Product{Left: randomMatrix(d, rows, cols), Right: randomMatrix(d, depth, cols), TransposeRight: true}
			product.Epilogue = backend.Epilogue{MaskScale: 2, Mask: mask}
			return func() { d.Multiply(dst, product) }
		}},
		{"gradient-" + shape, func(d *Device) func() {
			weight, input, delta := randomMatrix(d, depth, cols), randomMatrix(d, rows, depth), randomMatrix(d, rows, cols)
			return func() { d.Gradient(weight, backend.Matrix{}, input, delta) }
		}},
		{"after-relu-" + shape, func(d *Device) func() {
			weight, input, delta := randomMatrix(d, depth, cols), randomMatrix(d, rows, depth), randomMatrix(d, rows, cols)
			d.Map(input, input, 1, backend.Epilogue{ReLU: true})
			return func() { d.Gradient(weight, backend.Matrix{}, input, delta) }
		}},
	}
}

func sparseWorkload(rows, depth, cols, entries int) workload {
	return workload{fmt.Sprintf("sparse-%dx%dx%d-%d", rows, depth, cols, entries), func(d *Device) func() {
		dst := randomMatrix(d, rows, cols)
		product := backend.Product{Sparse: randomSparse(d, rows, depth, entries), Right: randomMatrix(d, depth, cols)}
		return func() { d.Multiply(dst, product) }
	}}
}

func fusedWorkload(rows, labelled int) workload {
	return workload{fmt.Sprint("fused-", rows), func(d *Device) func() {
		weight, bias, input, delta := randomMatrix(d, 100, 64), randomMatrix(d, 1, 64), randomMatrix(d, rows, 100), randomMatrix(d, rows, 64)
		product := backend.Product{Sparse: randomSparse(d, rows, labelled, 4*rows), Right: randomMatrix(d, labelled, 64)}
		product.Epilogue.MaskScale = 1
		return func() { d.MultiplyGradient(weight, bias, input, delta, product) }
	}}
}

func lossWorkload(rows, classes int) workload {
	return workload{fmt.Sprintf("loss-%dx%d", rows, classes), func(d *Device) func() {
		op := backend.Loss{Logits: randomMatrix(d, rows, classes), Labels: d.NewIndex(make([]uint32, rows)), GradientScale: 1}
		return func() { d.Loss(op) }
	}}
}

func adamWorkload(count int) workload {
	return workload{fmt.Sprint("adam-", count), func(d *Device) func() {
		op := backend.Adam{
			Weights: d.Alloc(4 * count), Gradients: randomMatrix(d, 1, count).Buffer, Mean: d.Alloc(4 * count), Variance: d.Alloc(4 * count),
			Count: count, StepSize: 0.01, VarianceScale: 1,
		}
		return func() { d.Adam(op) }
	}}
}

func normWorkloads(rows, cols int) (list []workload) {
	add := func(name string, run func(d *Device, op backend.Norm, other, sums backend.Matrix, f backend.Epilogue)) {
		for _, kind := range []string{"batch", "layer"} {
			list = append(list, workload{fmt.Sprintf("%s-%s-%dx%d", kind, name, rows, cols), func(d *Device) func() {
				op := backend.Norm{Input: randomMatrix(d, rows, cols), Affine: randomMatrix(d, 2, cols)}
				if kind == "batch" {
					op.Moments = backend.NewMatrix(d, 2, cols)
				}
				other, sums := randomMatrix(d, rows, cols), randomMatrix(d, 2, cols)
				f := backend.Epilogue{ReLU: true, Dropout: halfDropout(d, rows)}
				return func() { run(d, op, other, sums, f) }
			}})
		}
	}
	add("normalize", func(d *Device, op backend.Norm, dst, _ backend.Matrix, f backend.Epilogue) { d.Normalize(dst, op, f) })
	add("sums", func(d *Device, op backend.Norm, delta, sums backend.Matrix, _ backend.Epilogue) {
		d.NormSums(sums, op, delta)
	})
	add("gradient", func(d *Device, op backend.Norm, delta, means backend.Matrix, _ backend.Epilogue) {
		d.NormGradient(delta, op, delta, means)
	})
	return append(list, workload{fmt.Sprintf("map-%dx%d", rows, cols), func(d *Device) func() {
		dst, src, f := randomMatrix(d, rows, cols), randomMatrix(d, rows, cols), backend.Epilogue{Dropout: halfDropout(d, rows)}
		return func() { d.Map(dst, src, 1, f) }
	}}, workload{fmt.Sprintf("map-mask-%dx%d", rows, cols), func(d *Device) func() {
		m, f := randomMatrix(d, rows, cols), backend.Epilogue{MaskScale: 1, Mask: randomMatrix(d, rows, cols)}
		return func() { d.Map(m, m, 1, f) }
	}}, workload{fmt.Sprintf("targets-%dx%d", rows, cols), func(d *Device) func() {
		op := backend.TargetLoss{Outputs: randomMatrix(d, rows, cols), Targets: randomMatrix(d, rows, cols), Logistic: true}
		return func() { d.TargetLoss(op) }
	}})
}

func halfDropout(d *Device, rows int) backend.Dropout {
	ids := make([]uint32, rows)
	for i := range ids {
		ids[i] = uint32(i)
	}
	return backend.Dropout{Threshold: 1 << 31, Scale: 2, IDs: d.NewIndex(ids)}
}

// attentionWorkloads use the edges as their own transpose, which costs the same.
func attentionWorkloads(rows, heads, width, entries int) (list []workload) {
	add := func(name string, run func(*Device, backend.Attention, backend.AttentionGradient)) {
		list = append(list, workload{fmt.Sprintf("%s-%dx%dx%d-%d", name, rows, heads, width, entries), func(d *Device) func() {
			wide := func() backend.Matrix { return randomMatrix(d, rows, heads*width) }
			op := backend.Attention{
				Edges: randomSparse(d, rows, rows, entries), Values: wide(), Scores: randomMatrix(d, rows, 2*heads), LogSums: randomMatrix(d, rows, heads),
			}
			gradient := backend.AttentionGradient{
				Transposed: op.Edges, Delta: wide(), Dots: randomMatrix(d, rows, heads), Values: wide(), Scores: randomMatrix(d, rows, 2*heads),
			}
			return func() { run(d, op, gradient) }
		}})
	}
	add("log-sums", func(d *Device, op backend.Attention, _ backend.AttentionGradient) { d.LogSums(op) })
	add("attend", func(d *Device, op backend.Attention, g backend.AttentionGradient) { d.Attend(g.Values, op) })
	add("attend-gradient", (*Device).AttendGradient)
	return list
}

// linkWorkloads include an aggregation over the same edges, which is what EdgeLoss should cost.
func linkWorkloads(rows, cols, pool, entries int) []workload {
	name := func(operation string) string { return fmt.Sprintf("link-%s-%dx%d", operation, rows, cols) }
	// These rows have the length that a temperature of 0.2 gives them.
	unitRows := func(d *Device, rows int) backend.Matrix {
		m := randomMatrix(d, rows, cols)
		d.UnitRows(m, m, 2.236)
		return m
	}
	crowdOf := func(d *Device) backend.Crowd {
		return backend.Crowd{
			Rows: unitRows(d, rows), Pool: unitRows(d, pool), Bias: randomMatrix(d, 1, pool), Priors: randomMatrix(d, 1, rows), Terms: randomMatrix(d, rows, 2),
		}
	}
	return []workload{
		{name("unit"), func(d *Device) func() {
			m := randomMatrix(d, rows, cols)
			return func() { d.UnitRows(m, m, 2) }
		}},
		{name("unit-gradient"), func(d *Device) func() {
			dst, delta, src := randomMatrix(d, rows, cols), randomMatrix(d, rows, cols), randomMatrix(d, rows, cols)
			return func() { d.UnitRowsGradient(dst, delta, src, 2) }
		}},
		{name("move"), func(d *Device) func() {
			dst, src, moves := randomMatrix(d, pool, cols), randomMatrix(d, rows, cols), make([]backend.Move, pool)
			for i := range moves {
				moves[i] = backend.Move{From: uint32(i * rows / pool), To: uint32(i)}
			}
			return func() { d.MoveRows(dst, src, moves, true) }
		}},
		{name("crowd"), func(d *Device) func() { op := crowdOf(d); return func() { d.Crowd(op) } }},
		{name("crowd-gradient"), func(d *Device) func() {
			op, sums := crowdOf(d), randomMatrix(d, rows, cols)
			gradient := backend.CrowdGradient{Delta: randomMatrix(d, rows, 2), Rows: sums, Add: sums, Pool: randomMatrix(d, pool, cols)}
			d.Crowd(op)
			return func() { d.CrowdGradient(op, gradient) }
		}},
		{name("edge-loss"), func(d *Device) func() {
			op := backend.EdgeLoss{
				Edges: randomSparse(d, rows, rows, entries), Rows: unitRows(d, rows), Terms: randomMatrix(d, rows, 2),
				RowGradients: randomMatrix(d, rows, cols), TermGradients: randomMatrix(d, rows, 2), Scale: 1,
			}
			return func() { d.EdgeLoss(op) }
		}},
		{name("aggregation"), sparseWorkload(rows, rows, cols, entries).build},
	}
}

// exchangeOf routes every other row to two of four peers, and encodes once. Zero
// bits means no cache.
func exchangeOf(d *Device, slots, cols, bits int, stochastic bool) (backend.Encode, backend.Decode) {
	table := backend.RouteTable{Starts: []int{0}}
	for slot := range slots {
		table.Rows = append(table.Rows, uint32(2*slot))
	}
	var spans []backend.Span
	room := backend.MessageBytes(slots, cols, 32)
	for peer := range 4 {
		for slot := range slots {
			if (slot+peer)%4 < 2 {
				table.Slots = append(table.Slots, uint32(slot))
			}
		}
		table.Starts, spans = append(table.Starts, len(table.Slots)), append(spans, backend.Span{Offset: peer * room})
	}
	op := backend.Encode{
		Matrix: randomMatrix(d, 2*slots, cols), Route: d.NewRoute(table), Epsilon: -1, Bits: bits, Stochastic: stochastic,
		Out: backend.Messages{Buffer: d.Alloc(4 * room), Spans: spans},
	}
	if bits != 0 && !stochastic {
		op.Cache = backend.NewMatrix(d, slots, cols)
	}
	d.Encode(op)
	return op, backend.Decode{Matrix: op.Matrix, Route: op.Route, Cache: op.Cache, Bits: bits, Add: true, Stochastic: stochastic, In: op.Out}
}

func messageWorkloads(slots, cols, bits int, stochastic bool) []workload {
	build := func(d *Device) (backend.Encode, backend.Decode) { return exchangeOf(d, slots, cols, bits, stochastic) }
	shape := fmt.Sprintf("%dx%d-bits%d", slots, cols, bits)
	if stochastic {
		shape += "-stochastic"
	}
	return []workload{
		{"encode-" + shape, func(d *Device) func() { op, _ := build(d); return func() { d.Encode(op) } }},
		{"decode-" + shape, func(d *Device) func() { _, op := build(d); return func() { d.Decode(op) } }},
		{"decode-store-" + shape, func(d *Device) func() { _, op := build(d); op.Add = false; return func() { d.Decode(op) } }},
	}
}

func cpuTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now)
	return time.Duration(now.Nano())
}

// BenchmarkOperations also reports the least CPU time of one call, which other
// load disturbs least.
func BenchmarkOperations(b *testing.B) {
	workloads := []workload{
		fusedWorkload(230_000, 20_000), fusedWorkload(230_001, 500), lossWorkload(20_000, 47), adamWorkload(440_000),
		sparseWorkload(20_000, 230_000, 64, 900_000), sparseWorkload(250_000, 250_000, 47, 5_000_000),
		sparseWorkload(18_000, 6805, 64, 1_000_000), sparseWorkload(2708, 1433, 16, 49_000), sparseWorkload(2708, 2708, 7, 13_000),
	}
	for _, shape := range [][3]int{{960, 100, 64}, {230_000, 100, 64}, {250_000, 64, 47}, {7650, 745, 64}, {20_000, 512, 512}, {20_000, 256, 172}, {200_000, 10, 64}, {2708, 64, 7}} {
		workloads = append(workloads, denseWorkloads(shape[0], shape[1], shape[2])...)
	}
	for _, bits := range []int{0, 32, 8, 2} {
		workloads = append(workloads, messageWorkloads(100_000, 47, bits, false)...)
	}
	workloads = slices.Concat(workloads,
		messageWorkloads(400_000, 64, 4, true), messageWorkloads(400_000, 32, 4, true), normWorkloads(100_000, 256), normWorkloads(400_000, 64),
		attentionWorkloads(50_000, 4, 16, 2_500_000), attentionWorkloads(50_000, 1, 64, 2_500_000), attentionWorkloads(50_000, 4, 47, 500_000),
		linkWorkloads(245_000, 64, 512, 12_000_000), linkWorkloads(1_000_000, 32, 512, 30_000_000), linkWorkloads(2708, 128, 2708, 12_000),
		[]workload{sparseWorkload(170_000, 170_000, 64, 1_500_000), sparseWorkload(170_000, 170_000, 32, 1_500_000)},
	)
	for _, kernels := range kernel.Available() {
		for _, w := range workloads {
			b.Run(kernels.Name+"/"+w.name, func(b *testing.B) {
				d := New(runtime.GOMAXPROCS(0), kernels)
				defer d.Close()
				operation, best := w.build(d), time.Hour
				for b.Loop() {
					start := cpuTime()
					operation()
					best = min(best, cpuTime()-start)
				}
				if err := d.Sync(); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(best.Nanoseconds())/1000, "best-cpu-µs")
			})
		}
	}
}
