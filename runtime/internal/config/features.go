package config

import (
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/scaling"
)

// manyCategories is the number of a table's 0/1 features for categories from which standardizing leaves them
// alone. It would turn each of their zeros into a value that must be stored.
const manyCategories = 1000

// Unstandardized lists the columns of a table that --normalize standard leaves alone.
func (j *Job) Unstandardized(of program.Type) []int {
	if columns := j.categories(of); len(columns) >= manyCategories {
		return columns
	}
	return nil
}

func (j *Job) categories(of program.Type) (columns []int) {
	for _, derived := range j.Metadata.Tables()[of].DerivedFeatures {
		if derived.Kind == format.DerivedCategory {
			columns = append(columns, derived.Feature)
		}
	}
	return columns
}

// InputWidth counts the columns that the model reads of a table: its features, and any degree features.
func (j *Job) InputWidth(of program.Type) int {
	return j.withDegrees(j.Architecture, j.Metadata.Tables()[of].Features)
}

// withDegrees widens a table. Where types have input maps, one without a table has learned rows instead.
func (j *Job) withDegrees(a runlog.Architecture, features int) int {
	if a.DegreeFeatures && (features > 0 || !j.MapsTypes()) {
		return features + degrees.Width
	}
	return features
}

// widened returns a dataset with the degree features in its tables.
func (j *Job) widened(a runlog.Architecture, data format.Info) format.Info {
	data.Features.Width, data.Types = j.withDegrees(a, data.Features.Width), slices.Clone(data.Types)
	for t, kind := range data.Types {
		if kind.Features != nil {
			own := *kind.Features
			own.Width, data.Types[t].Features = j.withDegrees(a, own.Width), &own
		}
	}
	return data
}

// fedNonZeros bounds the non-zeros of some rows of a table, once it is scaled and has its degree features.
func (j *Job) fedNonZeros(of program.Type, rows, nonZeros int64) int64 {
	table := j.Metadata.Tables()[of]
	added := rows * int64(j.InputWidth(of)-table.Features)
	switch {
	case !scaling.ByColumn(j.Normalize):
	case table.FeatureScaling != nil:
		added += rows * int64(scaling.NewScaler(j.Normalize, table.FeatureScaling).Filled())
	case j.Normalize == scaling.Standard:
		added += rows * int64(table.Features-len(j.Unstandardized(of)))
	default:
		// Quantiles fill in only a column that is mostly filled.
		added += min(nonZeros, rows*int64(table.Features-len(j.categories(of))))
	}
	return min(nonZeros+added, max(nonZeros, rows*int64(j.InputWidth(of))))
}

// Fed returns a part's counts with the non-zeros that the model gets.
func (j *Job) Fed(part format.PartInfo) format.PartInfo {
	part.FeatureNonZeros = j.fedNonZeros(program.AllTypes, part.Vertices, part.FeatureNonZeros)
	if part.Types != nil && j.MapsTypes() {
		counts := slices.Clone(*part.Types)
		for t, own := range counts {
			counts[t].FeatureNonZeros = j.fedNonZeros(program.TypeAt(t), own.Vertices, own.FeatureNonZeros)
		}
		part.Types = &counts
	}
	return part
}

// fedGraph returns a graph, as the model takes it, with the columns and the non-zeros that the model gets.
func (j *Job) fedGraph(graph plan.Graph) plan.Graph {
	graph.Dataset, graph.Parts = j.widened(j.Architecture, graph.Dataset), slices.Clone(graph.Parts)
	graph.Dataset.Features.NonZeros = j.fedNonZeros(program.AllTypes, graph.Dataset.Vertices, graph.Dataset.Features.NonZeros)
	for t, kind := range graph.Dataset.Types {
		if kind.Features != nil {
			kind.Features.NonZeros = j.fedNonZeros(program.TypeAt(t), kind.Vertices, kind.Features.NonZeros)
		}
	}
	for i, part := range graph.Parts {
		graph.Parts[i] = j.Fed(part)
	}
	return graph
}
