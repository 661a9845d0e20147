package train

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/card"
	"cdfgnn/runtime/internal/launch"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/weights"
)

// inherit takes the card of the model in Init, if there is one. Only rank 0 reads
// the file, and keeps its weights. It is collective.
func (j *job) inherit(cluster *launch.Job) error {
	var text []byte
	read := func() (err error) {
		if cluster.IsRoot() && j.Init != "" {
			if text, err = j.readInit(); err != nil {
				return fmt.Errorf("--init %s: %w", j.Init, err)
			}
		}
		return nil
	}
	var err error
	if host := cluster.Host(); host == nil {
		err = read()
	} else if err = host.Patiently(read); err == nil {
		text, err = fromRoot(host, text)
	}
	if err != nil || len(text) == 0 {
		return err
	}
	if j.card, err = card.Decode(text); err == nil {
		err = j.adopt()
	}
	if err != nil {
		return fmt.Errorf("--init %s: %w", j.Init, err)
	}
	return nil
}

// readInit returns the model's card, as JSON.
func (j *job) readInit() (text []byte, err error) {
	file, err := os.Open(j.Init)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	if j.initial, text, err = weights.Read(file); err != nil || text != nil || j.parts.Dataset.Features.Width == 0 {
		return text, err
	}
	presumed, err := j.presumeCard()
	if err != nil {
		return nil, err
	}
	return json.Marshal(presumed)
}

// presumeCard describes bare tensors by the summary.json beside them, the flags and the data.
func (j *job) presumeCard() (*card.Card, error) {
	data := j.parts.Dataset
	c := card.For(data, j.architecture())
	c.Direction = cmp.Or(j.Direction, j.defaultDirection())
	path := filepath.Join(filepath.Dir(j.Init), rundir.SummaryFile)
	summary := j.summaryOfInit(path, c)
	if summary != nil {
		j.note("--init %s does not describe itself, so its settings are those of %s", j.Init, path)
		c.Architecture, c.Task = summary.Architecture, cmp.Or(format.Task(summary.Task), format.TaskClass)
	} else if err := j.validateModel(); err != nil {
		return nil, err
	}
	if j.Epochs > 0 {
		c.Task = data.Task.OrClass()
		return c, nil
	}
	if summary == nil && j.Normalize == "none" && !j.given("normalize") {
		j.caution("--init %s does not describe itself and has no summary.json beside it, so --normalize none is assumed", j.Init)
	}
	// Classes that are numbers need no names, so the data may have fewer or more than the model.
	if outputs := j.outputsOfInit(c); outputs > 0 && card.Numbered(c.Outputs) && c.Task == format.TaskClass {
		c.Outputs = card.Numbers(outputs)
	}
	if len(c.FeatureNames) > 0 || !card.Numbered(c.Outputs) || data.Classes+len(data.TargetNames) == 0 {
		j.caution("--init %s has no names, so features and classes go by their order, which must be that of the training data", j.Init)
	}
	if len(c.Outputs) == 0 {
		return nil, errors.New("the file does not describe its outputs, and the data has no labels: give the flags and labels that it was trained with")
	}
	return c, nil
}

// summaryOfInit returns the summary at path if it is that of a run with such tensors.
func (j *job) summaryOfInit(path string, c *card.Card) *runlog.Summary {
	summary := &runlog.Summary{Settings: runlog.Settings{Architecture: runlog.Version1()}}
	text, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(text, summary) != nil || Defaults().with(summary.Architecture).Validate() != nil {
		return nil
	}
	described := *c
	described.Architecture = summary.Architecture
	outputs := j.outputsOfInit(&described)
	if outputs == 0 || j.initial.Fit(j.build(described.Architecture, c.Features, outputs).Parameters) != nil {
		return nil
	}
	return summary
}

// outputsOfInit is the length of the tensor that has a value for each output, or 0.
func (j *job) outputsOfInit(c *card.Card) int {
	unlike := c.Hidden + 1
	for _, parameter := range j.build(c.Architecture, c.Features, unlike).Parameters {
		for _, tensor := range parameter.Tensors {
			if found, ok := j.initial.Find(tensor.Name); ok && slices.Equal(tensor.Shape, []int{unlike}) {
				return len(found.Values)
			}
		}
	}
	return 0
}

// adopt takes the card's settings, and refuses flags that contradict it.
func (j *job) adopt() error {
	asked, usual, trained := fields(j.architecture()), fields(Defaults().architecture()), fields(j.card.Architecture)
	var conflicts []string
	for field, value := range asked {
		flag := flagOf(field)
		changed := value != usual[field] || flag == "direction" && j.Direction != ""
		idle := flag == "heads" && j.card.Model != "gat"
		if (changed || j.given(flag)) && value != trained[field] && !idle {
			conflicts = append(conflicts, fmt.Sprintf("--%s %s, not %s", flag, strings.Trim(trained[field], `"`), strings.Trim(value, `"`)))
		}
	}
	if slices.Sort(conflicts); len(conflicts) > 0 {
		return fmt.Errorf("the model was trained with %s; leave such flags out, and it brings its own", strings.Join(conflicts, ", and "))
	}
	if j.Options = j.with(j.card.Architecture); j.Epochs == 0 {
		j.Metric = cmp.Or(j.Metric, j.card.Metric)
	}
	return j.validateModel()
}

// with returns the options with another architecture.
func (o Options) with(a runlog.Architecture) Options {
	o.Model, o.Layers, o.Hidden, o.Heads, o.Norm = a.Model, a.Layers, a.Hidden, a.Heads, a.Norm
	o.Residual, o.PreLinear, o.PostLinear, o.Direction, o.Normalize = a.Residual, a.PreLinear, a.PostLinear, a.Direction, a.Normalize
	return o
}

// modelFile returns the best weights with their card.
func (w *worker) modelFile() ([]byte, error) {
	c := *w.card
	c.Architecture, c.Metric, c.TargetScaling = w.architecture(), w.Metric, w.objective.Scaling
	if c.FeatureScaling = cmp.Or(w.featureScaling, c.FeatureScaling); c.FeatureScaling == nil && len(c.FeatureNames) > 0 {
		c.FeatureScaling = w.featureSample
	}
	text, err := json.Marshal(c)
	return w.state.Best.EncodeWith(text), err
}
