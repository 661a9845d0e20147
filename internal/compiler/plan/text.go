package plan

import (
	"fmt"
	"strings"

	"cdfgnn/internal/compiler/program"
)

// String prints the plan, a step a line. Rows read mirrors/masters, by their reach.
func (p *Plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "features: %s\n", p.FirstLayer())
	for _, r := range p.Residents {
		fmt.Fprintf(&text, "resident v%d: %v × %d%s%s\n", r.Value, r.Rows, r.Width, when(r.BF16, " as bf16"), when(!r.Lasting, ", until set-up ends"))
	}
	for i, pass := range p.Passes() {
		fmt.Fprintf(&text, "%s:\n", [...]string{"set-up", "training", "validation", "prediction"}[i])
		for _, step := range pass.Steps {
			pr := printer{p.Parameters}
			fmt.Fprintf(&text, "  %s%s\n", pr.results(pass, step.Footprint().Writes), step.describe(pr))
		}
	}
	return text.String()
}

func when(condition bool, format string, args ...any) string {
	if !condition {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

type printer struct{ parameters []program.Parameter }

func (printer) results(pass *Pass, writes []Operand) string {
	var results []string
	for _, write := range writes {
		text := fmt.Sprintf("v%d [%v × %d]", write.Value, write.Rows, write.Width)
		if home, ok := pass.Homes[write.Value]; ok {
			b := pass.Buffers[home.Buffer]
			text += fmt.Sprint(" in b", home.Buffer) + when(b.BF16, " as bf16") + when(b.BitMask, " as bits") + when(b.Bands, " by bands") + when(home.Lower, " a band lower")
		}
		results = append(results, text)
	}
	return strings.Join(results, " and ") + when(len(results) > 0, " = ")
}

func (p printer) name(parameter program.Param) string {
	if tensors := p.parameters[parameter].Tensors; len(tensors) > 0 {
		return tensors[0].Name
	}
	if terms := p.parameters[parameter].Terms; terms != nil {
		names := make([]string, len(terms))
		for i, term := range terms {
			names[i] = p.name(term)
		}
		return "(" + strings.Join(names, " + ") + ")"
	}
	if within := p.parameters[parameter].Within; within != 0 {
		return fmt.Sprintf("%s from row %d", p.name(within), p.parameters[parameter].FirstRow)
	}
	return "constant"
}

func (printer) flow(kind program.Kind, f *Flow) string {
	if f == nil {
		return ""
	}
	return fmt.Sprintf(" | %s %v at %d bits%s%s", kind, f.Reach, f.Bits, when(f.Cached, " cached"), when(f.Slice < f.Width, " by %d", f.Slice))
}

func (o *Operation) describe(p printer) string {
	text := when(o.Kind != program.Scale || o.Factor != 1, " %s", o.Kind) + when(o.Kind == program.Scale && o.Factor != 1, " %g", o.Factor) +
		when(o.Transposed, " transposed") + when(o.Edges != program.Edges{}, " %s %s", o.Edges.Weighting, o.Edges.Direction) +
		when(o.Edges.Relation != 0, " relation %d", o.Edges.Relation-1)
	for _, in := range o.In {
		text += fmt.Sprint(" v", in)
	}
	e := o.Epilogue
	return text[1:] + when(o.Rate > 0, " after dropout") + when(o.Param != 0, " %s", p.name(o.Param)) +
		when(e.Add != program.None, " + v%d", e.Add) + when(e.Bias != 0, " + %s", p.name(e.Bias)) +
		when(e.ReLU, " relu") + when(e.Rate > 0, " dropout") + when(e.Mask != program.None, " masked by v%d", e.Mask)
}

// inner describes an operation whose result stays within its step.
func (p printer) inner(o *Operation) string {
	return fmt.Sprintf(", where v%d = %s", o.Out, o.describe(p))
}

func (e *Exchange) describe(p printer) string {
	return e.Operation.describe(p) + p.flow(e.Kind, e.Flow)
}

func (s *Sliced) describe(p printer) string {
	return s.Operation.describe(p) + when(s.Early > 0, " starting %d early", s.Early) + when(s.Staged, " staged by %d", s.Slice) +
		p.flow(program.Scatter, s.Scatter) + p.flow(program.Gather, s.Gather)
}

func (c *Chained) describe(p printer) string { return c.Operation.describe(p) + p.inner(&c.First) }

func (c *Chunked) describe(p printer) string {
	return fmt.Sprintf("%s in %d chunks%s", c.Operation.describe(p), c.Chunks, p.inner(&c.Product))
}

func (g *LayerGradient) describe(p printer) string {
	return g.Operation.describe(p) + " and " + p.name(g.Bias)
}

func (g *FirstLayerGradient) describe(p printer) string {
	return g.LayerGradient.describe(p) + when(g.Aggregated != program.None, " with v%d", g.Aggregated) + p.inner(&g.Product)
}

func (g *HiddenLayerGradient) describe(p printer) string {
	return g.Product.describe(p) + " in the backend's form, for " + g.LayerGradient.describe(p)
}
