package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/weights"
)

// inherit takes the metadata of the model in Init, if there is one. Only rank 0 reads
// the file, and keeps it open. It is collective.
func (j *Job) inherit(host transport.Host) error {
	inInit := func(err error) error {
		if err != nil {
			return fmt.Errorf("--init %s: %w", j.Init, err)
		}
		return nil
	}
	text, err := collective.Decide(host, func() ([]byte, error) {
		text, err := j.readInit()
		return text, inInit(err)
	})
	if err != nil || len(text) == 0 {
		return err
	}
	if j.Metadata, err = modelfile.Decode(text); err == nil {
		err = j.adopt()
	}
	return inInit(err)
}

// readInit returns the model's metadata, as JSON.
func (j *Job) readInit() (text []byte, err error) {
	if j.Init == "" {
		return nil, nil
	}
	file, err := os.Open(j.Init)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	j.cleanUp = append(j.cleanUp, file.Close)
	size, err := file.Seek(0, io.SeekEnd)
	content := io.NewSectionReader(file, 0, size)
	if err != nil {
		if content, err = weights.Buffer(file); err != nil {
			return nil, err
		}
	}
	if j.Initial, text, err = weights.Open(content); err != nil || text != nil || j.Input.Dataset.Features.Width == 0 {
		return text, err
	}
	presumed, err := j.presumeMetadata()
	if err != nil {
		return nil, err
	}
	return json.Marshal(presumed)
}

// presumeMetadata describes bare tensors by the summary.json beside them, the flags and the data.
func (j *Job) presumeMetadata() (*modelfile.Metadata, error) {
	data := j.Input.Dataset
	c := modelfile.For(data, j.Architecture)
	c.Direction = j.direction()
	path := filepath.Join(filepath.Dir(j.Init), rundir.SummaryFile)
	summary := j.summaryOfInit(path, c)
	if summary != nil {
		j.Note("--init %s does not describe itself, so its settings are those of %s", j.Init, path)
		c.Architecture, c.Task = summary.Architecture, cmp.Or(format.Task(summary.Task), format.TaskClass)
	} else if err := j.checkLayers(false); err != nil {
		return nil, err
	}
	if j.Epochs > 0 {
		c.Task = data.Task.OrClass()
		return c, nil
	}
	if summary == nil && j.Normalize == "none" && !j.Gave("normalize") {
		j.Warn("--init %s does not describe itself and has no summary.json beside it, so --normalize none is assumed", j.Init)
	}
	// Classes that are numbers need no names, so the data may have fewer or more than the model.
	if outputs := j.outputsOfInit(c); outputs > 0 && modelfile.Numbered(c.Outputs) && c.Task == format.TaskClass {
		c.Outputs = modelfile.Numbers(outputs)
	}
	if len(c.FeatureNames) > 0 || !modelfile.Numbered(c.Outputs) || data.Classes+len(data.TargetNames) == 0 {
		j.Warn("--init %s has no names, so features and classes go by their order, which must be that of the training data", j.Init)
	}
	if len(c.Outputs) == 0 {
		return nil, errors.New("the file does not describe its outputs, and the data has no labels: give the flags and labels that it was trained with")
	}
	return c, nil
}

// summaryOfInit returns the summary at path if it is that of a run with such tensors.
func (j *Job) summaryOfInit(path string, c *modelfile.Metadata) *runlog.Summary {
	summary := &runlog.Summary{Settings: runlog.Settings{Architecture: runlog.Version1()}}
	text, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(text, summary) != nil || checkArchitecture(summary.Architecture) != nil {
		return nil
	}
	described := *c
	described.Architecture = summary.Architecture
	outputs := j.outputsOfInit(&described)
	if outputs == 0 || j.Initial.Fit(j.program(described.Architecture, c.Features, outputs).Parameters) != nil {
		return nil
	}
	return summary
}

// outputsOfInit is the length of the tensor that has a value for each output, or 0.
func (j *Job) outputsOfInit(c *modelfile.Metadata) int {
	unlike := c.Hidden + 1
	for _, parameter := range j.program(c.Architecture, c.Features, unlike).Parameters {
		for _, tensor := range parameter.Tensors {
			if found, ok := j.Initial.Find(tensor.Name); ok && slices.Equal(tensor.Shape, []int{unlike}) {
				return found.Size()
			}
		}
	}
	return 0
}

// adopt takes the model's settings, and refuses flags that contradict them.
func (j *Job) adopt() error {
	usual, trained := runlog.FlagValues(DefaultArchitecture()), runlog.FlagValues(j.Metadata.Architecture)
	var conflicts []string
	for flag, value := range runlog.FlagValues(j.Architecture) {
		idle := flag == "heads" && !models.Lookup(j.Metadata.Model).Attends
		if (value != usual[flag] || j.Gave(flag) && value != "") && value != trained[flag] && !idle {
			conflicts = append(conflicts, fmt.Sprintf("--%s %s, not %s", flag, trained[flag], value))
		}
	}
	if slices.Sort(conflicts); len(conflicts) > 0 {
		return fmt.Errorf("the model was trained with %s; leave such flags out, and it brings its own", strings.Join(conflicts, ", and "))
	}
	if j.Architecture = j.Metadata.Architecture; j.Epochs == 0 {
		j.Metric = cmp.Or(j.Metric, j.Metadata.Metric)
	}
	return cmp.Or(j.Validate(), j.checkLayers(false))
}
