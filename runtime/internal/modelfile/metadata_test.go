package modelfile

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/scaling"
)

// table describes features by their names: a=b is a category, a? a marker, and a~ a column whose gaps hold 5.
// A name of _ leaves them all unnamed.
func table(features string) format.Info {
	var data format.Info
	for i, name := range strings.Fields(features) {
		d := format.DerivedFeature{Feature: i, Source: strings.TrimRight(name, "?~")}
		if source, category, ok := strings.Cut(name, "="); ok {
			d.Kind, d.Source, d.Category = format.DerivedCategory, source, category
		} else if strings.HasSuffix(name, "?") {
			d.Kind = format.DerivedMissing
		} else if strings.HasSuffix(name, "~") {
			d.Kind, d.Fill, name = format.DerivedFilled, 5, d.Source
		}
		if data.Features.Width++; name != "_" {
			data.FeatureNames = append(data.FeatureNames, name)
		}
		if d.Kind != "" {
			data.DerivedFeatures = append(data.DerivedFeatures, d)
		}
	}
	return data
}

func translated(m *Match, width int, sparse bool, row []float32) []float32 {
	batch, got := &format.Features{Width: len(row), Sparse: sparse}, make([]float32, width)
	batch.AppendRow(&format.Features{Width: len(row), Values: row}, 0)
	for out, err := range m.Features(program.AllTypes, func(yield func(*format.Features, error) bool) { yield(batch, nil) }) {
		if err == nil {
			out.CopyRow(got, 0)
		}
	}
	return got
}

func TestFeaturesReachTheModelsColumns(t *testing.T) {
	for _, c := range []struct {
		model, data string
		row         []float32
		want, says  string
	}{
		{"a b c", "c a b", []float32{3, 1, 2}, "[1 2 3]", ""},
		{"a", "b a", []float32{2, 1}, "[1]", `does not know column "b"`},
		{"p=x p=y a", "a p=y p=z", []float32{4, 1, 0}, "[0 1 4]", `never saw "p=z"`},
		{"a~ b a?", "b a", []float32{2, 1}, "[1 2 0]", ""},
		{"a b", "a~ b a?", []float32{5, 2, 1}, "[7 2]", "had no gaps in training"},
		{"a b", "a~ b a?", []float32{5, 2, 0}, "[5 2]", "had no gaps in training"},
		{"a~ b a?", "_ _", []float32{1, 2}, "[1 2 0]", "have no names"},
		{"_ _", "a~ b a?", []float32{1, 2, 0}, "[1 2]", "have no names"},
		{"_ _", "_ _", []float32{1, 2}, "[1 2]", ""},
		{"_ _", "_ _ _", nil, "", "takes 2 features and the data has 3"},
		{"a b c", "a", nil, "", `needs column "b", "c"`},
		{"p=1 p=2", "p", nil, "", `--categorical "p"`},
		{"p", "p=1 p=2", nil, "", "leave it out of --categorical"},
	} {
		model := For(table(c.model), runlog.Version1())
		model.FeatureScaling = &scaling.Columns{Mean: slices.Repeat([]float64{7}, model.Features)}
		m, err := model.Match(table(c.data), false)
		said := fmt.Sprint(err)
		if err == nil {
			said = strings.Join(slices.Concat(m.Notes, m.Warnings), "\n")
		}
		if (err != nil) != (c.row == nil) || !strings.Contains(said, c.says) || c.says == "" && said != "" {
			t.Fatalf("%s from %s: got %q, want %q", c.model, c.data, said, c.says)
		}
		for _, sparse := range []bool{false, true} {
			if err == nil && fmt.Sprint(translated(m, model.Features, sparse, c.row)) != c.want {
				t.Errorf("%s from %s: %v became %v, want %s", c.model, c.data, c.row, translated(m, model.Features, sparse, c.row), c.want)
			}
		}
	}
}

func TestAnswersReachTheModelsOutputs(t *testing.T) {
	for _, c := range []struct {
		task        format.Task
		model, data string
		training    bool
		want        string
	}{
		{format.TaskClass, "a b c", "a b c", false, "[a b c] [] false"},
		{format.TaskClass, "a b c", "c d", false, "[a b c] [2 3] false"},
		{format.TaskClass, "a b c", "c d", true, "[d b c] [2 0] false"},
		{format.TaskClass, "a b", "a b c", true, `no output for "c"`},
		{format.TaskClass, "a b", "0 1", false, "[a b] [] false [the scores take"},
		{format.TaskClass, "a b", "c d", false, "true [nothing is scored"},
		{format.TaskMultilabel, "a b", "b c", false, `[1 2] false [the model does not know "c"`},
		{format.TaskRegression, "price", "cost", false, "[price] [] false [the scores take"},
		{format.TaskRegression, "a b", "b", true, `lacks the model's target "a"`},
	} {
		model, data := table("x"), table("x")
		model.Task, model.TargetNames, data.Task, data.TargetNames = c.task, strings.Fields(c.model), c.task, strings.Fields(c.data)
		described := For(model, runlog.Version1())
		m, err := described.Match(data, c.training)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(described.Outputs, m.OutputOf, m.Unlabelled, m.Warnings)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestANewerOrDamagedDescriptionIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{"version":4,"features":"many"}`:                                              "version 4 is written by a newer gtrain",
		`{"task":"class","features":1`:                                                 "damaged",
		`{"task":"class","features":2,"outputs":["a"],"feature_names":["x"]}`:          "1 names for 2 features",
		`{"task":"class","features":1,"outputs":["a"],"feature_scaling":{"mean":[0]}}`: "wrong number of columns",
	} {
		if _, err := Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", text, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	data := table("a~ p=x p=y a?")
	data.Classes = 2
	text, _ := json.Marshal(For(data, runlog.Version1()))
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := Decode(text)
		if err != nil {
			return
		}
		if m, err := c.Match(data, true); err == nil && len(translated(m, c.Features, true, []float32{5, 0, 1, 1})) != c.Features {
			t.Error("the row has another width than the model")
		}
	})
}
