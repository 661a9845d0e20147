package plan

import (
	"cmp"
	"fmt"
	"strings"

	"cdfgnn/internal/compiler/program"
)

// String prints the plan, a step a line. Rows read mirrors/masters, by their reach.
func (p *Plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "features: %s\n", p.FirstLayer())
	for _, r := range p.Residents {
		fmt.Fprintf(&text, "resident v%d: %v × %d", r.Value, r.Rows, r.Width)
		if r.Half {
			text.WriteString(" halves")
		}
		if !r.Lasting {
			text.WriteString(", until set-up ends")
		}
		text.WriteByte('\n')
	}
	for i, pass := range p.passes() {
		fmt.Fprintf(&text, "%s:\n", [...]string{"set-up", "training", "validation", "prediction"}[i])
		for i := range pass.Steps {
			text.WriteString("  " + strings.Join(p.describe(pass, &pass.Steps[i]), " ") + "\n")
		}
	}
	return text.String()
}

func (p *Plan) describe(pass *Pass, s *Step) (words []string) {
	say := func(when bool, format string, args ...any) {
		if when {
			words = append(words, fmt.Sprintf(format, args...))
		}
	}
	home, housed := pass.Homes[s.Out]
	say(s.Out != program.None, "v%d", s.Out)
	say(housed, "in b%d", home.Buffer)
	say(housed && pass.Buffers[home.Buffer].Half, "as halves")
	say(housed && pass.Buffers[home.Buffer].Bands, "by bands")
	say(home.Lower, "a band lower")
	say(s.Also != program.None, "and v%d", s.Also)
	say(s.Out != program.None, "=")
	say(s.Kind != program.Scale || s.Factor != 1, "%s", s.Kind)
	say(s.Kind == program.Scale && s.Factor != 1, "%g", s.Factor)
	say(s.Transposed, "transposed")
	say(s.Edges != program.Edges{}, "%s %s", s.Edges.Weighting, s.Edges.Direction)
	inner := cmp.Or(s.Through, s.Feed)
	if inner != nil {
		say(true, "(%s)", strings.Join(p.describe(&Pass{}, inner), " "))
	}
	for _, in := range s.In {
		say(inner == nil, "v%d", in)
	}
	say(s.Rate > 0, "after dropout")
	say(s.Param != 0, "%s", p.name(s.Param))
	say(s.Bias != 0, "and %s", p.name(s.Bias))
	f := s.Finish
	say(f.Add != program.None, "+ v%d", f.Add)
	say(f.Bias != 0, "+ %s", p.name(f.Bias))
	say(f.ReLU, "relu")
	say(f.Rate > 0, "dropout")
	say(f.Gates != program.None, "gated by v%d", f.Gates)
	say(s.Width > 0, "[%v × %d]", s.Result(), s.Width)
	say(s.Early > 0, "starting %d early", s.Early)
	say(s.Feed != nil, "in %d chunks", s.Chunks)
	say(s.Stage > 0, "staged by %d", s.Stage)
	if s.Learn != nil {
		say(!s.Learn.Passes, "only")
		say(true, "for %s and %s", p.name(s.Learn.Weight), p.name(s.Learn.Bias))
		say(s.Folded != program.None, "with v%d", s.Folded)
	}
	for _, flow := range s.Flows() {
		say(flow == s.Scatter, "| scatter")
		say(flow == s.Gather, "| gather")
		say(true, "%v at %d bits", flow.Reach, flow.Bits)
		say(flow.Cached, "cached")
		say(flow.Slice < flow.Width, "by %d", flow.Slice)
	}
	return words
}

func (p *Plan) name(parameter program.Param) string {
	if tensors := p.Parameters[parameter].Tensors; len(tensors) > 0 {
		return tensors[0].Name
	}
	if terms := p.Parameters[parameter].Terms; terms != nil {
		return "(" + p.name(terms[0]) + " + " + p.name(terms[1]) + ")"
	}
	return "constant"
}
