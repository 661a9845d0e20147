package convert

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/precedent"
)

// A readingFlag says how to read an input, and not where it is. A dataset records these.
type readingFlag struct {
	name  string
	field any // points into the Options
	// applies says whether it has a use beside the flags and files that there are. nil is always.
	applies func() bool
}

// readingFlags lists the flags, each after those that its use depends on.
func (o *Options) readingFlags() []readingFlag {
	var (
		features = func() bool { return o.featurePaths() != nil }
		labels   = func() bool { return o.Labels != "" }
		tables   = func() bool { return features() || labels() || o.Split != "" }
		link     = func() bool { return o.isLink() || o.isSchema() }
		noLabel  = func() bool { return labels() && o.LabelColumn == "" && len(o.LabelColumns) == 0 }
		ownSplit = func() bool { return o.Split == "" || o.splitIsPath() }
	)
	return []readingFlag{
		{"format", &o.Format, nil},
		{"skip-lines", &o.SkipLines, nil},
		{"no-header", &o.NoHeader, nil},
		{"text-ids", &o.TextIDs, nil},
		{"edge-columns", &o.EdgeColumns, nil},
		{"two-sided", &o.TwoSided, nil},
		{"directed", &o.Directed, nil},
		{"weighted", &o.Weighted, nil},
		{"weight-column", &o.WeightColumn, func() bool { return o.Weighted || !o.like.given("weighted") }},
		{"edge-features", &o.EdgeFeatures, nil},
		{"missing", &o.Missing, nil},
		{"decimal-mark", &o.DecimalMark, nil},
		{"seed", &o.Seed, nil},

		{"random-features", &o.RandomFeatures, func() bool { return !features() }},
		{"feature-columns", &o.FeatureColumns, features},
		{"categorical", &o.Categorical, features},
		{"category-separator", &o.CategorySeparator, func() bool { return len(o.Categorical) > 0 }},
		{"lists", &o.Lists, nil},
		{"fill-missing", &o.FillMissing, nil},
		{"id-column", &o.IDColumn, tables},
		{"first-id", &o.FirstID, tables},
		{"join", &o.Join, func() bool { return labels() || o.like.Flags["join"] != join.OnLabels }},

		{"task", &o.Task, func() bool { return labels() || o.like.Flags["task"] == string(format.TaskLink) }},
		{"label-column", &o.LabelColumn, noLabel},
		{"label-columns", &o.LabelColumns, noLabel},
		{"label-separator", &o.LabelSeparator, func() bool { return labels() && (o.Task == "" || format.Task(o.Task) == format.TaskMultilabel) }},
		{"unlabelled", &o.Unlabelled, labels},
		{"split-column", &o.SplitColumn, func() bool { return labels() && ownSplit() }},

		{"valid-fraction", &o.ValidFraction, func() bool { return link() && o.ValidEdges == "" }},
		{"test-fraction", &o.TestFraction, func() bool { return link() && o.TestEdges == "" }},
		{"time-column", &o.TimeColumn, link},
		{"edge-label-column", &o.EdgeLabelColumn, link},
	}
}

func (f readingFlag) value() reflect.Value { return reflect.ValueOf(f.field).Elem() }

// record returns the flags that are set, as [format.Info.Conversion] has them.
func (o Options) record() (flags map[string]any, err error) {
	set := map[string]any{}
	for _, f := range o.readingFlags() {
		if !f.value().IsZero() {
			set[f.name] = f.field
		}
	}
	text, err := json.Marshal(set)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber() // as a manifest is read
	err = decoder.Decode(&flags)
	return flags, err
}

// A likeness is what a conversion takes over from an earlier one.
type likeness struct {
	precedent.Precedent
	path     string
	given    func(flag string) bool
	repeated []string // the flags that were taken
}

// Like repeats the flags with which a dataset, the dataset of some parts, or a model's training data was
// converted. It leaves alone the flags that are set or given, and those that have no use with these inputs,
// so call it once the rest is set. A column is then read as it was before, even if it is now empty.
func (o *Options) Like(path string, given func(flag string) bool) error {
	earlier, err := precedent.Read(path)
	if err != nil {
		return fmt.Errorf("--like %s: %w", path, err)
	}
	o.like = likeness{Precedent: earlier, path: path, given: given}
	unknown := maps.Clone(earlier.Flags)
	for _, f := range o.readingFlags() {
		value, recorded := earlier.Flags[f.name]
		if delete(unknown, f.name); !recorded || given(f.name) || !f.value().IsZero() || f.applies != nil && !f.applies() {
			continue
		}
		text, err := json.Marshal(value)
		if err = cmp.Or(err, json.Unmarshal(text, f.field)); err != nil {
			return fmt.Errorf("--like %s: the record of --%s is damaged: %w", path, f.name, err)
		}
		o.like.repeated = append(o.like.repeated, f.name)
	}
	if len(unknown) > 0 {
		return fmt.Errorf("--like %s: it was converted with --%s, which this release does not have: upgrade cdfgnn", path, slices.Sorted(maps.Keys(unknown))[0])
	}
	return nil
}

func (l likeness) repeats(flag string) bool { return slices.Contains(l.repeated, flag) }

// describe says which flags were repeated, as they would be typed.
func (l likeness) describe() string {
	words := []string{"--like", l.path, "repeats"}
	for _, name := range l.repeated {
		switch value := l.Flags[name].(type) {
		case bool:
			words = append(words, "--"+name)
		case []any:
			items := make([]string, len(value))
			for i, item := range value {
				items[i] = fmt.Sprint(item)
			}
			words = append(words, "--"+name, quoteIfOdd(strings.Join(items, ",")))
		default:
			words = append(words, "--"+name, quoteIfOdd(fmt.Sprint(value)))
		}
	}
	if len(l.repeated) == 0 {
		words = append(words, "no flag")
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w.,-]+$`)

func quoteIfOdd(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return strconv.Quote(word)
}

// explain adds to an error the flags that the user did not type.
func (l likeness) explain(err error) error {
	if err == nil || len(l.repeated) == 0 || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%w (%s)", err, l.describe())
}

// known returns the earlier features of a type's table, or with "" of the table that all vertices share.
func (l likeness) known(typeName string) encode.Known {
	table := l.Tables[typeName]
	return encode.NewKnown(table.Names, table.Derived)
}
