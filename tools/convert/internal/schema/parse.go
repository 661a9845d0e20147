package schema

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/table"
)

// Parse is Read for the content of the file at path.
func Parse(path string, content []byte) (*Schema, error) {
	p := parser{path: path}
	err := p.parse(content)
	if m := (mistake{}); errors.As(err, &m) {
		return nil, fmt.Errorf("%s: line %d: %w", path, m.line, m.error)
	}
	if err != nil {
		return nil, err
	}
	return &p.Schema, nil
}

type parser struct {
	Schema
	path string
}

func (p *parser) parse(content []byte) error {
	root, err := document(content)
	if err != nil {
		return err
	}
	sections, err := entries(root, "the keys vertices and relations")
	if err != nil {
		return err
	}
	known, found := []string{"vertices", "relations"}, map[string]*yaml.Node{}
	for _, section := range sections {
		if !slices.Contains(known, section.name) {
			return unknownKey(section, known)
		}
		found[section.name] = section.value
	}
	for _, name := range known {
		if n := found[name]; n == nil || isEmpty(n) || resolved(n).Kind != yaml.ScalarNode && len(resolved(n).Content) == 0 {
			return mistakeAt(cmp.Or(n, root), "the schema has no %s", name)
		}
	}
	types, err := entries(found["vertices"], "each type by its name, such as paper: {file: papers.csv, id: paper}")
	if err != nil {
		return err
	}
	for _, e := range types {
		if err := p.addType(e); err != nil {
			return err
		}
	}
	if resolved(found["relations"]).Kind != yaml.SequenceNode {
		return mistakeAt(found["relations"], "expected a list of relations, each after a dash: - {name: by, file: wrote.csv, from: paper, to: author}")
	}
	for _, n := range items(found["relations"]) {
		if err := p.addRelation(n); err != nil {
			return err
		}
	}
	return p.checkWhole()
}

var typeAliases = map[string]string{"id-column": "id", "feature-columns": "features", "label-column": "label", "label-columns": "label"}

func (p *parser) addType(e entry) error {
	t := &Type{Name: e.name, Place: Place{path: p.path, what: "the type " + table.Quote(e.name), line: e.key.Line}}
	if len(p.Types) == format.MaxTypes {
		return t.Errorf("", "a graph may have %d types", format.MaxTypes)
	}
	p.Types = append(p.Types, t)
	err := t.fill(e.value, map[string]field{
		"file": t.files(&t.Files), "id": word(&t.IDColumn), "text-ids": truth(&t.TextIDs),
		"join": choice(&t.Join, join.OnID, join.OnRow, join.OnFeatures, join.OnLabels), "first-id": choice(&t.FirstID, "0", "1"),

		"features": columns(&t.FeatureColumns), "categorical": columns(&t.Categorical), "category-separator": word(&t.CategorySeparator),
		"missing": values(&t.Missing), "lists": choice(&t.Lists, encode.Values, encode.Indices), "fill-missing": truth(&t.FillMissing),
		"decimal-mark": mark(&t.Mark), "random-features": count(&t.RandomFeatures, format.MaxFeatureWidth),

		"label": columns(&t.LabelColumns), "labels": t.file(&t.Labels), "classes": classes(&t.Classes),
		"task":            choice(&t.Task, format.TaskClass, format.TaskMultilabel, format.TaskRegression),
		"label-separator": word(&t.LabelSeparator), "unlabelled": values(&t.Unlabelled), "random-classes": count(&t.RandomClasses, join.MaxClasses),
		"split": word(&t.Split), "split-column": word(&t.SplitColumn),
	}, typeAliases)
	if err != nil {
		return err
	}
	if t.has("features") && len(t.FeatureColumns) == 0 {
		t.FeatureColumns, t.NoFeatures = nil, true
	}
	return cmp.Or(t.Blame("", "", graph.CheckName(t.Name)), t.check())
}

// needs refuses the first of some keys that is given, unless the condition holds.
func (p *Place) needs(condition bool, what string, keys ...string) error {
	if at := slices.IndexFunc(keys, p.has); !condition && at >= 0 {
		return p.Errorf(keys[at], "%s needs %s", keys[at], what)
	}
	return nil
}

func (t *Type) check() error {
	oneClass := len(t.LabelColumns) <= 1 && t.Task.OrClass() == format.TaskClass && t.LabelSeparator == ""
	return cmp.Or(
		t.needs(t.Files != nil || t.Labels != "", "a file", "id", "label", "join", "first-id", "decimal-mark"),
		t.needs(t.Files != nil || t.NoFeatures, "a file", "features"),
		t.needs(t.Files != nil && !t.NoFeatures, "a file, and features from it", "categorical", "category-separator", "lists", "fill-missing"),
		t.needs(len(t.LabelColumns) > 0, "a column", "label"),
		t.needs(t.Labelled(), "a label", "classes", "task", "label-separator", "unlabelled"),
		t.needs(oneClass, "one column of labels, and the task class", "classes", "random-classes"),
		t.needs(len(t.LabelColumns) <= 1 && cmp.Or(t.Task, format.TaskMultilabel) == format.TaskMultilabel, "one column of a multi-label task", "label-separator"),
		t.needs(t.Labels == "" && t.LabelColumns == nil && t.Classes == nil, "a type without a label", "random-classes"),
		t.needs(t.FeatureColumns == nil && t.Categorical == nil, "a type without features of its own", "random-features"),
	)
}

var relationAliases = map[string]string{"edge-columns": "columns"}

func (p *parser) addRelation(n *yaml.Node) error {
	r := &Relation{Name: format.UsualRelation, Place: Place{path: p.path, what: fmt.Sprint("relation ", len(p.Relations)+1), line: n.Line}}
	if len(p.Relations) == format.MaxRelations {
		return r.Errorf("", "a graph may have %d relations", format.MaxRelations)
	}
	err := r.fill(n, map[string]field{
		"name": word(&r.Name), "from": p.typeName(&r.From), "to": p.typeName(&r.To), "file": r.file(&r.File), "columns": values(&r.Columns),
		"missing": values(&r.Missing), "format": choice(&r.Format, read.Formats...), "skip-lines": count(&r.SkipLines, math.MaxInt32),
		"no-header": truth(&r.NoHeader), "text-ids": truth(&r.TextIDs),

		"predict": truth(&r.Predict), "time-column": word(&r.TimeColumn), "edge-label-column": word(&r.EdgeLabelColumn),
		"valid-edges": r.file(&r.ValidEdges), "test-edges": r.file(&r.TestEdges),
		"valid-fraction": fraction(&r.ValidFraction), "test-fraction": fraction(&r.TestFraction),
	}, relationAliases)
	switch {
	case err != nil:
		return err
	case !r.has("from") || !r.has("to"):
		return r.Errorf("", "it needs from and to, the types that it joins")
	}
	from := p.Types[r.From]
	r.what = "the relation " + table.Quote(from.Name+"."+r.Name+"."+p.Types[r.To].Name)
	if r.File == "" && from.Files != nil && r.Columns != nil {
		r.File = from.Files[0]
	}
	inOwnTable := from.Files != nil && r.File == from.Files[0]
	switch {
	case r.File == "":
		return r.Errorf("", "it needs a file, or columns in the table of %s", table.Quote(from.Name))
	case r.Columns != nil && len(r.Columns) != 2 && (len(r.Columns) != 1 || !inOwnTable), slices.Contains(r.Columns, ""):
		return r.Errorf("columns", "columns takes two, the keys of from and of to; in the table of from, the second alone will do")
	}
	p.Relations = append(p.Relations, r)
	return cmp.Or(r.Blame("name", "", graph.CheckName(r.Name)),
		r.needs(r.Predict, "predict: true", "time-column", "edge-label-column", "valid-edges", "test-edges", "valid-fraction", "test-fraction"))
}

func (p *parser) typeName(to *int) field {
	return func(n *yaml.Node) error {
		var name string
		if err := word(&name)(n); err != nil {
			return err
		}
		var names []string
		for _, t := range p.Types {
			names = append(names, t.Name)
		}
		if *to = slices.Index(names, name); *to < 0 {
			return mistakeAt(n, "%s is not among the vertices, which are %s", table.Quote(name), strings.Join(names, ", "))
		}
		return nil
	}
}

// checkWhole checks what the types and relations must agree on.
func (p *parser) checkWhole() error {
	var goal *Place
	const oneGoal = "one type has a label, or one relation is predicted, and %s on line %d is so already"
	for i, t := range p.Types {
		named := slices.ContainsFunc(p.Relations, func(r *Relation) bool { return r.From == i || r.To == i })
		switch {
		case t.Files == nil && !named:
			return t.Errorf("", "it has no file and is in no relation, so it has no vertices")
		case t.Labelled() && goal != nil:
			return t.Errorf("label", oneGoal, goal.what, goal.line)
		case t.Labelled():
			goal = &t.Place
		}
	}
	var all []format.Relation
	for _, r := range p.Relations {
		if r.Predict && goal != nil {
			return r.Errorf("predict", oneGoal, goal.what, goal.line)
		} else if r.Predict {
			goal = &r.Place
		}
		own := format.Relation{Name: r.Name, From: r.From, To: r.To}
		if at := slices.IndexFunc(all, func(other format.Relation) bool {
			return other == own || other == reverse(own) || reverse(other) == own
		}); at >= 0 {
			return r.Errorf("name", "the relation on line %d, or its reverse, has this name between the same types: give each a name of its own", p.Relations[at].line)
		}
		all = append(all, own)
		if _, err := format.BitsOf(all); err != nil {
			return r.Blame("", "", err)
		}
	}
	return nil
}

// reverse returns the relation that a model adds for the other direction.
func reverse(r format.Relation) format.Relation {
	return format.Relation{Name: "rev_" + r.Name, From: r.To, To: r.From}
}
