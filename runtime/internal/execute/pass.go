package execute

import (
	"fmt"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/shard"
)

// tile is a matrix whose first row is the shard's row first.
type tile struct {
	backend.Matrix
	first int
}

func (t tile) span() shard.Span { return shard.Span{From: t.first, To: t.first + t.Rows} }

// at returns some of the shard's rows. A tile of no value gives no matrix.
func (t tile) at(rows shard.Span) backend.Matrix {
	switch {
	case t.Buffer == nil:
		return backend.Matrix{}
	case rows.Len() == 0:
		return t.Slice(0, 0)
	}
	return t.Slice(rows.From-t.first, rows.To-t.first)
}

// pass is a plan's pass, bound to memory.
type pass struct {
	*Executor
	planned *plan.Pass
	arena   backend.Buffer
	offsets []int64
	calls   []func()
	// starts has the first call of each step that is bound.
	starts []int
	flows  []*exchange.Flow
	// step is the one that is being bound, and index its place in the pass.
	step  plan.Step
	index int
	// handedBack is what the latest HiddenLayerGradient leaves for its InputGradient.
	handedBack backend.Product
}

// binders has, for each kind of operation, what adds its calls to a pass.
var binders = map[program.Kind]func(*pass, *plan.Operation){
	program.Scale:            (*pass).bindMap,
	program.Linear:           (*pass).bindProduct,
	program.Aggregate:        (*pass).bindProduct,
	program.Loss:             (*pass).bindLoss,
	program.WeightGradient:   (*pass).bindWeightGradient,
	program.BiasGradient:     (*pass).bindBiasGradient,
	program.LayerNorm:        (*pass).bindNorm,
	program.BatchNorm:        (*pass).bindNorm,
	program.NormGradient:     (*pass).bindNormGradient,
	program.LogSum:           (*pass).bindLogSum,
	program.Attend:           (*pass).bindAttend,
	program.HeadDots:         (*pass).bindHeadDots,
	program.AttendGradient:   (*pass).bindAttendGradient,
	program.UnitRows:         (*pass).bindUnitRows,
	program.UnitRowsGradient: (*pass).bindUnitRowsGradient,
	program.Crowd:            (*pass).bindCrowd,
	program.CrowdGradient:    (*pass).bindCrowdGradient,
	program.EdgeLoss:         (*pass).bindEdgeLoss,
	program.Stack:            (*pass).bindStack,
	program.Pick:             (*pass).bindPick,
	program.UpdateRows:       (*pass).bindUpdateRows,
}

func (p *pass) bindStep() {
	switch step := p.step.(type) {
	case *plan.Operation:
		binders[step.Kind](p, step)
	case *plan.Exchange:
		p.bindExchange(step)
	case *plan.Sliced:
		p.bindSliced(step)
	case *plan.Chained:
		p.bindChained(step)
	case *plan.Chunked:
		p.bindChunked(step)
	case *plan.LayerGradient:
		p.bindLayerGradient(step)
	case *plan.FirstLayerGradient:
		p.bindFirstLayerGradient(step)
	case *plan.HiddenLayerGradient:
		p.bindHiddenLayerGradient(step)
	case *plan.InputGradient:
		p.bindInputGradient(step)
	default:
		panic(fmt.Sprintf("no binder for a %T", step))
	}
}

func (e *Executor) bind(planned *plan.Pass, arena backend.Buffer) *pass {
	p := &pass{Executor: e, planned: planned, arena: arena}
	p.offsets, _ = planned.LayOut(e.counts, e.plan.Graph.Peers())
	for p.index, p.step = range planned.Steps {
		p.starts = append(p.starts, len(p.calls))
		if p.streams() {
			p.hold()
		}
		p.bindStep()
	}
	return p
}

func (p *pass) add(call func()) { p.calls = append(p.calls, call) }

func (p *pass) run() {
	for _, call := range p.calls {
		call()
		if p.streams() {
			p.store.Advance(1)
		}
		if p.store.Err() != nil {
			return
		}
	}
	p.store.Hold()
}

// show runs a pass that is long if it streams.
func (p *pass) show(phase string) {
	if len(p.calls) > 0 {
		p.store.Phase(phase, len(p.calls), "blocks")
		p.run()
		p.store.Done()
	}
}

// buffer returns one of the pass's buffers as a matrix.
func (p *pass) buffer(index int) tile {
	b := p.planned.Buffers[index]
	hull := p.graph.Hull(b.Rows)
	m := backend.Matrix{Buffer: p.arena, Offset: int(p.offsets[index] / 4), Rows: hull.Len(), Cols: b.Width, BF16: b.BF16, BitMask: b.BitMask}
	if b.BitMask || b.Spare || b.Bands && m.Bytes() >= p.bandedBytes {
		m.BandRows = m.Rows
	}
	return tile{m, hull.From}
}

// scratch returns one of the own buffers of the step that is being bound.
func (p *pass) scratch(role plan.Role) tile { return p.buffer(p.planned.Scratch(p.index, role)) }

// value returns the rows that a value has.
func (p *pass) value(v program.Value) tile {
	home, ok := p.planned.Homes[v]
	if !ok {
		return p.residents[v]
	}
	all, hull := p.buffer(home.Buffer), p.graph.Hull(home.Rows)
	if p.planned.Buffers[home.Buffer].Spare && !home.Lower {
		all.Offset += all.Rows * all.RowStride()
	}
	return tile{all.at(hull), hull.From}
}

// rows returns the hull of some rows of a value.
func (p *pass) rows(v program.Value, rows program.Rows) backend.Matrix {
	return p.value(v).at(p.graph.Hull(rows))
}

// masters returns all those of a value of the output's type.
func (p *pass) masters(v program.Value) backend.Matrix {
	return p.rows(v, program.AllMasters(p.plan.OutputType))
}

// copyRows gives an operation's result its input's rows, unless they are the same memory.
func (p *pass) copyRows(op *plan.Operation, rows program.Rows) {
	if p.rows(op.Out, rows) != p.rows(op.In[0], rows) {
		p.copyBlocks(p.value(op.Out), p.value(op.In[0]), rows)
	}
}

func (p *pass) bindLoss(op *plan.Operation) {
	p.copyRows(op, op.Rows)
	outputs := p.rows(op.Out, op.Rows)
	p.add(func() { p.Loss(outputs) })
}
