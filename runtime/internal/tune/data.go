package tune

import (
	"maps"
	"slices"

	"cdfgnn/runtime/internal/scaling"
)

// Data is what a space needs to know of a job's data.
type Data struct {
	// Uneven says that some columns swamp the others unless they are scaled.
	Uneven bool
	// Classes says that the task has one class a vertex.
	Classes bool
	// Featureless says that the graph has no table of features.
	Featureless bool
}

// ForData adds the knobs that prepare the data, and takes out the values that cannot suit it.
func (sp Space) ForData(data Data, defaults Setting, fixed func(knob string) bool) Space {
	if knob := sp.knob("normalize"); !fixed(knob.Name) && !data.Featureless {
		if knob.Values = append(knob.Values, scaling.Quantile); data.Uneven {
			knob.Values = []string{scaling.Standard, scaling.Quantile}
		}
		if !slices.Contains(knob.Values, knob.Default) {
			knob.Default = scaling.Quantile
		}
	}
	added := Space{{Name: "degree-features", Values: onOff, weight: 1}}
	if data.Classes {
		added = append(added, Knob{Name: "class-weight", Values: []string{"none", "balanced"}, weight: 1})
	}
	if data.Featureless && !sp.links() && !sp.typed() {
		added = append(added, Knob{Name: "embed", Values: []string{"0", "8", "16", "32", "64", "128", "256"}, ordered: true, weight: 3})
	}
	return append(sp, added.around(defaults, fixed)...)
}

// PreparesData reports whether ForData made the space. A search of format version 2 has one that it did not.
func (sp Space) PreparesData() bool { return sp.knob("degree-features") != nil }

// preparing are the knobs that a starter leaves as the search started with them.
var preparing = []string{"degree-features", "class-weight", "embed", "direction"}

// setting returns the one that a starter stands for.
func (p *Problem) setting(starter string, best Setting) Setting {
	byQuantiles := p.Space.knob("normalize").Default == scaling.Quantile
	s := Setting{}
	maps.Copy(s, p.Plain)
	maps.DeleteFunc(s, func(knob, _ string) bool {
		return slices.Contains(preparing, knob) || knob == "normalize" && byQuantiles
	})
	if maps.Copy(s, wish(starter, best)); s["normalize"] == "scaled" && !byQuantiles {
		s["normalize"] = scaling.Standard
	}
	return p.Space.complete(s)
}
