package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/runtime/internal/modelfile"
)

// checkData fails if the data lacks something that the job needs.
func (j *Job) checkData() error {
	data := j.Input.Dataset
	labelled := j.Links() || data.Classes+len(data.TargetNames) > 0
	const orLinks = "; to predict edges instead, which needs neither features nor labels, give gpart partition --task link"
	held, remedy := "vertex", "partition again with a --split that has some"
	if j.Links() {
		held, remedy = "edge", "partition again with --valid-fraction or --valid-edges"
	}
	var lack error
	switch bare := data.Features.Width == 0 && j.Embed == 0 && !j.DegreeFeatures && !j.MapsTypes() && !modelfile.MapsTypes(data, j.Model); {
	case bare && j.Links():
		lack = errors.New("no features, so --embed cannot be 0")
	case bare && labelled:
		lack = errors.New("no features: give gpart partition --features FILE, or --random-features N; or learn from the edges alone, with gtrain --auto, --degree-features or --embed 64")
	case bare:
		lack = errors.New("no features: give gpart partition --features FILE, or --random-features N; or learn a row for each vertex, with gtrain --embed 64. It has no labels either" + orLinks)
	case !labelled && (j.Epochs > 0 || j.Metadata == nil):
		lack = errors.New("no labels: give gpart partition --labels FILE, or --random-classes N; or only predict, with --epochs 0 --init WEIGHTS" + orLinks)
	case j.Links() && data.Edges == 0 && j.Epochs > 0:
		lack = errors.New("no training edge: partition again, and hold out fewer")
	case !j.Links() && data.Train == 0 && j.Epochs > 0:
		lack = errors.New("no training vertex: " + remedy)
	case j.Validated() == 0 && j.Patience > 0 && j.Epochs > 0:
		lack = fmt.Errorf("no validation %s, which --patience needs", held)
	case j.Validated() == 0 && j.Tune > 0:
		lack = fmt.Errorf("no validation %s, which --tune needs: %s", held, remedy)
	default:
		return nil
	}
	return fmt.Errorf("%s has %w", j.Parts, lack)
}

// checkModel has the rules for the model that depend on the task.
func (j *Job) checkModel() error {
	err := cmp.Or(
		require(!j.light() || j.Links() || j.PostLinear, fmt.Sprintf("--model %s keeps the width of its input, so it needs --post-linear to predict labels", j.Model)),
		require(!j.learnsNothing(), fmt.Sprintf("--model %s has no weights of its own, so it needs --embed or --pre-linear", j.Model)),
		require(!j.Embeddings || j.Links() || j.Layers > 1 || j.PreLinear || j.PostLinear, "--embeddings needs a hidden layer, so at least --layers 2"),
	)
	if err != nil {
		return cli.Usagef("%w", err)
	}
	return nil
}

// warnOfIdleFlags names the settings that change nothing, with this model and this data.
func (j *Job) warnOfIdleFlags() {
	idle := func(when bool, flag, why string) {
		if when {
			j.Warn("--%s has no effect %s", flag, why)
		}
	}
	withModel := "with --model " + j.Model
	idle(j.Heads > 1 && !models.Lookup(j.Model).Attends, "heads", withModel+": attention is --model "+strings.Join(models.Attending(), " or "))
	idle(j.Links() && j.Probabilities, "probabilities", "on links, whose scores are no probabilities: --pairs FILE scores the pairs that it lists")
	idle(j.Links() && j.Predictions == "parquet", "predictions", "on links, whose results are those of --top, --pairs and --embeddings")
	if j.Init != "" {
		return // the others came with the model
	}
	j.warnOfFarTypes()
	featureless := modelfile.For(j.Input.Dataset, j.Architecture).Columns() == 0
	idle(featureless && j.Normalize != "none", "normalize", "on a graph without features")
	idle(featureless && j.MapsTypes() && j.InputDropout > 0, "input-dropout", "on types without features: use --dropout")
	idle(featureless && j.MapsTypes() && j.DegreeFeatures, "degree-features", "on types without features, which learn their rows")
	idle(models.Lookup(j.Model).Typed && j.chosen["direction"], "direction", withModel+", which takes every relation in both directions")
	if j.light() {
		idle(j.Norm != "none", "norm", withModel+", which has no hidden layers")
		idle(j.Dropout > 0 && !j.PreLinear, "dropout", withModel+" and no --pre-linear: use --input-dropout")
		idle(j.Hidden != models.DefaultHidden && !j.PreLinear && (!j.PostLinear || !j.Links()), "hidden", withModel+" and no --pre-linear: it keeps the width of its input, which --embed sets")
	}
}
