package config

import (
	"fmt"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
)

// The defaults that a link task has in place of the usual ones. The last two are for a graph that has types or lacks features.
const (
	linkModel, lightLayers  = "lightgcn", 3
	linkEmbed, rowsLearning = 64, 0.05
)

// DefaultSettings has the defaults of the settings that the data or a model in --init may change.
func DefaultSettings() runlog.Settings {
	return runlog.Settings{
		Architecture: runlog.Architecture{Model: models.DefaultModel, Layers: models.DefaultLayers, Hidden: models.DefaultHidden, Heads: 1, Norm: "none", Normalize: "none"},
		Epochs:       200, EvalEvery: 10, ClassWeight: "none", LearningRate: 0.01, LinkSettings: runlog.LinkSettings{Negatives: 512, Temperature: 0.2},
	}
}

// findChosen notes which of those the user chose: by a flag, or by a value other than the default.
func (j *Job) findChosen() {
	usual := runlog.FlagValues(DefaultSettings())
	j.chosen = map[string]bool{}
	for flag, value := range runlog.FlagValues(j.Settings) {
		j.chosen[flag] = value != usual[flag] || j.Gave(flag) && value != ""
	}
}

// takeTaskDefaults gives links and types their own defaults, and clears a link task's settings for any other.
func (j *Job) takeTaskDefaults() error {
	if !j.Links() {
		if len(j.Input.Dataset.Types) > 0 && !j.chosen["model"] {
			j.Model = typedModel
		}
		return j.dropLinkSettings()
	}
	if !j.chosen["model"] {
		j.Model = linkModel
	}
	if !j.chosen["layers"] && j.light() {
		j.Layers = lightLayers
	}
	if j.Input.Dataset.Features.Width > 0 && !j.MapsTypes() {
		return nil
	}
	if !j.chosen["embed"] {
		j.Embed = linkEmbed
	}
	if !j.chosen["lr"] {
		j.LearningRate = rowsLearning
	}
	return nil
}

func (j *Job) dropLinkSettings() error {
	const remedy = "for links, convert with gpart partition --task link"
	if j.Top > 0 || j.Pairs != "" {
		return fmt.Errorf("--top and --pairs score pairs of vertices, and %s has no link task: %s", j.Parts, remedy)
	}
	for _, flag := range []string{"negatives", "temperature", "popularity"} {
		if j.chosen[flag] {
			j.Warn("--%s has no effect, since %s has no link task: %s", flag, j.Parts, remedy)
		}
	}
	j.LinkSettings = runlog.LinkSettings{}
	return nil
}

func (j *Job) light() bool { return models.Lookup(j.Model).Light }

// learnsNothing reports whether the model has no parameter at all.
func (j *Job) learnsNothing() bool {
	return j.light() && j.Embed == 0 && !j.PreLinear && !j.PostLinear && !j.Residual
}

// addLinearMap gives a model the linear maps that its task and its data need.
func (j *Job) addLinearMap() {
	switch {
	case j.MapsTypes():
		j.addInputMaps()
	case j.light() && !j.Links() && !j.chosen["post-linear"]:
		j.PostLinear = true
	case j.learnsNothing() && j.withDegrees(j.Architecture, j.Input.Dataset.Features.Width) > 0 && !j.chosen["pre-linear"]:
		j.PreLinear = true
		j.Note("--model %s has no weights of its own, so it gets --pre-linear, a linear map of the features to --hidden %d", j.Model, j.Hidden)
	}
}
