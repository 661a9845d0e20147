// Package read owns the input formats: it detects a file's format from its content,
// and streams the edges into a graph, with a file for each format's reader. It may
// assume validated options. It asks package shape which columns hold what, and only
// opens tables of features, labels and splits, which package join matches to vertices.
package read

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// The names of the formats.
const (
	edgeList     = "edgelist"
	adjacency    = "adjlist"
	denseMatrix  = "matrix"
	matrixMarket = "mtx"
	metis        = "metis"
	hep          = "hep"
	pairs32      = "binary-u32"
	pairs64      = "binary-u64"
	numpyArray   = "npy"
	numpyArchive = "npz"
	parquet      = "parquet"
	arrow        = "arrow"
	jsonLines    = "jsonl"
	ogb          = "ogb"
	reddit       = "reddit"
	graphSAINT   = "graphsaint"
	linqs        = "linqs"
)

// Formats are the names that Options.Format takes.
var Formats = []string{edgeList, adjacency, denseMatrix, matrixMarket, metis, hep, pairs32, pairs64, numpyArray, numpyArchive, parquet, arrow, jsonLines, ogb, reddit, graphSAINT, linqs}

// maxNesting bounds archives within archives.
const maxNesting = 4

// Options are the user's answers to what an input leaves open.
type Options struct {
	Format       string
	SkipLines    int64
	NoHeader     bool
	TextIDs      bool
	EdgeColumns  []string
	WeightColumn string
	Vertices     []table.Table // the user's, whose ids can confirm which columns are the ends
	SplitName    string        // chooses among the input's own splits
	// The user brings these, so the input's own are not looked at.
	SkipFeatures, SkipLabels, SkipSplit bool

	TwoSided bool
	Keys     *Keys // of a relation in a schema
	// Link says that the task is links, and MayBeLink that the user chose none.
	Link, MayBeLink         bool
	GivenPairs              bool // the user brings held-out edges
	TimeColumn, LabelColumn string

	Values Values
}

// Contents is what an input holds beside its edges.
type Contents struct {
	Format   string
	Lines    int64 // of text that held edges
	OneBased bool
	Features *join.Features
	Labels   *join.Labels
	Split    *join.Split

	Typed     *Typed
	EmptyKeys int64 // rows that are no edge

	HeldOut             map[format.PairSet]HeldOut // the input's own
	Types               []format.VertexType        // if the input has numbered two sides in one range
	HasTimes, HasLabels bool                       // some table had the column that was given
	ValueNames          []string                   // of the columns in Options.Values

	header    []string // of the first shard that has one
	first     *firstShard
	spellings spellings
}

// ZeroBased reports whether the input's format numbers vertices from 0, even if 0 has no edge.
func (c Contents) ZeroBased() bool { return c.Format == numpyArchive || c.Format == numpyArray }

type reader struct {
	Contents
	job       *job.Job
	graph     *graph.Graph
	options   Options
	nesting   int
	usedSplit bool
	sharded   bool
	jsonParts bool          // the folder's files are JSON Lines
	named     []string      // the user's names for the columns of a table of vertices
	like      *Contents     // the input, if these are its held-out pairs
	folder    string        // of the shards
	weights   *weightStream // nil unless the weights are in a file of their own

	tallies     []valueTally // of the columns in Options.Values
	valueTitles []string
}

func (r *reader) hints() shape.Hints {
	o := r.options
	hints := shape.Hints{
		EdgeColumns: o.EdgeColumns, Vertices: o.Vertices, TimeColumn: o.TimeColumn, LabelColumn: o.LabelColumn, ValueColumns: o.Values.Columns, TwoSided: o.TwoSided,
		List: o.Format == edgeList || r.like != nil && r.like.first != nil, Matrix: o.Format == denseMatrix, FirstRow: o.NoHeader || o.SkipLines > 0,
	}
	if r.weights == nil {
		hints.Weighted, hints.WeightColumn = r.graph.Weighted, o.WeightColumn
	}
	return hints
}

// Input reads the edges of a file, folder or archive, or of "-", into g.
func Input(j *job.Job, g *graph.Graph, name string, options Options) (Contents, error) {
	r := &reader{job: j, graph: g, options: options}
	err := r.path(name)
	switch {
	case err != nil:
		return r.Contents, err
	case options.Format != "" && options.Format != r.Format:
		return r.Contents, fmt.Errorf("%s: the format is %s, not %s", name, r.Format, options.Format)
	case options.SplitName != "" && !r.usedSplit:
		return r.Contents, fmt.Errorf("--split %s: there is no such file, and %s has no split of that name", options.SplitName, name)
	case g.Records == 0 && r.Typed == nil && options.Keys == nil && !g.IDs.Declared() && r.Format != denseMatrix:
		return r.Contents, fmt.Errorf("%s: there are no edges", name)
	}
	if err := r.checkSpellings(); err != nil {
		return r.Contents, err
	}
	r.tellOfValues(name)
	return r.Contents, g.CheckDeclared()
}

func (r *reader) path(name string) error {
	if !source.IsFolder(name) {
		file, err := source.Open(r.job, name)
		if err != nil {
			return err
		}
		if pair := r.besideLINQS(file); pair != nil {
			return r.tree(pair)
		}
		return r.file(file)
	}
	if format.IsOutput(name) {
		return fmt.Errorf("%s is an output of gpart already, and needs no converting", name)
	}
	tree, err := source.Folder(r.job, name)
	if err != nil {
		return err
	}
	if isOGBRaw(tree, ".") {
		if err := r.addSplitBeside(tree); err != nil {
			return err
		}
	}
	return r.tree(tree)
}

// file reads a single file, which may be an archive.
func (r *reader) file(file *source.File) error {
	kind, err := file.Kind()
	if err != nil {
		return err
	}
	if kind == source.ZipArchive || kind == source.TarArchive {
		if r.nesting++; r.nesting > maxNesting {
			return file.Errorf("archives are nested more than %d deep", maxNesting)
		}
		tree, err := listArchive(file, kind)
		if err != nil {
			return err
		}
		return r.tree(tree)
	}
	name, err := r.recognise(file, kind)
	if err != nil {
		return err
	}
	if r.sharded && (r.Format != "" && name != r.Format || slices.Contains([]string{matrixMarket, metis, hep}, name)) {
		return file.Errorf("this %s file cannot be one shard among the folder's other files: name the file with the edges", name)
	}
	if r.Format = name; !r.sharded {
		file.Phase("reading edges")
	}
	switch name {
	case adjacency:
		return r.adjacencyList(file)
	case matrixMarket:
		return r.matrixMarket(file)
	case metis:
		return r.metis(file)
	case hep, pairs32, pairs64:
		return r.binaryPairs(file, name)
	case numpyArray:
		return r.edgeArray(file, false)
	case parquet, arrow:
		return r.edgeTable(file, kind)
	case jsonLines:
		return r.jsonEdges(file)
	}
	return r.edgeList(file)
}

// recognise names the format of a file that is no archive.
func (r *reader) recognise(file *source.File, kind source.Kind) (string, error) {
	given := r.options.Format
	switch {
	case given == hep || given == pairs32 || given == pairs64:
		return given, nil
	case kind == source.NumPy:
		return numpyArray, nil
	case kind == source.Parquet:
		return parquet, nil
	case kind == source.Arrow:
		return arrow, nil
	case given == edgeList || given == adjacency || given == denseMatrix || given == matrixMarket || given == metis:
		return given, nil
	case kind == source.Binary:
		return recogniseBinary(file)
	case given == jsonLines || r.isJSONLines(file):
		return jsonLines, nil
	}
	start, err := peekText(file, r.options.SkipLines)
	switch {
	case err != nil:
		return "", err
	case matrixMarketBanner.Match(start.Data):
		return matrixMarket, nil
	case !r.sharded && r.like == nil && r.options.EdgeColumns == nil && !r.options.NoHeader && looksLikeMETIS(start):
		return metis, nil
	}
	return edgeList, nil
}

func listArchive(file *source.File, kind source.Kind) (*source.Tree, error) {
	list := source.Zip
	if kind == source.TarArchive {
		list = source.Tar
	}
	tree, err := list(file)
	switch {
	case err != nil:
		return nil, err
	case tree.Find("[Content_Types].xml", "mimetype") != nil:
		return nil, file.Errorf("this is an Excel or other office document: save the sheet as CSV")
	case len(tree.Files) > 0 && tree.Find(strings.Split(tree.Files[0].Path, "/")[0]+"/data.pkl") != nil:
		return nil, file.Errorf("this is a PyTorch file, a pickle that can run code and is never opened: " +
			"load it in Python and write the tensors with numpy.savez, as edge_index, x, y, train_mask, val_mask and test_mask")
	}
	return tree, nil
}

// tree reads a folder or an archive in the first layout that fits it.
func (r *reader) tree(tree *source.Tree) error {
	for _, layout := range []struct {
		name string
		read func(*source.Tree) (found bool, err error)
	}{{ogb, r.ogb}, {reddit, r.reddit}, {graphSAINT, r.graphSAINT}, {linqs, r.linqs}, {numpyArchive, r.npz}} {
		if r.sharded || r.options.Format != "" && r.options.Format != layout.name {
			continue
		}
		if found, err := layout.read(tree); found || err != nil {
			r.Format = layout.name
			return err
		}
	}
	return r.shards(tree)
}

// only returns the single file that marks a layout, or nil.
func only(tree *source.Tree, markers []*source.File) (*source.File, error) {
	switch len(markers) {
	case 0:
		return nil, nil
	case 1:
		return markers[0], nil
	}
	return nil, fmt.Errorf("%s holds more than one graph, as %s and %s show: name the folder of one", tree.Name, markers[0].Path, markers[1].Path)
}
