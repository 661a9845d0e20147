package execute

import (
	"slices"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

func (p *pass) bindStack(op *plan.Operation) {
	for index := range p.types {
		t, typed := program.TypeAt(index), tile{}
		if i := slices.Index(op.Stacked, t); i >= 0 {
			typed = p.value(op.In[i])
		}
		p.eachRun(typed, p.value(op.Out), op.Rows.Of(t), func(src, dst backend.Matrix) { p.device.Map(dst, src, 1, backend.Epilogue{}) })
	}
}

func (p *pass) bindPick(op *plan.Operation) {
	p.eachRun(p.value(op.Out), p.value(op.In[0]), op.Rows, func(dst, src backend.Matrix) { p.device.Map(dst, src, 1, backend.Epilogue{}) })
}

// eachRun binds a call for each block of some rows of one type, as they lie in a value of that type and in one of all.
func (p *pass) eachRun(typed, all tile, rows program.Rows, call func(typed, all backend.Matrix)) {
	for run, first := range p.graph.AmongAll(rows) {
		for _, block := range p.blocks(run, sparseFactor{}, 0) {
			own, among := typed.at(block), all.at(block.Shifted(first-run.From))
			p.add(func() { call(own, among) })
		}
	}
}
