package execute

import (
	"cmp"
	"maps"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
)

// sparseMatrix keeps its copy on the host until Build has made the transposes.
type sparseMatrix struct {
	backend.Sparse
	host backend.CSR
}

// New starts an executor. Connect, the features, SetUp and Build complete it, in
// that order. Only SetUp communicates, so the others may take any time.
func New(p *plan.Plan, graph *shard.Shard, device backend.Backend, x *exchange.Exchanger) *Executor {
	return &Executor{
		plan: p, graph: graph, counts: graph.Counts(format.PartInfo{}), device: device, exchange: x, store: graph.Store(), blockBytes: plan.BlockBytes, bandedBytes: plan.BandedBytes,
		sparse: map[program.Edges]sparseMatrix{}, transposes: map[plan.Transpose]sparseMatrix{}, pieces: map[*plan.Chunked]sparseMatrix{},
		residents: map[program.Value]tile{}, links: map[program.Reach]*exchange.Link{}, batches: map[program.Param]batch{},
		types: p.Graph.Types(), ids: map[program.Type]backend.Index{},
	}
}

// Connect hands the device the graph's matrices, from the part that the shard was built of.
func (e *Executor) Connect(part *format.Topology) error {
	for _, edges := range e.plan.Matrices() {
		m, err := e.graph.Matrix(part, edges)
		if err != nil {
			return err
		}
		e.sparse[edges] = e.newSparse(m)
	}
	for op := range plan.Operations(&e.plan.Training) {
		if op.Kind == program.EdgeLoss {
			e.adjacency = e.sparse[op.Edges].host
		}
	}
	return nil
}

func (e *Executor) newSparse(m backend.CSR) sparseMatrix {
	e.store.Hold(paging.Bytes(m.Offsets)) // the backend checks them
	defer e.store.Hold()
	return sparseMatrix{e.device.NewSparse(m), m}
}

// SetSparseFeatures takes a row for each of those of a type's shard, if the plan holds that type's features as a sparse matrix.
func (e *Executor) SetSparseFeatures(t program.Type, rows backend.CSR) {
	e.sparse[program.Edges{To: t}] = e.newSparse(rows)
}

// DenseFeatures returns the matrix to fill otherwise, and which of that shard's rows it has.
func (e *Executor) DenseFeatures(t program.Type) (backend.Matrix, shard.Span, error) {
	r := e.plan.Features(t)
	e.addResident(r)
	features := e.residents[r.Value]
	if e.store != nil {
		e.graph.HoldRows(features.Buffer.Host())
	}
	return features.Matrix, features.span(), e.store.Err()
}

func (e *Executor) addResident(r plan.Resident) {
	hull := e.graph.Hull(r.Rows)
	m := backend.Matrix{Rows: hull.Len(), Cols: r.Width, BF16: r.BF16}
	m.Buffer = e.alloc(int64(m.Bytes()))
	e.residents[r.Value] = tile{m, hull.From}
}

// SetUp computes what no epoch changes. It is collective, and slowly runs each
// long stretch of local work.
func (e *Executor) SetUp(slowly func(work func() error) error) error {
	const setUpPhase = "aggregating features"
	var arena backend.Buffer
	err := slowly(func() error {
		for _, r := range e.plan.Residents {
			if !r.Features {
				e.addResident(r)
			}
		}
		_, bytes := e.plan.SetUp.LayOut(e.counts, e.plan.Graph.Peers())
		if arena = e.alloc(bytes); e.store.Err() != nil {
			return e.store.Err()
		}
		e.setUp = e.bind(&e.plan.SetUp, arena)
		if e.exchange.Alone() {
			e.setUp.show(setUpPhase)
		}
		return e.device.Sync()
	})
	if err != nil {
		return err
	}
	if !e.exchange.Alone() {
		e.setUp.show(setUpPhase)
	}
	if err := cmp.Or(e.store.Err(), e.exchange.Err()); err != nil {
		return err
	}
	e.free(arena)
	for _, r := range e.plan.Residents {
		if !r.Lasting {
			e.release(r.Value)
		}
	}
	return nil
}

// Build allocates all that an epoch needs.
func (e *Executor) Build() error {
	e.Parameters = newParameters(e.plan, e.device)
	for _, r := range e.plan.Residents {
		if r.Learned != 0 {
			e.addLearned(r)
		}
	}
	for op := range plan.Operations(e.plan.EpochPasses()...) {
		if err := e.addTranspose(op); err != nil {
			return err
		}
	}
	for _, pass := range e.plan.EpochPasses() {
		if err := e.addPieces(pass); err != nil {
			return err
		}
	}
	e.store.Done()
	arena := e.alloc(e.plan.ArenaBytes(e.counts))
	if e.store.Err() != nil {
		return e.store.Err()
	}
	e.prediction = e.bind(&e.plan.Prediction, arena)
	if !e.plan.Predicting {
		if e.validation = e.bind(&e.plan.Validation, arena); e.store != nil {
			arena = e.trainingArena()
		}
		if e.store.Err() == nil {
			e.training = e.bind(&e.plan.Training, arena)
		}
	}
	e.addSums()
	e.sparse, e.transposes, e.pieces, e.setUp = nil, nil, nil, nil
	return cmp.Or(e.store.Err(), e.exchange.Err())
}

func (e *Executor) addSums() {
	room := int(e.plan.GradientRoom())
	if room == 0 {
		return
	}
	messages := e.device.Alloc(2 * room)
	mirrors, masters := exchange.Room{Buffer: messages}, exchange.Room{Buffer: messages, Offset: room}
	for _, parameter := range slices.Sorted(maps.Keys(e.plan.GradientFlows)) {
		e.sums = append(e.sums, e.exchange.NewSum(e.Matrix(Gradients, parameter), e.plan.GradientFlows[parameter], mirrors, masters))
	}
}

// addTranspose makes the matrix, if any, that takes an operation of the backward pass
// from the hull of the rows it reads to that of its own, or to the features' columns.
func (e *Executor) addTranspose(op *plan.Operation) error {
	name, needed := e.plan.Transpose(op, e.counts)
	if _, made := e.transposes[name]; made || !needed {
		return nil
	}
	columns := e.graph.Hull(op.Rows)
	if op.Kind == program.WeightGradient {
		columns = shard.Span{To: int(name.To)}
	}
	m, err := e.graph.Transpose(e.sparse[name.Edges].host, e.graph.Hull(op.Reads), columns)
	if err == nil {
		e.transposes[name] = e.newSparse(m)
	}
	return err
}

func (e *Executor) transposed(op *plan.Operation) sparseMatrix {
	if name, needed := e.plan.Transpose(op, e.counts); needed {
		return e.transposes[name]
	}
	return e.sparse[op.Edges]
}

func (e *Executor) link(reach program.Reach) *exchange.Link {
	if e.links[reach] == nil {
		e.links[reach] = e.exchange.NewLink(e.graph.Routes(reach))
	}
	return e.links[reach]
}

// vertexIDs has the dense id of each row of a type, for dropout.
func (e *Executor) vertexIDs(t program.Type) backend.Index {
	if e.ids[t] == nil {
		e.ids[t] = e.device.NewIndex(e.graph.Of(t).Global)
	}
	return e.ids[t]
}
