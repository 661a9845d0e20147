package tune

import (
	"slices"
	"strings"
)

// NewTypedSpace is NewSpace for a vertex task on a graph with types. It keeps to the default model.
// The types imply the linear maps before and after the layers, so those are no knobs.
func NewTypedSpace(defaults Setting, fixed func(knob string) bool) Space {
	space := NewSpace(defaults, func(knob string) bool { return fixed(knob) || knob == "model" }, false).without("pre-linear", "post-linear", "direction")
	// A layer more reaches one table further, and few schemas are deeper than this.
	if layers := space.knob("layers"); !fixed("layers") {
		layers.Values = []string{"1", "2", "3", "4", "6"}
	}
	return space
}

// WithInputMaps returns a link space for a graph with types, where --hidden is the width of the learned rows too.
func (sp Space) WithInputMaps() Space { return sp.without("embed", "pre-linear") }

func (sp Space) without(names ...string) Space {
	return slices.DeleteFunc(sp, func(knob Knob) bool { return slices.Contains(names, knob.Name) })
}

// typed reports whether the space is for a graph whose types have input maps.
func (sp Space) typed() bool { return sp.knob("pre-linear") == nil }

// typedLinkStarters are linkStarters with dropout after the input maps, where it covers the learned rows too.
func typedLinkStarters() (list []string) {
	for _, starter := range linkStarters {
		list = append(list, strings.ReplaceAll(starter, "input-dropout", "dropout"))
	}
	return list
}

// typedStarters suit tables that are joined by keys.
var typedStarters = []string{
	// The plain default.
	"",
	// Columns have different units.
	"hidden=32 dropout=0.3 normalize=scaled",
	// What matters lies three tables away, and labels are few.
	"layers=3 hidden=16 dropout=0.3 lr=0.02 normalize=best",
	// Learned rows and counts of words can tell the training vertices apart by heart.
	"hidden=32 dropout=0.5 lr=0.02 weight-decay=0.002 normalize=best",
	"dropout=0.5 input-dropout=0.5 weight-decay=0.0005 normalize=row",
	// Many labels.
	"layers=3 norm=layer residual dropout=0.3 lr=0.005 average normalize=best",
	"hidden=128 norm=batch dropout=0.5 weight-decay=0.0005 average normalize=best",
	// The nearest tables say it all, or the farthest do.
	"best layers=1",
	"best layers=4 norm=layer",
	// The leader, on data that is prepared otherwise.
	"best degree-features",
	"best normalize=quantile",
	"best normalize=standard",
	"best class-weight=balanced",
}
