// Package modelfile owns what a model file says about itself, and matches another
// graph's features and labels with it. It assumes nothing of a file, and checks all it reads.
package modelfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/learned"
	"cdfgnn/runtime/internal/scaling"
)

// Version is the newest of the model file. Version 1 has tensors alone, and version 3 adds links and learned rows.
const Version = 3

// VersionFor returns the oldest format version that can describe a model, or a checkpoint of it.
func VersionFor(s runlog.Settings) int {
	if s.Embed > 0 || s.LinkSettings != (runlog.LinkSettings{}) || models.Lookup(s.Model).Light {
		return 3
	}
	return 2
}

// Metadata is all that a model's tensors need to be used again.
type Metadata struct {
	Version int `json:"version"`
	runlog.Architecture
	Task   format.Task `json:"task"`
	Metric string      `json:"metric"`
	// Directed and Weighted are of the graph that was trained on.
	Directed bool `json:"directed"`
	Weighted bool `json:"weighted"`

	Features        int                     `json:"features"`
	FeatureNames    []string                `json:"feature_names,omitempty"`
	DerivedFeatures []format.DerivedFeature `json:"derived_features,omitempty"`
	// RandomFeatures is that of the dataset that was trained on.
	RandomFeatures string `json:"random_features,omitempty"`
	// FeatureScaling standardizes, if Normalize says so. Its means also fill gaps.
	FeatureScaling *scaling.Columns `json:"feature_scaling,omitempty"`

	// Outputs has the name of each class, label or target.
	Outputs       []string         `json:"outputs"`
	TargetScaling *scaling.Columns `json:"target_scaling,omitempty"`

	// Temperature and Popularity turn a link model's outputs into scores.
	Temperature float64 `json:"temperature,omitempty"`
	Popularity  float64 `json:"popularity,omitempty"`
	// Vertices are those whose rows were learned, if the file has their ids.
	Vertices *learned.Vertices `json:"vertices,omitempty"`
}

// For describes a model that takes a dataset as it is.
func For(data format.Info, architecture runlog.Architecture) *Metadata {
	return &Metadata{
		Architecture: architecture, Task: data.Task.OrClass(), Directed: data.Directed, Weighted: data.Weighted,
		Features: data.Features.Width, FeatureNames: data.FeatureNames, DerivedFeatures: data.DerivedFeatures, Outputs: Answers(data),
		RandomFeatures: data.RandomFeatures,
	}
}

// Trained describes the model that a run with some settings has left on a dataset.
func (c Metadata) Trained(data format.Info, s runlog.Settings) Metadata {
	c.Version, c.Architecture, c.Metric, c.Temperature, c.Popularity = VersionFor(s), s.Architecture, s.Metric, s.Temperature, s.Popularity
	if s.Embed > 0 {
		c.Vertices = learned.VerticesOf(data)
	}
	return c
}

// Answers names a dataset's classes, labels or targets.
func Answers(data format.Info) []string {
	if names := slices.Concat(data.ClassNames, data.TargetNames); len(names) > 0 {
		return names
	}
	return Numbers(data.Classes)
}

// Numbers returns the names of so many things that have none.
func Numbers(count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	return names
}

// Numbered reports whether names only count from 0.
func Numbered(names []string) bool { return slices.Equal(names, Numbers(len(names))) }

// Decode reads the JSON of Metadata. The architecture's values are the caller's to check.
func Decode(text []byte) (*Metadata, error) {
	c := &Metadata{}
	err := json.Unmarshal(text, c)
	if c.Version > Version {
		return nil, fmt.Errorf("format version %d is written by a newer gtrain: upgrade", c.Version)
	}
	if err == nil {
		err = c.check()
	}
	if err != nil {
		return nil, fmt.Errorf("the model's description is damaged: %w", err)
	}
	return c, nil
}

func (c *Metadata) check() error {
	switch {
	case !slices.Contains([]format.Task{format.TaskClass, format.TaskMultilabel, format.TaskRegression, format.TaskLink}, c.Task):
		return fmt.Errorf("%q is no task", c.Task)
	case c.Features < 0 || c.Features == 0 && c.Embed == 0 || c.Features > format.MaxFeatureWidth || (len(c.Outputs) == 0) != (c.Task == format.TaskLink):
		return fmt.Errorf("it has %d features and %d outputs", c.Features, len(c.Outputs))
	case len(c.FeatureNames) > 0 && len(c.FeatureNames) != c.Features:
		return fmt.Errorf("it has %d names for %d features", len(c.FeatureNames), c.Features)
	case slices.ContainsFunc(c.DerivedFeatures, func(d format.DerivedFeature) bool { return d.Feature < 0 || d.Feature >= len(c.FeatureNames) }):
		return errors.New("a derived feature has no name")
	case !c.FeatureScaling.Fits(c.Features) || !c.TargetScaling.Fits(len(c.Outputs)):
		return errors.New("its scaling has the wrong number of columns")
	case c.Vertices != nil && c.Embed == 0:
		return errors.New("it has vertices, but no learned rows")
	case c.Vertices != nil:
		return c.Vertices.Check()
	}
	return nil
}

// List quotes the first few names.
func List(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(name)
	}
	return Few(quoted)
}

// Few joins the first few phrases, and counts the rest.
func Few(phrases []string) string {
	const most = 8
	if len(phrases) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(phrases[:most], ", "), len(phrases)-most)
	}
	return strings.Join(phrases, ", ")
}

func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	return index
}
