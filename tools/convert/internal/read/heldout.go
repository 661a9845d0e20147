package read

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/source"
)

// A HeldOut is where one set of a link task's pairs lies.
type HeldOut struct {
	Name  string
	tree  *source.Tree // some files of the input; if nil, Name is a path
	index bool         // the one file is an array with PyG's shape, so (2, 2) has an edge in each column
}

// Like returns what reads the pairs in the way in which the input was read.
func (h HeldOut) Like(j *job.Job, input Contents) Source {
	return func(g *graph.Graph, options Options) (Contents, error) { return h.read(j, g, input, options) }
}

func (h HeldOut) read(j *job.Job, g *graph.Graph, input Contents, options Options) (Contents, error) {
	options = Options{
		SkipLines: options.SkipLines, NoHeader: options.NoHeader, TextIDs: options.TextIDs, EdgeColumns: options.EdgeColumns,
		LabelColumn: options.LabelColumn, TwoSided: options.TwoSided, Keys: options.Keys, Link: true, Format: options.Format,
		SkipFeatures: true, SkipLabels: true, SkipSplit: true,
	}
	if !slices.Contains([]string{edgeList, adjacency, pairs32, pairs64}, options.Format) {
		options.Format = "" // content tells the others
	}
	r := &reader{job: j, graph: g, options: options, like: &input}
	r.header = input.header
	var err error
	switch {
	case h.index:
		err = r.edgeArray(h.tree.Files[0], true)
	case h.tree != nil:
		err = r.shards(h.tree)
	default:
		err = r.path(h.Name)
	}
	if err != nil {
		return r.Contents, err
	}
	if g.Records == 0 && h.tree == nil {
		return r.Contents, fmt.Errorf("%s: there are no edges", h.Name)
	}
	return r.Contents, cmp.Or(r.checkSpellings(), g.CheckDeclared())
}

func (r *reader) holdOut(set format.PairSet, file *source.File, index bool) {
	if r.HeldOut == nil {
		r.HeldOut = map[format.PairSet]HeldOut{}
	}
	h, known := r.HeldOut[set]
	if h.Name = path.Dir(file.Name); !known {
		h = HeldOut{Name: file.Name, tree: &source.Tree{Name: h.Name}, index: index}
	}
	h.tree.Files, r.HeldOut[set] = append(h.tree.Files, file), h
}

var (
	negativesName = regexp.MustCompile(`(?i)(^|[^a-z])(neg|negs|negatives?|false)([^a-z]|$)`)
	heldOutSets   = map[uint8][2]format.PairSet{
		format.SplitValid: {format.ValidEdges, format.ValidNegatives},
		format.SplitTest:  {format.TestEdges, format.TestNegatives},
	}
)

// holdOutFiles takes the files that are named after the valid and test splits,
// such as val.csv and test_neg.csv, and returns those of the training edges.
func (r *reader) holdOutFiles(files []*source.File) (training []*source.File) {
	for _, file := range files {
		sets, held := heldOutSets[join.SplitOfPath(file.Path)]
		switch negatives := negativesName.MatchString(file.Base()); {
		case held && negatives:
			r.holdOut(sets[1], file, false)
		case held:
			r.holdOut(sets[0], file, false)
		case !negatives:
			training = append(training, file)
		}
	}
	return training
}

// trainingFiles returns a folder's files, or of one that is divided for a link task, those named train.
func (r *reader) trainingFiles(files []*source.File) []*source.File {
	named := func(split uint8) func(*source.File) bool {
		return func(file *source.File) bool { return join.SplitOfPath(file.Path) == split }
	}
	if !r.options.Link || r.options.SkipSplit || !slices.ContainsFunc(files, named(format.SplitTrain)) {
		return files
	}
	if training := r.holdOutFiles(files); r.HeldOut != nil {
		return slices.DeleteFunc(training, named(format.SplitNone))
	}
	return files
}

// holdOutArrays takes the pairs that an archive has under the names that export gives them.
// They make it a link task, unless it has labels or the user chose another.
func (r *reader) holdOutArrays(z arrays) {
	if r.options.SkipSplit || !r.options.Link && (!r.options.MayBeLink || r.Labels != nil) {
		return
	}
	for _, set := range format.PairSets() {
		if file := z.find(string(set)); file != nil {
			r.holdOut(set, file, true)
		}
	}
}

// typesOfArrays reads the array that gives each vertex's side, where it is known to mean that.
func (r *reader) typesOfArrays(z arrays) error {
	file, names := z.find("side"), []string{"source", "target"}
	if file == nil || z.find("type_names") == nil && r.HeldOut == nil && !r.options.TwoSided && !r.options.Link {
		return nil
	}
	sides, err := r.arrayTable(file)
	if own := z.find("type_names"); err == nil && own != nil {
		if names, err = r.texts(own, 2); err == nil && len(names) != 2 {
			err = own.Errorf("two names are expected")
		}
	}
	if err != nil {
		return err
	}
	var counts [2]int64
	err = sides.Cells([]int{0}, func(at int64, cells [][]byte) error {
		first, ok := parseEdgeLabel(cells[0])
		switch {
		case !ok || first && counts[1] > 0:
			return sides.Describe().ErrorAt(at, "the vertices of side 0 must all come before those of side 1: renumber them, or convert a table of the edges with --two-sided")
		case first:
			counts[0]++
		default:
			counts[1]++
		}
		return nil
	})
	r.Types = []format.VertexType{{Name: names[0], Vertices: counts[0]}, {Name: names[1], First: counts[0], Vertices: counts[1]}}
	if err == nil && !r.graph.IDs.Declared() {
		err = r.graph.Declare(file.Name, 0, counts[0]+counts[1])
	}
	return err
}

// ogbLinks takes the held-out pairs of an OGB link set, whose raw/ has the training edges alone.
func (r *reader) ogbLinks(split *source.Tree) error {
	r.holdOutFiles(split.Match("*.csv", "*.npy", "*.txt"))
	for _, file := range split.Match("*.npz") { // the dictionary of one split
		sets, held := heldOutSets[join.SplitOfPath(file.Base())]
		if !held {
			continue
		}
		z, err := openArrays(file)
		if err != nil {
			return err
		}
		if z.find("edge") == nil {
			return file.Errorf("edge is not among the arrays %s: save the held-out pairs under that name, one in each row", z.keys())
		}
		for i, key := range []string{"edge", "edge_neg"} {
			if array := z.find(key); array != nil {
				r.holdOut(sets[i], array, false)
			}
		}
	}
	if r.HeldOut != nil || r.options.GivenPairs {
		return nil
	}
	return fmt.Errorf("%s: the held-out edges are PyTorch pickles, which can run code and are never opened: load valid.pt and test.pt in Python "+
		"and save each beside it with numpy.savez(\"valid.npz\", **split), or give --split %s to hold out some of the training edges", split.Name, SeededSplit)
}

// SideNames returns the names of the columns of the ends, or else source and target.
func (c Contents) SideNames() [2]string {
	if f := c.first; f != nil && !f.bare {
		if a, b := f.head.Names[f.edges.Ends[0]], f.head.Names[f.edges.Ends[1]]; a != "" && b != "" && a != b {
			return [2]string{f.head.ColumnName(f.edges.Ends[0]), f.head.ColumnName(f.edges.Ends[1])}
		}
	}
	return [2]string{"source", "target"}
}
