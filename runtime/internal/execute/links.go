package execute

import (
	"math"
	"math/rand/v2"
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/shard"
)

// CrowdWeight is how many negatives an edge is weighed against, whatever the size of the pool.
const CrowdWeight = 64

// pools is an epoch's negatives. Every part has all their rows, and the master of each adds up its gradient.
type pools struct {
	list []pool
	// rows and gradients are the buffers that all parts add up, of so many floats.
	rows, gradients backend.Buffer
	floats          int
	// priors has a column for each master.
	priors backend.Matrix
}

// pool is the negatives that the vertices of one type are scored against.
type pool struct {
	plan.Pool
	rows, bias, gradient backend.Matrix
	// taken has the pool's row for each that is a master here, and returned the reverse.
	taken, returned []backend.Move
	hostBias        []float32
}

func (e *Executor) newPools(popularity float64) {
	planned, floats := e.plan.Pools()
	e.pools = pools{rows: e.device.Alloc(4 * floats), gradients: e.device.Alloc(4 * floats), floats: floats}
	for _, at := range planned {
		p := pool{Pool: at, hostBias: make([]float32, at.Size), taken: make([]backend.Move, 0, at.Size), returned: make([]backend.Move, 0, at.Size)}
		p.rows = backend.Matrix{Buffer: e.pools.rows, Offset: at.Rows, Rows: at.Size, Cols: e.plan.OutputWidth}
		p.bias = backend.Matrix{Buffer: e.pools.rows, Offset: at.Bias, Rows: 1, Cols: at.Size}
		p.gradient = p.rows
		p.gradient.Buffer = e.pools.gradients
		e.pools.list = append(e.pools.list, p)
	}
	priors := make([]float32, e.graph.Masters())
	for master := range e.store.Sweep(len(priors)) {
		priors[master] = e.prior(master, popularity)
	}
	e.pools.priors = backend.NewMatrix(e.device, 1, len(priors))
	e.device.Upload(e.pools.priors, nil, priors)
}

func (e *Executor) prior(master int, popularity float64) float32 {
	return float32(popularity * math.Log1p(float64(e.graph.Degree[master])))
}

// sharePools draws the epoch's pools, by the seed and the epoch alone, and gives every part their rows of z.
func (e *Executor) sharePools(z backend.Matrix, popularity float64) {
	var random rand.PCG
	random.Seed(e.key(poolStream), 0)
	for i := range e.pools.list {
		p := &e.pools.list[i]
		// One vertex from each of equal runs of ids, which start anywhere: all are equally likely, and none comes twice.
		side, size := e.types[p.Of], uint64(p.Size)
		count, start := uint64(side.Vertices), random.Uint64()>>1
		p.taken, p.returned = p.taken[:0], p.returned[:0]
		for at := range size {
			from, to := at*count/size, (at+1)*count/size
			vertex := uint32(uint64(side.First) + (start+from+random.Uint64()%(to-from))%count)
			p.hostBias[at] = 0
			if master, isHere := e.graph.FindMaster(vertex); isHere {
				p.taken, p.returned = append(p.taken, backend.Move{From: uint32(master), To: uint32(at)}), append(p.returned, backend.Move{From: uint32(at), To: uint32(master)})
				p.hostBias[at] = e.prior(master, popularity) + float32(math.Log(CrowdWeight/float64(size)))
			}
			e.store.Trim()
		}
		e.device.Map(p.rows, backend.Matrix{}, 1, backend.Epilogue{})
		e.device.Map(p.gradient, backend.Matrix{}, 1, backend.Epilogue{})
		e.device.MoveRows(p.rows, z, p.taken, false)
		e.device.Upload(p.bias, nil, p.hostBias)
	}
	e.exchange.AllReduce(e.pools.rows, e.pools.floats)
}

// eachCrowd binds a call for each block of the masters, which all have one type and so one pool.
func (p *pass) eachCrowd(z, terms program.Value, bind func(rows shard.Span, op backend.Crowd, pool *pool) func()) {
	for side := range p.pools.list {
		pool := &p.pools.list[side]
		for _, span := range p.graph.TypeSpans(pool.For) {
			for _, rows := range p.blocks(span, sparseFactor{}, 0) {
				p.add(bind(rows, backend.Crowd{
					Rows: p.value(z).at(rows), Pool: pool.rows, Bias: pool.bias,
					Priors: p.pools.priors, FirstRow: rows.From - p.graph.FirstMaster, Terms: p.value(terms).at(rows),
				}, pool))
			}
		}
	}
}

// fillOthers sets the rows of the types that are no side, and so have no crowd, to those of src or to zeros.
func (p *pass) fillOthers(dst, src program.Value) {
	for t := range p.types {
		if slices.ContainsFunc(p.pools.list, func(pool pool) bool { return pool.For == t }) {
			continue
		}
		for _, span := range p.graph.TypeSpans(t) {
			for _, rows := range p.blocks(span, sparseFactor{}, 0) {
				to, from := p.value(dst).at(rows), p.value(src).at(rows)
				p.add(func() { p.device.Map(to, from, 1, backend.Epilogue{}) })
			}
		}
	}
}

func (p *pass) bindCrowd(op *plan.Operation) {
	p.newPools(op.Factor)
	p.fillOthers(op.Out, program.None)
	z := p.masters(op.In[0])
	p.add(func() { p.sharePools(z, op.Factor) })
	p.eachCrowd(op.In[0], op.Out, func(_ shard.Span, crowd backend.Crowd, _ *pool) func() {
		return func() { p.device.Crowd(crowd) }
	})
}

func (p *pass) bindCrowdGradient(op *plan.Operation) {
	p.eachCrowd(op.In[1], op.In[2], func(rows shard.Span, crowd backend.Crowd, pool *pool) func() {
		gradient := backend.CrowdGradient{
			Delta: p.value(op.In[0]).at(rows), Rows: p.value(op.Out).at(rows), Add: p.value(op.Epilogue.Add).at(rows), Pool: pool.gradient,
		}
		return func() { p.device.CrowdGradient(crowd, gradient) }
	})
	p.fillOthers(op.Out, op.Epilogue.Add)
	dst := p.masters(op.Out)
	p.add(func() {
		p.exchange.AllReduce(p.pools.gradients, p.pools.floats)
		for _, pool := range p.pools.list {
			p.device.MoveRows(dst, pool.gradient, pool.returned, true)
		}
	})
}

func (p *pass) bindEdgeLoss(op *plan.Operation) {
	edges, arcs := p.factor(op), float64(max(p.graph.Arcs, 1))
	p.add(func() { p.edgeLoss = 0 })
	for _, rows := range p.blocks(p.graph.Hull(op.Rows), edges, 0) {
		loss := backend.EdgeLoss{
			Edges: edges.Sparse, Rows: p.rows(op.In[0], op.Reads), Terms: p.rows(op.In[1], op.Reads), FirstRow: rows.From,
			RowGradients: p.value(op.Out).at(rows), TermGradients: p.value(op.Second).at(rows), Scale: float32(1 / arcs),
		}
		p.add(func() { p.edgeLoss += p.device.EdgeLoss(loss) / arcs })
	}
}

// EdgeLoss is this part's share of the latest epoch's loss, in a link task.
func (e *Executor) EdgeLoss() float64 { return e.edgeLoss }

// Adjacency has the part's edges of a link task at both their ends, by the shard's rows. An
// entry in its row's own column is no edge. It is only to be read.
func (e *Executor) Adjacency() backend.CSR { return e.adjacency }

func (p *pass) bindUnitRows(op *plan.Operation) {
	p.eachBlock(op.Rows, func(rows shard.Span) func() {
		dst, src := p.value(op.Out).at(rows), p.value(op.In[0]).at(rows)
		return func() { p.device.UnitRows(dst, src, float32(op.Factor)) }
	})
}

func (p *pass) bindUnitRowsGradient(op *plan.Operation) {
	p.eachBlock(op.Rows, func(rows shard.Span) func() {
		dst, delta, src := p.value(op.Out).at(rows), p.value(op.In[0]).at(rows), p.value(op.In[1]).at(rows)
		return func() { p.device.UnitRowsGradient(dst, delta, src, float32(op.Factor)) }
	})
}
