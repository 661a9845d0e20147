// Package modelfile owns what a model file says about itself, and matches another
// graph's features and labels with it. It assumes nothing of a file, and checks all it reads.
package modelfile

import (
	"cmp"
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

// Version is the newest of the model file. Version 1 has tensors alone, and version 3 adds links, learned rows, types, quantiles and degree features.
const Version = 3

// VersionFor returns the oldest format version that can describe a model, or a checkpoint of it.
func VersionFor(s runlog.Settings) int {
	if s.Embed > 0 || s.DegreeFeatures || s.Normalize == scaling.Quantile || s.LinkSettings != (runlog.LinkSettings{}) || models.Lookup(s.Model).Light || models.Lookup(s.Model).Typed {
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
	// Conversion is that graph's too, kept as it is for gpart --like.
	Conversion json.RawMessage `json:"conversion,omitempty"`

	// Table has the features that all vertices share.
	Table
	// Types is empty unless each has an input map. Relations has the key of each that was trained on, and Predicted that of a link task's.
	Types     []Type   `json:"types,omitempty"`
	Relations []string `json:"relations,omitempty"`
	Predicted string   `json:"predicted,omitempty"`

	// Outputs has the name of each class, label or target.
	Outputs       []string         `json:"outputs"`
	TargetScaling *scaling.Columns `json:"target_scaling,omitempty"`
	runlog.Decision

	// Temperature and Popularity turn a link model's outputs into scores.
	Temperature float64 `json:"temperature,omitempty"`
	Popularity  float64 `json:"popularity,omitempty"`
	// Vertices are those whose rows were learned, if the file has their ids.
	Vertices *learned.Vertices `json:"vertices,omitempty"`
}

// For describes a model that takes a dataset as it is.
func For(data format.Info, architecture runlog.Architecture) *Metadata {
	c := &Metadata{
		Architecture: architecture, Task: data.Task.OrClass(), Directed: data.Directed, Weighted: data.Weighted, Table: sharedTable(data), Outputs: Answers(data),
		Conversion: conversionOf(data),
	}
	if MapsTypes(data, architecture.Model) {
		c.describeTypes(data)
	}
	return c
}

func conversionOf(data format.Info) json.RawMessage {
	if data.Conversion == nil {
		return nil
	}
	text, _ := json.Marshal(data.Conversion) // it came from JSON
	return text
}

// Trained describes the model that a run with some settings has left, with the vertices whose rows it learned, if any.
// Its tables are copies.
func (c Metadata) Trained(s runlog.Settings, vertices *learned.Vertices) *Metadata {
	c.Version, c.Architecture, c.Metric, c.Temperature, c.Popularity = VersionFor(s), s.Architecture, s.Metric, s.Temperature, s.Popularity
	if c.Vertices, c.Types = vertices, slices.Clone(c.Types); len(c.Types) > 0 {
		c.Version = max(c.Version, 3)
	}
	return &c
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
	case c.Features == 0 && c.Embed == 0 && !c.DegreeFeatures && len(c.Types) == 0 || (len(c.Outputs) == 0) != (c.Task == format.TaskLink):
		return fmt.Errorf("it has %d features and %d outputs", c.Features, len(c.Outputs))
	case !c.TargetScaling.Fits(len(c.Outputs)):
		return errors.New("its scaling has the wrong number of columns")
	case c.ThresholdLogOdds != nil && (c.Task != format.TaskClass || len(c.Outputs) != 2 || !slices.Contains(c.Outputs, c.PositiveClass)):
		return fmt.Errorf("its threshold is for %q, which is not one of two classes", c.PositiveClass)
	case c.Vertices != nil && c.Embed == 0 && len(c.Types) == 0:
		return errors.New("it has vertices, but no learned rows")
	}
	return cmp.Or(c.Table.check(), c.checkTypes(), c.Vertices.Check())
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
