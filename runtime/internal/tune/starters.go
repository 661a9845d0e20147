package tune

import (
	"maps"
	"strings"
)

// starters are settings that suit different kinds of graph, the likeliest first.
// A knob that one leaves out has its default, and "best" is the leading trial's value. "scaled" is standard,
// unless the search started from quantiles.
// Those for few labels do not average: their score jumps, and validation gains by picking a peak.
// The families are mostly those of Luo, Shi and Wu (2024), narrower and at higher rates.
var starters = []string{
	// The default.
	"",
	// Which way the edges inform. On an undirected graph these repeat the first.
	"best direction=backward",
	"best direction=both",
	"best direction=ignore",
	// A vertex's own features matter, and its columns have different units.
	"model=sage layers=3 post-linear dropout=0.2 average normalize=scaled direction=best",
	// Few labels, counts of words, and neighbours that agree.
	"hidden=256 dropout=0.8 weight-decay=0.0005 normalize=row direction=best",
	// Neighbours differ, and the answer takes many hops to work out.
	"model=sage layers=12 hidden=32 norm=batch residual post-linear dropout=0.1 average normalize=best direction=best",
	// The edges say nothing.
	"model=mlp layers=3 hidden=128 dropout=0.5 weight-decay=0.0005 average normalize=best",
	// Many labels and rich features, first as they are: scaling may have led only with a weaker model.
	"model=sage layers=3 hidden=128 norm=layer residual post-linear dropout=0.5 lr=0.005 average direction=best",
	"model=sage layers=3 norm=layer residual post-linear dropout=0.5 input-dropout=0.5 lr=0.005 average normalize=scaled direction=best",
	"model=sage layers=3 norm=layer residual pre-linear post-linear dropout=0.5 lr=0.005 weight-decay=5e-05 average normalize=best direction=best",
	// Degrees matter, which a mean hides.
	"layers=4 norm=batch residual post-linear dropout=0.2 average normalize=best direction=best",
	// Few labels, far apart.
	"model=appnp dropout=0.8 input-dropout=0.8 weight-decay=0.0005 normalize=row direction=best",
	"layers=3 hidden=256 dropout=0.8 lr=0.001 weight-decay=0.0005 direction=best",
	// The leader, on data that is prepared otherwise.
	"best degree-features",
	"best normalize=quantile",
	"best normalize=standard",
	"best class-weight=balanced",
	// Some neighbours matter more than others.
	"model=gat layers=3 heads=4 norm=layer residual pre-linear post-linear dropout=0.2 average normalize=best direction=best",
	// Between the shallow and the deep.
	"model=sage layers=6 norm=batch pre-linear post-linear dropout=0.3 average normalize=best direction=best",
	// The default, kept from overfitting.
	"hidden=128 dropout=0.5 average normalize=best direction=best",
}

// starters returns the space's list.
func (sp Space) starters() []string {
	switch {
	case sp.links() && sp.typed():
		return typedLinkStarters()
	case sp.links():
		return linkStarters
	case sp.typed():
		return typedStarters
	}
	return starters
}

// wish reads a starter. The word "best" alone stands for all the leading trial's values.
func wish(starter string, best Setting) Setting {
	s := Setting{}
	for word := range strings.FieldsSeq(starter) {
		switch knob, value, _ := strings.Cut(word, "="); {
		case word == "best":
			maps.Copy(s, best)
		case value == "":
			s[knob] = "true"
		case value == "best":
			s[knob] = best[knob]
		default:
			s[knob] = value
		}
	}
	return s
}
