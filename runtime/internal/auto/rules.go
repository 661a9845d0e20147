package auto

import (
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/survey"
)

const (
	// Below fewLabels training vertices a class, a model must borrow from the neighbours. From ampleLabels
	// a class it can be deep, and from vastLabels in all it needs little to keep it from overfitting.
	fewLabels, ampleLabels, vastLabels = 50, 500, 20_000
	// Neighbours agree from this Agreement, which takes enoughPairs to measure.
	agreeing, enoughPairs = 0.3, 30
	// Degrees decide from this ByDegree.
	decisive = 0.3
	// From a mean degree of denseDegree, a second hop would blur what the first one brings.
	denseDegree = 20
	// narrowWidth is the hidden width of the models for small training sets.
	narrowWidth = 32
	// A table of counts, as of words, has at least so many columns.
	leastVocabulary = 256
)

// rules returns those that apply. No two set the same flag.
func (p *Problem) rules() []rule {
	if p.Data.Task == format.TaskLink {
		return []rule{p.columns(), p.linkModel(), p.popularity()}
	}
	return []rule{p.columns(), p.metric(), p.direction(), p.model()}
}

// counts reports whether a table is like the counts of words: wide, mostly zeros, and of one kind and scale.
func counts(t survey.Table) bool {
	return t.Width >= leastVocabulary && 2*t.NonZeros < t.Rows*int64(t.Width) && t.Categories <= 1 && !t.Uneven
}

func (p *Problem) allCounts() bool {
	return len(p.Tables) > 0 && !slices.ContainsFunc(p.Tables, func(t survey.Table) bool { return !counts(t) })
}

func (p *Problem) columns() rule {
	numeric := 0
	for _, table := range p.Tables {
		if !counts(table) {
			numeric += table.Numeric
		}
	}
	switch {
	case p.Uneven():
		return rule{"the columns differ by orders of magnitude", "normalize=quantile"}
	case numeric > 0:
		return rule{fmt.Sprintf("%d of the columns hold other numbers than 0 and 1", numeric), "normalize=quantile"}
	}
	return rule{}
}

func (p *Problem) metric() rule {
	share := fmt.Sprintf("%.0f%% of the training vertices", 100*p.Commonest())
	switch {
	case p.Data.Task == format.TaskMultilabel:
		return rule{"a vertex has several labels, each with a threshold of its own", "metric=auc"}
	case p.Given("metric") && p.Start["metric"] == "macro-f1" && p.Lopsided():
		return rule{"one class has " + share + ", and the metric counts all alike", "class-weight=balanced"}
	case p.Data.Classes == 2:
		return rule{"of two classes, one has " + share, "metric=auc"}
	case p.Lopsided() && !p.Given("metric"):
		return rule{"one class has " + share, "metric=macro-f1 class-weight=balanced"}
	}
	return rule{}
}

func (p *Problem) direction() rule {
	if !p.Data.Directed || len(p.Data.Types) > 0 {
		return rule{}
	}
	return rule{"the edges have a direction, and either end may inform the other", "direction=both"}
}

// labels is the training vertices that a model can learn each output from. The commonest class does not count.
func (p *Problem) labels() int64 {
	if len(p.Classes) < 2 {
		return p.Data.Train
	}
	return (p.Data.Train - slices.Max(p.Classes)) / int64(len(p.Classes)-1)
}

// evidence words the size of the training set, and what it shows of the neighbours.
func (p *Problem) evidence() string {
	size := fmt.Sprintf("%d training vertices", p.Data.Train)
	if len(p.Classes) > 1 {
		size += fmt.Sprintf(", %d for a class other than the commonest", p.labels())
	}
	if p.Pairs < enoughPairs {
		return size
	}
	return size + fmt.Sprintf("; neighbours' labels agree by %.2f, where chance is 0 and always is 1", p.Agreement)
}

func (p *Problem) model() rule {
	const steady = " average eval-every=5"
	// Where too few training vertices are neighbours to tell, they are taken to agree, as they do in most graphs.
	agree := p.Agreement >= agreeing || p.Pairs < enoughPairs
	because := func(kind, flags string) rule { return rule{kind + "; " + p.evidence(), flags} }
	switch featureless, vast := len(p.Tables) == 0, p.Data.Train >= vastLabels && p.labels() >= ampleLabels; {
	case p.Typed && vast:
		return because("several types", "hidden=64 norm=layer dropout=0.3 average")
	case p.Typed && (p.allCounts() || featureless):
		return because("several types, which learn their rows or count words", "dropout=0.5 weight-decay=5e-05 epochs=100"+steady+p.wordDropout())
	case p.Typed:
		return because("several types with columns of their own", "layers=3 hidden=32 dropout=0.3 weight-decay=0.002 degree-features epochs=100"+steady)
	case featureless && p.ByDegree >= decisive && p.ByDegree > p.Agreement:
		return because(fmt.Sprintf("no features, and degrees explain %.0f%% of the labels", 100*p.ByDegree),
			"degree-features model=sage hidden=64 post-linear dropout=0.3 weight-decay=0.002"+steady)
	case featureless && 2*p.Data.Edges >= denseDegree*p.Data.Vertices:
		return because("no features, so each vertex learns a row, and one hop reaches many", "layers=1 post-linear "+p.learnedRows())
	case featureless:
		return because("no features, so each vertex learns a row", p.learnedRows())
	case p.allCounts() && agree && p.labels() < fewLabels:
		return because("counts, as of words, and few labels", "normalize=row hidden=128 dropout=0.8 weight-decay=0.0005")
	case p.allCounts() && agree:
		return because("counts, as of words", "model=sage hidden=64 post-linear dropout=0.5 weight-decay=0.0005 epochs=150 average")
	case p.allCounts() && p.Data.Task == format.TaskRegression:
		return because("counts, as of words, that predict numbers", "degree-features hidden=64 post-linear dropout=0.5 epochs=100"+steady)
	case p.allCounts():
		return because("counts, as of words, and neighbours that differ", "degree-features model=sage hidden=64 post-linear dropout=0.5 epochs=100"+steady)
	case p.Agreement >= agreeing && p.labels() < fewLabels || p.Pairs < enoughPairs && p.labels() < fewLabels && len(p.Classes) > 2:
		return because("few labels", "hidden=64 dropout=0.5 weight-decay=0.0005"+steady)
	case vast:
		return because("a large training set", "degree-features model=sage layers=3 hidden=128 norm=layer post-linear dropout=0.2 average")
	case p.Data.Task == format.TaskRegression:
		return because("columns that predict numbers", "degree-features model=sage layers=3 hidden=64 post-linear dropout=0.2 average")
	case len(p.Classes) > narrowWidth:
		return because("more classes than a narrow layer can keep apart", "degree-features model=sage hidden=64 post-linear dropout=0.2"+steady)
	case p.labels() >= ampleLabels:
		return because("labels enough for a deep model", "degree-features model=sage layers=4 hidden=32 norm=batch pre-linear post-linear dropout=0.3 weight-decay=0.002 average")
	}
	return because("labels enough for a small model", "degree-features model=sage hidden=32 post-linear dropout=0.3 weight-decay=0.002"+steady)
}

// wordDropout is for types, where it applies to features alone.
func (p *Problem) wordDropout() string {
	if len(p.Tables) == 0 {
		return ""
	}
	return " input-dropout=0.5"
}

// learnedRows has a weight decay that weakens as the graph grows, since each row has an ever smaller share of the loss.
func (p *Problem) learnedRows() string {
	decay := "0.0005"
	if p.Data.Train >= vastLabels {
		decay = "0"
	} else if p.Data.Train >= vastLabels/4 {
		decay = "5e-05"
	}
	return "embed=64 degree-features dropout=0.5 input-dropout=0.5 average weight-decay=" + decay
}

func (p *Problem) linkModel() rule {
	const byHeart = "learned rows soon know the training edges by heart"
	switch {
	case p.Typed:
		return rule{byHeart, "dropout=0.2 eval-every=5"}
	case len(p.Tables) == 0:
		return rule{byHeart, "input-dropout=0.2 eval-every=5"}
	case p.allCounts():
		return rule{"counts, as of words, which tell single vertices apart", "pre-linear hidden=128 input-dropout=0.6 eval-every=5 epochs=100"}
	}
	return rule{"the columns may not tell the vertices apart, so each also learns a row", "embed=64 lr=0.05 input-dropout=0.2 eval-every=5"}
}

// popularity adds what a cosine cannot say, unless hubs keep to one another, where likeness says it too.
func (p *Problem) popularity() rule {
	if p.Assortativity > -0.15 {
		return rule{}
	}
	return rule{fmt.Sprintf("vertices with few edges link to those with many (a correlation of %.2f)", p.Assortativity), "popularity=0.5"}
}
