package config

import (
	"cmp"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/cli"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/modelfile"
)

// typedModel is the default for a vertex task on a graph with types.
const typedModel = "hetero-sage"

// MapsTypes reports whether each type of vertex has an input map of its own.
func (j *Job) MapsTypes() bool {
	if j.Metadata != nil {
		return len(j.Metadata.Types) > 0
	}
	return modelfile.MapsTypes(j.Input.Dataset, j.Model)
}

// addInputMaps gives a new model the linear maps that types imply. Their learned rows are as wide as those maps' outputs.
func (j *Job) addInputMaps() {
	if j.PreLinear = true; !j.Links() {
		j.PostLinear = true
	}
	if j.chosen["embed"] && j.Embed > 0 && !j.chosen["hidden"] {
		j.Hidden = j.Embed
	} else if !j.chosen["embed"] && j.Embed > 0 {
		j.Embed = j.Hidden
	}
}

// requireTypes refuses a new model that has weights for each type, if the data has no types.
func (j *Job) requireTypes() error {
	if len(j.Input.Dataset.Types) == 0 && models.Lookup(j.Model).Typed && j.Metadata == nil {
		return cli.Usagef("--model %s has weights for each type and relation, and %s has no types: use --model sage, or convert from a schema, which gpart schema drafts", j.Model, j.Parts)
	}
	return nil
}

// checkTypes has the rules for the model that depend on the data's types.
func (j *Job) checkTypes() error {
	if j.MapsTypes() && j.Embed > 0 && j.Embed != j.Hidden {
		return cli.Usagef("--embed %d is not --hidden %d: on a graph with types, learned rows are added to the maps of the features, so give only one", j.Embed, j.Hidden)
	}
	return j.requireTypes()
}

// checkTensorNames fails if the names of types and relations give two tensors one name.
func (j *Job) checkTensorNames() error {
	seen := map[string]bool{}
	for _, parameter := range j.Resident.Parameters {
		for _, tensor := range parameter.Tensors {
			if seen[tensor.Name] {
				return fmt.Errorf("two relations of %s would share the tensor %q, since the reverse of NAME is called rev_NAME: rename one in the schema", j.Parts, tensor.Name)
			}
			seen[tensor.Name] = true
		}
	}
	return nil
}

// warnOfFarTypes names the types that are more relations away from the labelled one than the model has layers.
func (j *Job) warnOfFarTypes() {
	data, model := j.Input.Dataset, models.Lookup(j.Model)
	labelled := slices.IndexFunc(data.Types, func(t format.VertexType) bool { return t.Labelled })
	if labelled < 0 || model.Dense {
		return
	}
	hops := map[int]int{labelled: 0}
	for next := []int{labelled}; len(next) > 0; next = next[1:] {
		for _, r := range data.Relations {
			for _, ends := range [][2]int{{r.From, r.To}, {r.To, r.From}} {
				if _, reached := hops[ends[1]]; ends[0] == next[0] && !reached {
					hops[ends[1]], next = hops[ends[0]]+1, append(next, ends[1])
				}
			}
		}
	}
	for t, kind := range data.Types {
		if far, reached := hops[t]; !reached {
			j.Warn("no chain of relations joins type %q to %q, so the model does not see it", kind.Name, data.Types[labelled].Name)
		} else if far > j.Layers {
			j.Note("type %q is %d relations from %q, so the model sees it only from --layers %[2]d on", kind.Name, far, data.Types[labelled].Name)
		}
	}
}

// Learned lists the parameters that have a row for each vertex, of all types or of one.
func (j *Job) Learned() (learned []program.Parameter) {
	for _, parameter := range j.Resident.Parameters {
		if parameter.PerVertex {
			learned = append(learned, parameter)
		}
	}
	return learned
}

// LearnedRows counts the vertices that learn a row, and gives its width.
func (j *Job) LearnedRows() (vertices int64, width int) {
	for _, parameter := range j.Learned() {
		vertices, width = vertices+int64(parameter.Rows), cmp.Or(width, parameter.Cols)
	}
	return vertices, width
}
