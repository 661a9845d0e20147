package importance

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/worker"
)

// column is one of the input's, with the features that were made of it: a category's, or a number and the marker of its gaps.
type column struct {
	name     string
	table    program.Type
	features []feature
	// weights, if there are any, can blank it: their rows for its features become their mean by share.
	weights []program.Param
}

type feature struct {
	index int
	// raw is its value once blanked. share is the mean of a category's feature as the model gets it, and 0 for any other.
	raw, share float32
}

func (c column) blank() config.Blank {
	blank := config.Blank{Table: c.table, Values: map[int]float32{}}
	for _, f := range c.features {
		blank.Values[f.index] = f.raw
	}
	return blank
}

// listColumns returns those of all tables that the model reads. It is collective.
func listColumns(w *worker.Worker) (columns []column, err error) {
	for i, table := range w.Metadata.Tables() {
		t, sample := program.Type(i), w.FeatureSample(program.Type(i))
		if sample == nil || table.Features == 0 {
			continue
		}
		figures, err := collective.FromRoot(w.Network, slices.Concat(sample.Mean, sample.Spread))
		if err != nil {
			return nil, err
		}
		raw := &scaling.Columns{Mean: figures[:len(figures)/2], Spread: figures[len(figures)/2:]}
		for _, c := range columnsOf(table, raw, w.Normalize, w.FeatureScalings[t], w.FeatureWeights(t)) {
			if c.table = t; t != program.AllTypes {
				c.name = w.Metadata.Types[t.Index()].Name + "." + c.name
			}
			columns = append(columns, c)
		}
	}
	return columns, nil
}

// columnsOf groups a table's features, which have these raw figures and are scaled by a method.
func columnsOf(table *modelfile.Table, raw *scaling.Columns, method string, scaled *scaling.Columns, weights []program.Param) (columns []column) {
	derived, place := map[int]format.DerivedFeature{}, map[string]int{}
	for _, d := range table.DerivedFeatures {
		derived[d.Feature] = d
	}
	for i := range table.Features {
		name := strconv.Itoa(i)
		if len(table.FeatureNames) > 0 {
			name = cmp.Or(derived[i].Source, table.FeatureNames[i])
		}
		if _, known := place[name]; !known {
			place[name], columns = len(columns), append(columns, column{name: name, weights: weights})
		}
		c, f := &columns[place[name]], feature{index: i}
		switch kind, mean := derived[i].Kind, raw.Mean[i]; {
		case kind == format.DerivedCategory && method == "standard":
			f.share = float32((mean - scaled.Mean[i]) / scaled.Divisor(i))
		case kind == format.DerivedCategory && method != "row":
			f.share = float32(mean)
		case kind != format.DerivedCategory && kind != format.DerivedMissing:
			if f.raw = float32(mean); !centred(mean, raw.Spread[i], method) {
				c.weights = nil
			}
		}
		c.features = append(c.features, f)
	}
	return columns
}

// centred reports whether 0 is an ordinary value of a feature once it is scaled. If not, the model's answer
// to a 0 would say nothing of what the feature tells it. The methods that centre leave 0/1 features alone.
func centred(mean, spread float64, method string) bool {
	zeroOrOne := math.Abs(spread*spread-mean*(1-mean)) < 1e-9
	return math.Abs(mean) <= spread/2 || method != "none" && method != "row" && !zeroOrOne
}
