package tune

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
)

// Setting gives each knob's value as the text of its flag. A switch is true or false.
type Setting map[string]string

func (s Setting) number(knob string) float64 {
	value, _ := strconv.ParseFloat(s[knob], 64) // a flag's parser or the space has vouched for it
	return value
}

// with returns a copy with one value changed.
func (s Setting) with(knob, value string) Setting {
	changed := maps.Clone(s)
	changed[knob] = value
	return changed
}

// Knob is a flag that the search sets.
type Knob struct {
	Name    string   `json:"name"`
	Values  []string `json:"values"`
	Default string   `json:"default"`
	// ordered says that neighbouring values behave alike.
	ordered bool
	// weight is how often a refinement turns it.
	weight int
}

// Space is the knobs, in the order of their flags.
type Space []Knob

var onOff = []string{"false", "true"}

// NewSpace returns the space around the given defaults. A fixed knob keeps its
// default, and so does the direction unless the graph has one.
func NewSpace(defaults Setting, fixed func(knob string) bool, directed bool) Space {
	space := Space{
		{Name: "model", Values: models.Where(func(m models.Model) bool { return m.Tuned }), weight: 2},
		{Name: "layers", Values: []string{"1", "2", "3", "4", "6", "8", "10", "12", "15"}, ordered: true, weight: 4},
		{Name: "hidden", Values: []string{"16", "32", "64", "128", "256", "512"}, ordered: true, weight: 3},
		{Name: "heads", Values: []string{"1", "4"}, weight: 1},
		{Name: "norm", Values: []string{"none", "layer", "batch"}, weight: 2},
		{Name: "residual", Values: onOff, weight: 2},
		{Name: "pre-linear", Values: onOff, weight: 2},
		{Name: "post-linear", Values: onOff, weight: 2},
		{Name: "direction", Values: []string{"forward", "backward", "both", "ignore"}, weight: 1},
		{Name: "normalize", Values: []string{"none", "row", "standard"}, weight: 2},
		{Name: "dropout", Values: []string{"0", "0.1", "0.2", "0.3", "0.5", "0.7", "0.8", "0.9"}, ordered: true, weight: 4},
		{Name: "input-dropout", Values: []string{"0", "0.2", "0.5", "0.8"}, ordered: true, weight: 3},
		{Name: "lr", Values: []string{"0.001", "0.002", "0.005", "0.01", "0.02", "0.05"}, ordered: true, weight: 3},
		{Name: "weight-decay", Values: []string{"0", "5e-05", "0.0005", "0.002", "0.01", "0.05"}, ordered: true, weight: 3},
		{Name: "average", Values: onOff, weight: 1},
	}
	return space.around(defaults, func(knob string) bool { return fixed(knob) || knob == "direction" && !directed })
}

// around sets the knobs' defaults, and leaves a fixed one no other value.
func (sp Space) around(defaults Setting, fixed func(knob string) bool) Space {
	for i := range sp {
		knob := &sp[i]
		if knob.Default = defaults[knob.Name]; fixed(knob.Name) {
			knob.Values, knob.weight = []string{knob.Default}, 0
		}
	}
	return sp
}

// knob returns the knob of a name, or nil.
func (sp Space) knob(name string) *Knob {
	if i := slices.IndexFunc(sp, func(knob Knob) bool { return knob.Name == name }); i >= 0 {
		return &sp[i]
	}
	return nil
}

// Flags returns the arguments that give a setting.
func (sp Space) Flags(s Setting) (flags []string) {
	for _, knob := range sp {
		flags = append(flags, runlog.Flag(knob.Name, s[knob.Name])...)
	}
	return flags
}

// Changes returns those of a setting's arguments that differ from the defaults.
func (sp Space) Changes(s Setting) []string {
	return slices.DeleteFunc(slices.Clone(sp), func(knob Knob) bool { return s[knob.Name] == knob.Default }).Flags(s)
}

// Has reports whether a setting is in the space.
func (sp Space) Has(s Setting) bool {
	return len(s) == len(sp) && !slices.ContainsFunc(sp, func(knob Knob) bool {
		return s[knob.Name] != knob.Default && !slices.Contains(knob.Values, s[knob.Name])
	})
}

// Equal reports whether two spaces have the same settings.
func (sp Space) Equal(other Space) bool {
	return slices.EqualFunc(sp, other, func(a, b Knob) bool { return a.Name == b.Name && slices.Equal(a.Values, b.Values) })
}

// complete returns the setting of the space that a wish stands for. Knobs that
// it leaves out, that are fixed, or that would have no effect get their defaults.
func (sp Space) complete(wish Setting) Setting {
	s := Setting{}
	for _, knob := range sp {
		if s[knob.Name] = knob.Default; slices.Contains(knob.Values, wish[knob.Name]) {
			s[knob.Name] = wish[knob.Name]
		}
	}
	idle := func(when bool, names ...string) {
		for _, knob := range sp {
			if when && slices.Contains(names, knob.Name) {
				s[knob.Name] = knob.Default
			}
		}
	}
	model := models.Lookup(s["model"])
	idle(!model.Attends, "heads")
	idle(!model.UsesEdges(), "direction")
	// Where no layer aggregates, a linear map before or after them is only one more.
	idle(model.Dense, "pre-linear", "post-linear")
	idle(model.Light, "norm")
	idle(model.Light && s["pre-linear"] == "false", "hidden", "dropout")
	idle(!sp.links() && s["layers"] == "1" && s["pre-linear"] == "false" && s["post-linear"] == "false", "hidden", "norm", "dropout")
	return s
}

// turn changes one knob: to any other value, or by a step or two if it is ordered.
func (sp Space) turn(s Setting, random *rand.Rand) Setting {
	total := 0
	for _, knob := range sp {
		total += knob.weight
	}
	pick := random.IntN(max(total, 1))
	for _, knob := range sp {
		if pick -= knob.weight; pick >= 0 {
			continue
		}
		at, count := slices.Index(knob.Values, s[knob.Name]), len(knob.Values)
		if knob.ordered {
			at = min(max(at+[...]int{-2, -1, -1, 1, 1, 2}[random.IntN(6)], 0), count-1)
		} else {
			at = (at + 1 + random.IntN(count-1)) % count
		}
		return s.with(knob.Name, knob.Values[at])
	}
	return s
}

// narrower returns a setting with the next smaller width, if there is one.
func (sp Space) narrower(s Setting) (Setting, bool) {
	for _, name := range []string{"hidden", "embed"} {
		knob := sp.knob(name)
		if knob == nil {
			continue
		}
		if at := slices.Index(knob.Values, s[name]); at > 0 && sp.complete(s.with(name, knob.Values[at-1]))[name] != s[name] {
			return s.with(name, knob.Values[at-1]), true
		}
	}
	return s, false
}

// position has the index of each knob's value.
func (sp Space) position(s Setting) []int {
	at := make([]int, len(sp))
	for i, knob := range sp {
		at[i] = slices.Index(knob.Values, s[knob.Name])
	}
	return at
}
