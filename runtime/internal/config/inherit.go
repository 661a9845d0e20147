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
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/learned"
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
	if j.Initial, text, err = weights.Open(content); err != nil || text != nil {
		return text, err
	}
	if rows, found := j.Initial.Find(models.EmbeddingTensor); found && len(rows.Shape) == 2 && !j.chosen["embed"] {
		j.Embed = rows.Shape[1]
	}
	if j.withDegrees(j.Architecture, j.Input.Dataset.Features.Width)+j.Embed == 0 && !j.MapsTypes() {
		return nil, nil
	}
	if err := j.requireTypes(); err != nil {
		return nil, err
	}
	j.addLinearMap()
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
	c.Direction, c.Temperature, c.Popularity = j.direction(), j.Temperature, j.Popularity
	path := filepath.Join(filepath.Dir(j.Init), rundir.SummaryFile)
	summary := j.summaryOfInit(path, c)
	if summary != nil {
		j.Note("--init %s does not describe itself, so its settings are those of %s", j.Init, path)
		c.Architecture, c.Task = summary.Architecture, cmp.Or(format.Task(summary.Task), format.TaskClass)
		c.Temperature, c.Popularity = summary.Temperature, summary.Popularity
	} else if err := j.checkHeads(false); err != nil {
		return nil, err
	}
	if j.Epochs > 0 || j.Links() {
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
	if mapped := modelfile.MapsTypes(j.Input.Dataset, summary.Model); mapped != j.MapsTypes() || mapped && !summary.PreLinear || !mapped && models.Lookup(summary.Model).Typed {
		return nil
	}
	described := *c
	described.Architecture = summary.Architecture
	outputs := j.outputsOfInit(&described)
	if (summary.Task == string(format.TaskLink)) != j.Links() || outputs == 0 && !j.Links() ||
		j.Initial.Fit(j.program(described.Architecture, j.Input.Dataset, outputs).Parameters) != nil {
		return nil
	}
	return summary
}

// outputsOfInit is the length of the tensor that has a value for each output, or 0.
func (j *Job) outputsOfInit(c *modelfile.Metadata) int {
	unlike := c.Hidden + 1
	for _, parameter := range j.program(c.Architecture, j.Input.Dataset, unlike).Parameters {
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
	trained := runlog.FlagValues(j.Metadata.Architecture)
	var conflicts []string
	for flag, value := range runlog.FlagValues(j.Architecture) {
		idle := flag == "heads" && !models.Lookup(j.Metadata.Model).Attends
		if j.chosen[flag] && value != trained[flag] && !idle {
			conflicts = append(conflicts, fmt.Sprintf("--%s %s, not %s", flag, trained[flag], value))
		}
	}
	if slices.Sort(conflicts); len(conflicts) > 0 {
		return fmt.Errorf("the model was trained with %s; leave such flags out, and it brings its own", strings.Join(conflicts, ", and "))
	}
	if j.Architecture = j.Metadata.Architecture; j.Epochs == 0 {
		j.Metric = cmp.Or(j.Metric, j.Metadata.Metric)
	}
	if j.Links() && !j.chosen["temperature"] {
		j.Temperature = cmp.Or(j.Metadata.Temperature, j.Temperature)
	}
	if j.Links() && !j.chosen["popularity"] {
		j.Popularity = j.Metadata.Popularity
	}
	return cmp.Or(j.Validate(), j.checkHeads(false))
}

// MatchesRows reports whether Init's rows were learned on another graph, so that they go by their ids.
func (j *Job) MatchesRows() bool {
	return j.Metadata.Vertices != nil && j.Metadata.Vertices.Dataset != j.Input.Dataset.Fingerprint
}

// CheckInit fails unless Init has exactly the model's tensors. Only rank 0 can tell.
func (j *Job) CheckInit() error {
	if ids, _ := j.Initial.Find(learned.IDsTensor); j.MatchesRows() && ids.Bytes == nil {
		return fmt.Errorf("its rows were learned on another graph, and %q, which lists their ids, has been taken out", learned.IDsTensor)
	}
	parameters := slices.Clone(j.Resident.Parameters)
	for i, parameter := range parameters {
		if !parameter.PerVertex {
			continue
		}
		tensor := parameter.Tensors[0]
		switch rows, _ := j.Initial.Find(tensor.Name); {
		case j.MatchesRows():
			tensor.Shape = []int{int(j.Metadata.Vertices.CountOf(j.Resident.Graph.Range(parameter.Type))), parameter.Cols}
			parameters[i].Tensors = []program.Tensor{tensor}
		case len(rows.Shape) == 2 && rows.Shape[0] != parameter.Rows:
			return fmt.Errorf("it has learned rows for %d vertices and %s has %d, and without their ids they cannot be matched (tensor %q)", rows.Shape[0], j.Parts, parameter.Rows, tensor.Name)
		}
	}
	if len(j.Learned()) > 0 && j.Metadata.Vertices == nil {
		j.Note("--init %s has no ids, so its learned rows go by the vertices' order, as in gpart export", j.Init)
	}
	return j.Initial.Fit(parameters)
}
