package schema

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	types     = "vertices:\n  a: {file: a.csv, id: id}\n  b: {}\n"
	relations = "relations:\n  - {name: r, file: ab.csv, from: a, to: b}\n"
	plain     = types + relations
)

var mistakes = []struct{ old, new, want string }{
	{plain, "", "line 1: the schema is empty"},
	{plain, "- 1\n", "line 1: expected the keys vertices and relations"},
	{relations, "", "line 1: the schema has no relations"},
	{"relations:", "relation:", `line 4: unknown key "relation": did you mean relations?`},
	{"id: id", "colour: red", `line 2: the type "a": unknown key "colour"; the keys are categorical,`},
	{"id: id", "--fill_missing: true", "did you mean fill-missing?"},
	{"id: id", "id:id", "put a blank after the colon"},
	{"id: id", "id: ", `line 2: the type "a": id: the value is missing`},
	{"id: id", "id: [x, y]", "expected one value"},
	{"id: id", "id: x, id-column: y", "id-column repeats id on line 2"},
	{"id: id", "features: [x, x]", "given twice"},
	{"id: id", "lists: words", `"words" is not one of [values indices]`},
	{"id: id", "fill-missing: maybe", "neither true nor false"},
	{"id: id", "classes: {p: [1], q: [2]}", "classes needs a label"},
	{"id: id", "label: y, classes: {p: [1], q: [1.0]}", `the label "1.0" is in the class "p" already`},
	{"id: id", "label: y, classes: [p, q]", "expected two or more classes"},
	{"id: id", "label: y, task: regression, classes: {p: 1, q: 2}", "classes needs one column of labels, and the task class"},
	{"b: {}", "a: {}", `line 3: "a" is given twice, first on line 2`},
	{"b: {}", "b: b.csv", `line 3: the type "b": expected keys and values`},
	{"b: {}", "b: {features: [x]}", `line 3: the type "b": features needs a file`},
	{"b: {}", "b: {}\n  c: {}", `line 4: the type "c": it has no file and is in no relation`},
	{"b: {}", "b.c: {}", "line 3: the type \"b.c\": a name has"},
	{"id: id}\n  b: {}", "label: y}\n  b: {labels: y.csv}", `line 3: the type "b": one type has a label`},
	{"to: b", "to: c", `line 5: relation 1: to: "c" is not among the vertices, which are a, b`},
	{", to: b", "", "line 5: relation 1: it needs from and to"},
	{"file: ab.csv, ", "", "it needs a file"},
	{"to: b", "to: b, columns: [x]", "columns takes two"},
	{"to: b", "to: b, time-column: t", `line 5: the relation "a.r.b": time-column needs predict: true`},
	{"to: b", "to: b, predict: true, test-fraction: 10%", "is not a fraction"},
	{"to: b}", "to: b}\n  - {name: rev_r, file: x, from: b, to: a}", "line 6: the relation \"b.rev_r.a\": the relation on line 5, or its reverse"},
	{"  - {name", "  {name", "line 5: expected a list of relations"},
	{"  b: {}", "\tb: {}", "line 3: this is not valid YAML"},
	{"  b: {}", "  b: {}\n c: {}", "line 4: this is not valid YAML"},
	{"b: {}", "b: *other", "line 3: this is not valid YAML"},
	{"b: {}", "b\xe9: {}", "line 3: this is not valid YAML"},
	{"b: {}", "b: {\x00}", "line 3: this is not valid YAML"},
	{"b: {}", "b: &b {<<: *b}", "maps are merged here"},
	{relations, relations + "---\nx: 1\n", "line 6: a second document"},
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, m := range mistakes {
		content := strings.Replace(plain, m.old, m.new, 1)
		if _, err := Parse("g.yaml", []byte(content)); err == nil || !strings.Contains(err.Error(), m.want) || !strings.HasPrefix(err.Error(), "g.yaml: line ") {
			t.Errorf("%s\ngot %v, want %q", content, err, m.want)
		}
	}
}

func TestValuesAreTakenAsWritten(t *testing.T) {
	s, err := Parse("db/g.yaml", []byte("\ufeff---\r\nvertices:\r\n  no: &all {file: /a.csv, missing: [007, null, 1e3, '?'], features: 'x,y'}\r\n"+
		"  b:\r\n    <<: *all\r\n    file: ../b.csv\r\n    features: x, y\r\nrelations:\r\n- {from: no, to: b, columns: [2]}\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	a, b, r := s.Types[0], s.Types[1], s.Relations[0]
	got := slices.Concat([]string{a.Name}, a.Files, a.FeatureColumns, b.Files, b.Missing, b.FeatureColumns, []string{r.Name, r.File})
	if want := []string{"no", "/a.csv", "x,y", "b.csv", "007", "null", "1e3", "?", "x", "y", "to", "/a.csv"}; !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range mistakes {
		f.Add(strings.Replace(plain, m.old, m.new, 1))
	}
	placed := regexp.MustCompile(`^g\.yaml: line [1-9]`)
	f.Fuzz(func(t *testing.T, content string) {
		if _, err := Parse("g.yaml", []byte(content)); err != nil && !placed.MatchString(err.Error()) {
			t.Errorf("no line in %v", err)
		}
	})
}

func FuzzQuote(f *testing.F) {
	for _, name := range []string{"plain", "a, b", "x: y", "#c", "no", "007", "*a", "\"", "\\", "a\nb: 1", "\u2028", "\u0085", " é ", "[x]", "<<", "\x7f", "\U0001F600"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		name = strings.ToValidUTF8(name, "?")
		s, err := Parse("g.yaml", []byte(strings.Replace(plain, "id: id", "missing: ["+Quote(name)+"]", 1)))
		if err != nil || !slices.Equal(s.Types[0].Missing, []string{name}) {
			t.Errorf("%q as %s: got %v", name, Quote(name), err)
		}
	})
}
