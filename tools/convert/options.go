package convert

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/schema"
	"cdfgnn/tools/convert/internal/synth"
	"cdfgnn/tools/convert/internal/table"
)

// Output says where a dataset goes, and what making it may use. Only Path is needed.
type Output struct {
	Path  string
	Force bool // replace an earlier output of ours

	Memory   int64     // bytes; 0 is half of what is available
	Tmp      string    // for scratch files; "" is beside Path
	Threads  int       // 0 is all cores
	Progress io.Writer // takes progress and warnings, if not nil

	Uncompressed bool // quicker and larger, for a dataset that is read once
}

// Options describe one conversion. docs/inputs.md explains each under its flag.
type Options struct {
	Input  string // a file, folder, archive or schema, or "-" for standard input
	Output Output

	Directed     bool   // keep each edge's direction
	Weighted     bool   // take the input's weights
	WeightColumn string // a name, or a number from 1; it implies Weighted

	Features     string   // replaces the input's own
	MoreFeatures []string // further tables, whose features follow in this order
	Labels       string
	Split        string // a path, the name or number of one of the input's splits, or "seeded"

	RandomFeatures int
	RandomClasses  int
	Seed           uint64

	// Answers to what an input may leave open.
	Format         string
	SkipLines      int64
	NoHeader       bool
	TextIDs        bool
	EdgeColumns    []string // two names, or numbers from 1
	FeatureColumns []string
	LabelColumn    string
	Join           string // "id", "row", "features" or "labels"; "" decides for each table
	FillMissing    bool

	// Answers to what a table of vertices may leave open. docs/tables.md explains them.
	IDColumn          string
	FirstID           string   // "0" or "1"
	Categorical       []string // columns, or "auto"
	CategorySeparator string
	Missing           []string
	Lists             string // "values" or "indices"
	DecimalMark       string // "point" or "comma"
	Task              string // "class", "multilabel", "regression" or "link"; "" decides by the labels
	LabelColumns      []string
	LabelSeparator    string
	Unlabelled        []string // if empty but not nil, only an empty cell means no label
	SplitColumn       string

	// EdgeFeatures are columns of the edges, which each vertex gets a summary of.
	EdgeFeatures []string

	// TwoSided keeps the ids of the edges' two columns apart, as two types of vertex.
	TwoSided bool

	// How a link task holds out edges. docs/links.md explains these.
	ValidEdges, TestEdges       string   // paths, read as Input is
	ValidFraction, TestFraction *float64 // for a split that is not given; nil is 0.05 and 0.1
	TimeColumn                  string   // hold out the latest edges
	EdgeLabelColumn             string   // rows with 0 in it are negatives

	like likeness
}

// featurePaths returns the tables of features, each once.
func (o Options) featurePaths() (paths []string) {
	for _, path := range append([]string{o.Features}, o.MoreFeatures...) {
		if path != "" && !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	return paths
}

// inputs returns all that the flags name to be read, with "" for a flag that is not given.
func (o Options) inputs() []string {
	return append(o.featurePaths(), o.Input, o.Labels, o.Split, o.ValidEdges, o.TestEdges)
}

// Paths returns the files and folders that the conversion reads, so that no output replaces one.
func (o Options) Paths() []string {
	paths := o.inputs()
	if o.isSchema() {
		if s, err := schema.Read(o.Input); err == nil { // the conversion reports any fault
			paths = append(paths, s.Paths()...)
		}
	}
	return slices.DeleteFunc(paths, func(name string) bool { return name == "-" || !exists(name) })
}

// columnNames returns the names that the flags give for the columns of each table, by its path.
func (o Options) columnNames() map[string][]string {
	names := map[string][]string{}
	for _, path := range append(o.featurePaths(), o.Labels, o.Split) {
		names[path] = []string{o.IDColumn, o.SplitColumn}
	}
	for _, path := range o.featurePaths() {
		names[path] = slices.Concat(names[path], o.FeatureColumns, slices.DeleteFunc(slices.Clone(o.Categorical), func(name string) bool { return name == join.Auto }))
	}
	names[o.Labels] = slices.Concat(names[o.Labels], o.LabelColumns, []string{o.LabelColumn})
	return names
}

func (o Options) joinOptions() join.Options {
	labelColumns := o.LabelColumns
	if o.LabelColumn != "" {
		labelColumns = []string{o.LabelColumn}
	}
	return join.Options{
		Join: o.Join, IDColumn: o.IDColumn, FirstID: o.FirstID, TextIDs: o.TextIDs, FillMissing: o.FillMissing, Mark: table.Marks[o.DecimalMark],
		FeatureColumns: o.FeatureColumns, Categorical: o.Categorical, CategorySeparator: o.CategorySeparator, Missing: o.Missing, Lists: o.Lists,
		Known: o.like.known(""), OwnCategories: len(o.Categorical) > 0 && !o.like.repeats("categorical"),
		Task: format.Task(o.Task), LabelColumns: labelColumns, LabelSeparator: o.LabelSeparator, Unlabelled: o.Unlabelled, SplitColumn: o.SplitColumn,
	}
}

// Validate reports options that no input could satisfy.
func (o Options) Validate() error { return o.like.explain(o.validate()) }

func (o Options) validate() error {
	pipes := 0
	for _, name := range o.inputs() {
		if name == "-" {
			pipes++
		}
	}
	switch {
	case pipes > 1:
		return errors.New("only one input can be standard input")
	case o.isSchema() && o.Split != "" && o.Split != read.SeededSplit && !o.splitIsPath():
		return fmt.Errorf("--split %s: there is no such file", o.Split)
	case o.isSchema(): // which may yet make it a link task
		return cmp.Or(o.refuseUntypedFlags("is a schema", "give it there, without its dashes, to a type or a relation"), o.validateTables())
	case o.Format != "" && !slices.Contains(read.Formats, o.Format):
		return fmt.Errorf("--format %s is not one of %s", o.Format, strings.Join(append(slices.Clone(read.Formats), schemaFormat), ", "))
	case o.SkipLines < 0:
		return errors.New("--skip-lines cannot be negative")
	case o.EdgeColumns != nil && (len(o.EdgeColumns) != 2 || o.EdgeColumns[0] == o.EdgeColumns[1]):
		return errors.New("--edge-columns takes two different columns, as in source,target")
	case o.featurePaths() != nil && o.RandomFeatures != 0:
		return errors.New("give --features or --random-features, not both")
	case o.Labels != "" && o.RandomClasses != 0:
		return errors.New("give --labels or --random-classes, not both")
	}
	return cmp.Or(o.validateLinks(), o.validateTables(), checkWidths("--random-", o.RandomFeatures, o.RandomClasses))
}

func (o Options) validateTables() error {
	task := format.Task(o.Task)
	_, knownMark := table.Marks[o.DecimalMark]
	switch {
	case !slices.Contains([]string{"", join.OnID, join.OnRow, join.OnFeatures, join.OnLabels}, o.Join):
		return errors.New("--join takes id, row, features or labels")
	case !slices.Contains([]string{"", "0", "1"}, o.FirstID):
		return errors.New("--first-id takes 0 or 1")
	case !slices.Contains([]string{"", encode.Values, encode.Indices}, o.Lists):
		return errors.New("--lists takes values or indices")
	case !knownMark:
		return errors.New("--decimal-mark takes point or comma")
	case !slices.Contains([]format.Task{"", format.TaskClass, format.TaskMultilabel, format.TaskRegression, format.TaskLink}, task):
		return errors.New("--task takes class, multilabel, regression or link")
	case o.featurePaths() == nil && o.FeatureColumns != nil:
		return errors.New("--feature-columns needs --features")
	case o.featurePaths() == nil && len(o.Categorical) > 0:
		return errors.New("--categorical needs --features")
	case len(o.Categorical) == 0 && o.CategorySeparator != "":
		return errors.New("--category-separator needs --categorical")
	case o.Labels == "" && o.LabelColumn != "":
		return errors.New("--label-column needs --labels")
	case o.Labels == "" && len(o.LabelColumns) > 0:
		return errors.New("--label-columns needs --labels")
	case o.LabelColumn != "" && len(o.LabelColumns) > 0:
		return errors.New("give --label-column or --label-columns, not both")
	case o.LabelSeparator != "" && (len(o.LabelColumns) > 1 || task != "" && task != format.TaskMultilabel):
		return errors.New("--label-separator divides one column of a multi-label task")
	case o.RandomClasses != 0 && task.OrClass() != format.TaskClass:
		return fmt.Errorf("--random-classes draws classes, so --task cannot be %s", task)
	case o.featurePaths() == nil && o.Labels+o.Split == "" && o.IDColumn+o.SplitColumn+o.FirstID != "":
		return errors.New("--id-column, --first-id and --split-column need --features, --labels or --split")
	}
	return nil
}

// refuseUntypedFlags refuses a flag that does not say which of several types or relations it is for.
func (o Options) refuseUntypedFlags(why, advice string) error {
	if len(o.EdgeFeatures) > 0 {
		return fmt.Errorf("%s %s, so --edge-features cannot apply: add such columns to the types' own tables", o.Input, why)
	}
	given := map[string]bool{
		"directed": o.Directed, "weighted": o.Weighted, "weight-column": o.WeightColumn != "", "two-sided": o.TwoSided,
		"skip-lines": o.SkipLines != 0, "no-header": o.NoHeader, "text-ids": o.TextIDs, "edge-columns": o.EdgeColumns != nil,
		"features": o.featurePaths() != nil, "feature-columns": o.FeatureColumns != nil, "categorical": o.Categorical != nil, "category-separator": o.CategorySeparator != "",
		"missing": o.Missing != nil, "lists": o.Lists != "", "fill-missing": o.FillMissing, "decimal-mark": o.DecimalMark != "",
		"labels": o.Labels != "", "label-column": o.LabelColumn != "", "label-columns": o.LabelColumns != nil, "label-separator": o.LabelSeparator != "",
		"unlabelled": o.Unlabelled != nil, "id-column": o.IDColumn != "", "join": o.Join != "", "first-id": o.FirstID != "", "split-column": o.SplitColumn != "",
		"random-features": o.RandomFeatures != 0, "random-classes": o.RandomClasses != 0,
	}
	for _, flag := range slices.Sorted(maps.Keys(given)) {
		switch {
		case !given[flag]:
		case slices.Contains([]string{"directed", "weighted", "weight-column", "two-sided"}, flag):
			return fmt.Errorf("%s %s, so --%s cannot apply: each relation joins two types, has a direction and has no weights", o.Input, why, flag)
		default:
			return fmt.Errorf("%s %s, so --%s cannot apply: %s", o.Input, why, flag, advice)
		}
	}
	return nil
}

func checkWidths(prefix string, features, classes int) error {
	switch {
	case features < 0 || features > format.MaxFeatureWidth:
		return fmt.Errorf("%sfeatures must be from 0 to %d", prefix, format.MaxFeatureWidth)
	case classes < 0 || classes > join.MaxClasses:
		return fmt.Errorf("%sclasses must be from 0 to %d", prefix, join.MaxClasses)
	}
	return nil
}

// GenerateOptions describe a synthetic dataset.
type GenerateOptions struct {
	Output   Output
	Vertices int64
	Edges    int64 // exactly so many, distinct and undirected
	Features int
	Classes  int
	Seed     uint64
	// Task is "class", as is "", or "link": then the fractions are of the edges, the rest of which train, and there are no classes.
	Task string
	// LikeMag, if not 0, replaces Vertices and Edges by the types and relations of ogbn-mag, at this
	// multiple of its size. Features, Classes and the fractions are then those of its papers.
	LikeMag float64

	// The parts of the vertices in each split; any rest is in none. If all three are 0, they are 0.6, 0.2 and 0.2,
	// or for links 0.85, 0.05 and 0.1.
	TrainFraction, ValidFraction, TestFraction float64
}

func (o GenerateOptions) isLink() bool { return format.Task(o.Task) == format.TaskLink }

func (o GenerateOptions) shares() synth.Shares {
	usual := synth.UsualShares
	if o.isLink() {
		usual = usualLinkShares
	}
	return cmp.Or(synth.Shares{Train: o.TrainFraction, Valid: o.ValidFraction, Test: o.TestFraction}, usual)
}

// Validate reports options that no graph could satisfy.
func (o GenerateOptions) Validate() error {
	switch {
	case !o.isLink() && format.Task(o.Task).OrClass() != format.TaskClass:
		return errors.New("--task takes class or link")
	case o.isLink() && o.Classes != 0:
		return errors.New("a link task has no classes: leave out --classes")
	case o.LikeMag != 0 && !(o.LikeMag >= synth.LeastMagScale && o.LikeMag <= synth.MostMagScale):
		return fmt.Errorf("--like-mag must be from %v to %v", synth.LeastMagScale, synth.MostMagScale)
	case o.LikeMag != 0 && (o.Vertices != 0 || o.Edges != 0 || o.isLink() || o.Classes < 1):
		return errors.New("--like-mag sets the vertices and edges, and needs classes: leave out --vertices, --edges and --task")
	case o.LikeMag != 0:
	case o.Vertices < 1 || o.Vertices > format.MaxVertices:
		return fmt.Errorf("--vertices must be from 1 to %d", int64(format.MaxVertices))
	case o.Edges < 0 || uint64(o.Edges) > synth.Pairs(uint64(o.Vertices)):
		return fmt.Errorf("--edges must be from 0 to %d, which joins all pairs of %d vertices", synth.Pairs(uint64(o.Vertices)), o.Vertices)
	}
	const rounding = 1e-12
	if s := o.shares(); !(s.Train > 0 && s.Valid >= 0 && s.Test >= 0 && s.Train+s.Valid+s.Test <= 1+rounding) {
		return fmt.Errorf("--train-fraction %v, --valid-fraction %v and --test-fraction %v must add up to at most 1, with the first above 0 and none negative",
			s.Train, s.Valid, s.Test)
	}
	return checkWidths("--", o.Features, o.Classes)
}
