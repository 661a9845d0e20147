package modelfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
)

// Match says how a dataset feeds a model.
type Match struct {
	// OutputOf maps each of the data's classes or targets to its output, or to the
	// number of outputs if the model has none for it. If nil, they are in the same order.
	OutputOf []int
	// Unlabelled says that the data has no answers to score the model against.
	Unlabelled bool
	// Notes say what was done, and Warnings what may make the predictions worse.
	Notes, Warnings []string

	// tables go with those of Metadata.Tables.
	tables []*tableMatch
	// training says that the metadata is to become that of a model trained on the data.
	training bool
}

// Match pairs a dataset's features and answers with the model's. With training, the
// metadata becomes that of the model to be trained, which may have other output names.
func (c *Metadata) Match(data format.Info, training bool) (*Match, error) {
	m := &Match{training: training}
	switch {
	case c.Task == format.TaskLink && data.Task != format.TaskLink:
		return nil, errors.New("the model predicts links: convert the graph with --task link, and with --valid-fraction 0 --test-fraction 0 to hold no edge out")
	case c.Task != format.TaskLink && data.Task == format.TaskLink:
		return nil, fmt.Errorf("the model's task is %s, and the data's is link: convert the graph without --task link, or train without --init", c.Task)
	}
	sharedErr := m.addTable(&c.Table, sharedTable(data), "")
	if err := cmp.Or(m.types(c, data), sharedErr); err != nil {
		return nil, err
	}
	if err := m.outputs(c, data); err != nil {
		return nil, err
	}
	if m.edges(c, data); training {
		c.Directed, c.Weighted, c.Conversion = data.Directed, data.Weighted, conversionOf(data)
	}
	if inOrder(m.OutputOf, len(c.Outputs)) {
		m.OutputOf = nil
	}
	return m, nil
}

func inOrder(places []int, count int) bool {
	for i, place := range places {
		if place != i {
			return false
		}
	}
	return len(places) == count
}

// Fingerprint is equal for matches that feed a model alike, and empty if the data is taken as it is.
func (m *Match) Fingerprint() string {
	if m.OutputOf == nil && !slices.ContainsFunc(m.tables, func(t *tableMatch) bool { return t.featureOf != nil }) {
		return ""
	}
	var fields []any
	for _, table := range m.tables {
		fields = append(fields, table.featureOf, table.refills)
	}
	return fmt.Sprintf("%016x", xxh3.HashString(fmt.Sprint(append(fields, m.OutputOf)...)))
}

func (m *Match) note(layout string, args ...any) {
	m.Notes = append(m.Notes, fmt.Sprintf(layout, args...))
}

func (m *Match) warn(layout string, args ...any) {
	m.Warnings = append(m.Warnings, fmt.Sprintf(layout, args...))
}

func (m *Match) edges(c *Metadata, data format.Info) {
	compare := func(flag string, then, now bool) {
		if with := map[bool]string{true: "with", false: "without"}; then != now {
			m.warn("the model was trained on a graph converted %s %s, and this one was converted %s", with[then], flag, with[now])
		}
	}
	model := models.Lookup(c.Model)
	if model.UsesEdges() && c.Direction != "ignore" {
		compare("--directed", c.Directed, data.Directed)
	}
	if model.UsesWeights() {
		compare("--weighted", c.Weighted, data.Weighted)
	}
}

func (m *Match) outputs(c *Metadata, data format.Info) error {
	answers := Answers(data)
	if task := data.Task.OrClass(); len(answers) > 0 && task != c.Task {
		conflict := fmt.Sprintf("the model's task is %s, and the labels' is %s: convert them with --task %[1]s", c.Task, task)
		if m.training {
			return errors.New(conflict)
		}
		m.warn("nothing is scored, since %s", conflict)
		answers = nil
	}
	if m.Unlabelled = len(answers) == 0; m.Unlabelled {
		return nil
	}
	unknown, unused := m.pair(answers, c.Outputs)
	switch strangers := len(unknown) == len(answers); {
	case m.training && len(unknown) > 0:
		return m.reassign(c, answers, unknown, unused)
	case strangers && len(answers) == len(c.Outputs) && (Numbered(answers) || Numbered(c.Outputs) || len(answers) == 1 && c.Task == format.TaskRegression):
		m.OutputOf = nil
		m.warn("the scores take the data's %s for the model's %s, in that order", List(answers), List(c.Outputs))
	case strangers:
		m.Unlabelled = true
		m.warn("nothing is scored, since the data has %s and the model predicts %s", List(answers), List(c.Outputs))
	case c.Task != format.TaskClass:
		return m.partlyScored(c, pick(answers, unknown), pick(c.Outputs, unused))
	}
	return nil
}

// pair sets OutputOf by name, and returns the answers and the outputs that are left over.
func (m *Match) pair(answers, outputs []string) (unknown, unused []int) {
	index, used := indexOf(outputs), make([]bool, len(outputs))
	for i, name := range answers {
		output, ok := index[name]
		if ok {
			used[output] = true
		} else {
			output, unknown = len(outputs), append(unknown, i)
		}
		m.OutputOf = append(m.OutputOf, output)
	}
	for output := range outputs {
		if !used[output] {
			unused = append(unused, output)
		}
	}
	return unknown, unused
}

// reassign gives the answers that are new the outputs that the data has no use for.
func (m *Match) reassign(c *Metadata, answers []string, unknown, unused []int) error {
	if len(unknown) > len(unused) {
		return fmt.Errorf("the model has no output for %s: train without --init", List(pick(answers, unknown)))
	}
	m.note("%s take over the model's outputs for %s", List(pick(answers, unknown)), List(pick(c.Outputs, unused[:len(unknown)])))
	c.Outputs, c.TargetScaling = slices.Clone(c.Outputs), nil
	for i, answer := range unknown {
		m.OutputOf[answer], c.Outputs[unused[i]] = unused[i], answers[answer]
	}
	return m.partlyScored(c, nil, pick(c.Outputs, unused[len(unknown):]))
}

// partlyScored reports the labels or targets that only one side has. Unknown classes
// are reported once their vertices are counted.
func (m *Match) partlyScored(c *Metadata, unknown, unused []string) error {
	if len(unknown) > 0 {
		m.warn("the model does not know %s, which the scores leave out", List(unknown))
	}
	switch {
	case len(unused) == 0:
	case c.Task == format.TaskMultilabel:
		m.warn("the data lacks the model's label %s, so no vertex is taken to have it", List(unused))
	case c.Task == format.TaskRegression && m.training:
		return fmt.Errorf("the data lacks the model's target %s: add it to --label-columns, or train without --init", List(unused))
	case c.Task == format.TaskRegression:
		m.note("the data lacks the model's target %s, which the scores leave out", List(unused))
	}
	return nil
}

func pick(names []string, places []int) (picked []string) {
	for _, place := range places {
		picked = append(picked, names[place])
	}
	return picked
}
