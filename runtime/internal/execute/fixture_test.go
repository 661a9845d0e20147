package execute

import (
	"cmp"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/weights"
)

const classes = 3

// fixture is a graph with isolated vertices and few training ones, so that each hop reaches more.
type fixture struct {
	*testgraph.Graph
	parts *source.Input
	// create makes the scratch files of plans that stream, and merged gives them all parts as one.
	create func(bytes int64) (*os.File, error)
	merged bool
	// stop is what their stores watch.
	stop func() error
	// blockBytes, if set, replaces a block of a few rows.
	bandedBytes, blockBytes int
	// budget, if set, is that of their stores in place of the plan's.
	budget int64
}

func newFixture(t *testing.T, shape testgraph.Shape, parts int) fixture {
	t.Helper()
	return newFixtureOf(t, shape, parts, 3)
}

// newFixtureOf keeps one training vertex in so many.
func newFixtureOf(t *testing.T, shape testgraph.Shape, parts, share int) fixture {
	t.Helper()
	g := testgraph.New(shape)
	for v, split := range g.Vertices.Split {
		if split == format.SplitTrain && v%share != 0 || split == format.SplitValid && v%(share/3) != 0 {
			g.Vertices.Split[v] = format.SplitTest
		}
	}
	opened, err := source.OpenParts(g.WriteParts(t, g.Cut(parts), 1, format.Uncompressed))
	if err != nil {
		t.Fatal(err)
	}
	dir, err := scratch.New(t.TempDir(), "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dir.Close() })
	t.Cleanup(func() { _ = opened.Close() })
	return fixture{Graph: g, parts: opened, create: paging.Files(dir)}
}

func (f fixture) graph() plan.Graph {
	if f.merged {
		return plan.Graph{Partition: source.Merged(f.parts.Partition)}
	}
	return plan.Graph{Partition: f.parts.Partition}
}

// worker is a built executor.
type worker struct {
	*Executor
	rank  int
	meter *meter
	sent  func() int64
	// loss is this part's share of the latest epoch's.
	loss float64
}

// meter is a backend that counts the bytes of its buffers and sparse matrices.
type meter struct {
	backend.Backend
	held, peak, sparse int64
}

func (m *meter) Alloc(bytes int) backend.Buffer {
	m.held += int64(bytes)
	m.peak = max(m.peak, m.held)
	return m.Backend.Alloc(bytes)
}

func (m *meter) NewSparse(csr backend.CSR) backend.Sparse {
	m.sparse += int64(8*len(csr.Offsets) + 8*len(csr.Columns))
	return m.Backend.NewSparse(csr)
}

func (m *meter) Free(resource any) {
	if buffer, ok := resource.(backend.Buffer); ok {
		m.held -= int64(len(buffer.Host()))
	}
	m.Backend.Free(resource)
}

// run calls work on a worker of each part, all at once.
func (f fixture) run(t *testing.T, planned *plan.Plan, start weights.Set, work func(*worker) error) {
	t.Helper()
	if err := f.try(planned, start, work); err != nil {
		t.Fatalf("%v\n%v", err, planned)
	}
}

func (f fixture) try(planned *plan.Plan, start weights.Set, work func(*worker) error) (err error) {
	var group errgroup.Group
	for _, network := range local.New(len(planned.Graph.Parts)) {
		device := cpu.New(1)
		defer device.Close()
		var store *paging.Store
		if planned.Streams() {
			if store, err = paging.New(cmp.Or(f.budget, planned.Budget), f.create); err != nil {
				return err
			}
			defer store.Close()
			store.Watch(f.stop)
		}
		group.Go(func() error {
			w, err := f.build(planned, &meter{Backend: device}, network, store)
			if err == nil {
				w.Load(Values, start)
				err = work(w)
			}
			if err == nil {
				err = w.exchange.Err()
			}
			if err != nil {
				network.Abort(err)
			}
			return err
		})
	}
	return group.Wait()
}

func (f fixture) build(planned *plan.Plan, device *meter, network transport.Transport, store *paging.Store) (*worker, error) {
	part := f.parts.Open(network.Rank())
	if f.merged {
		part = f.parts.Merge()
	}
	topology, err := part.LoadTopology(store)
	if err != nil {
		return nil, err
	}
	graph, err := shard.Build(topology, planned, 0, network, store)
	if err != nil {
		return nil, err
	}
	w := &worker{Executor: New(planned, graph, device, exchange.New(device, network)), rank: network.Rank(), meter: device}
	w.sent = func() (total int64) {
		for _, bytes := range network.Sent() {
			total += bytes
		}
		return total
	}
	graph.Threads = 2
	w.blockBytes, w.bandedBytes = cmp.Or(f.blockBytes, 600), f.bandedBytes
	if err := w.Connect(topology); err != nil {
		return nil, err
	}
	source.Free(store, topology)
	for _, r := range planned.Residents {
		if r.Features && r.Width > 0 {
			if err := f.loadFeatures(w, r); err != nil {
				return nil, err
			}
		}
	}
	if err := w.SetUp(network.Patiently); err != nil {
		return nil, err
	}
	classes := slices.Clone(graph.Of(planned.OutputType).Label)
	for master, split := range graph.Of(planned.OutputType).Split {
		if split != format.SplitTrain {
			classes[master] = backend.NoLabel
		}
	}
	labels, train := device.NewIndex(classes), float64(f.parts.Dataset.Train)
	w.Settings = Settings{LearningRate: 0.01, Loss: func(outputs backend.Matrix) {
		total, _ := device.Loss(backend.Loss{Logits: outputs, Labels: labels, GradientScale: float32(1 / train)})
		w.loss = total / train
	}}
	return w, w.Build()
}

func (f fixture) loadFeatures(w *worker, table plan.Resident) error {
	graph, r := w.graph.Of(table.Type), reference{graph: f.Graph}
	if !table.Sparse {
		matrix, rows, err := w.DenseFeatures(table.Type)
		for i, v := range graph.Global[rows.From:rows.To] {
			w.device.Upload(matrix, []uint32{uint32(i)}, r.features(table.Type, int(v)))
		}
		return err
	}
	m := backend.CSR{Offsets: []int64{0}}
	for _, v := range graph.Global {
		for column, value := range r.features(table.Type, int(v)) {
			if value != 0 {
				m.Columns, m.Values = append(m.Columns, uint32(column)), append(m.Values, value)
			}
		}
		m.Offsets = append(m.Offsets, int64(len(m.Values)))
	}
	w.SetSparseFeatures(table.Type, m)
	return nil
}

// download returns a matrix of a type's masters by vertex.
func (w *worker) download(into table, t program.Type, m backend.Matrix) {
	values, graph := make([]float32, m.Rows*m.Cols), w.graph.Of(t)
	w.device.Download(values, m)
	for i, row := range newTable(m.Rows, m.Cols, func(i, j int) float64 { return float64(values[i*m.Cols+j]) }) {
		into[graph.Global[graph.FirstMaster+i]] = row
	}
}

// randomStart leaves no bias zero and no gain one: each must count once, however many the replicas.
func randomStart(model *program.Program, seed uint64) weights.Set {
	set, random := weights.Start(model.Parameters, int64(seed)), rand.New(rand.NewPCG(seed, 2))
	for _, rows := range set {
		for i := 0; i < len(rows.Values) && strings.HasPrefix(rows.Name, "embedding."); i++ {
			rows.Values[i] = random.Float32() - 0.5
		}
	}
	for _, tensor := range set {
		for i := 0; i < len(tensor.Values) && len(tensor.Shape) == 1; i++ {
			tensor.Values[i] += 0.3 * random.Float32()
		}
	}
	return set
}

func (f fixture) reference(model *program.Program, set weights.Set) *reference {
	r := &reference{graph: f.Graph, model: model}
	for _, parameter := range model.Parameters {
		if parameter.Within != 0 {
			r.parameters = append(r.parameters, r.parameters[parameter.Within][parameter.FirstRow:][:parameter.Rows])
			continue
		}
		cells := parameter.Cells()
		if len(parameter.Tensors) > 0 {
			cells = set.Cells(parameter)
		}
		r.parameters = append(r.parameters, newTable(parameter.Rows, parameter.Cols, func(i, j int) float64 { return float64(cells[i*parameter.Cols+j]) }))
	}
	return r
}

// Load sets a quantity from a set that fits the model.
func (w *worker) Load(q Quantity, set weights.Set) {
	for i, parameter := range w.list {
		if len(parameter.Tensors) == 0 {
			continue
		}
		cells := set.Cells(parameter)
		if parameter.PerVertex {
			var own []float32
			graph, first := w.graph.Of(parameter.Type), int64(0)
			if parameter.Type != program.AllTypes {
				first = w.types[parameter.Type.Index()].First
			}
			for _, v := range graph.Global[graph.FirstMaster:] {
				own = append(own, cells[(int(v)-int(first))*parameter.Cols:][:parameter.Cols]...)
			}
			cells = own
		}
		w.device.Upload(w.Matrix(q, program.Param(i)), nil, cells)
	}
}

// Read returns a quantity of the shared parameters.
func (w *worker) Read(q Quantity) (set weights.Set) {
	for i, parameter := range w.list {
		if len(parameter.Tensors) > 0 && parameter.Shared() {
			cells := make([]float32, parameter.Rows*parameter.Cols)
			w.device.Download(cells, w.Matrix(q, program.Param(i)))
			set = set.Append(parameter, cells)
		}
	}
	return set
}
