package read

import (
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// The names that OGB, PyG, DGL, gnn-benchmark and the heterophilous graphs give their arrays.
var (
	edgeKeys       = []string{"edge_index", "edges", "edge_list", "edgelist"}
	adjacencyStems = []string{"", "adj_", "adj_matrix."}
	featureKeys    = []string{"node_feat", "node_features", "feature", "features", "feat", "feats", "x", "X", "attr_matrix", "node_attr"}
	featureStems   = []string{"attr_", "attr_matrix."}
	labelKeys      = []string{"node_label", "node_labels", "label", "labels", "y", "Y", "node_target", "target", "targets"}
)

// arrays is an npz archive, or a folder of npy files.
type arrays struct{ *source.Tree }

func (z arrays) find(keys ...string) *source.File {
	for _, key := range keys {
		if file := z.Find(key + ".npy"); file != nil {
			return file
		}
	}
	return nil
}

func (z arrays) keys() string {
	const shown = 12
	var keys []string
	for _, file := range z.Files[:min(shown, len(z.Files))] {
		keys = append(keys, table.Quote(strings.TrimSuffix(file.Path, ".npy")))
	}
	return strings.Join(keys, ", ")
}

func openArrays(file *source.File) (arrays, error) {
	kind, err := file.Kind()
	if err != nil {
		return arrays{}, err
	}
	if kind != source.ZipArchive {
		return arrays{}, file.Errorf("this is not an npz archive")
	}
	tree, err := source.Zip(file)
	return arrays{tree}, err
}

// npz reads a graph from named arrays.
func (r *reader) npz(tree *source.Tree) (found bool, err error) {
	z := arrays{tree}
	if z.find(edgeKeys...) == nil && z.section("edge_index.") != nil {
		return true, r.typedNPZ(z)
	}
	adjacency, err := r.sparse(z, adjacencyStems...)
	edges := z.find(edgeKeys...)
	sources, targets := z.find("src", "source", "sources", "row"), z.find("dst", "target", "targets", "col")
	switch {
	case err != nil:
		return true, err
	case adjacency == nil && edges == nil && (sources == nil || targets == nil):
		return false, r.explainArrays(z)
	}
	if err := r.vertexArrays(z); err != nil {
		return true, err
	}
	if r.holdOutArrays(z); adjacency != nil {
		return true, r.sparseEdges(adjacency)
	}
	if file := z.find("num_nodes", "num_nodes_list"); file != nil {
		counts, err := r.smallIntegers(file)
		if err == nil {
			err = r.declareOne(file, counts)
		}
		if err != nil {
			return true, err
		}
	}
	if err := r.typesOfArrays(z); err != nil {
		return true, err
	}
	if edges == nil {
		r.job.Meter.Phase("reading edges", sources.Stored+targets.Stored, "bytes")
		return true, r.withArray(z, func() error { return r.edgeVectors(sources, targets) })
	}
	edges.Phase("reading edges")
	return true, r.namedEdges(z, edges)
}

// explainArrays says why an archive of arrays has no graph. A single array, or
// any in a folder, may yet be edges.
func (r *reader) explainArrays(z arrays) error {
	if file := z.find("adj_matrix", "adj", "adjacency"); file != nil {
		if _, err := npy.Open(r.job, file); errors.Is(err, npy.ErrPickled) {
			return err
		}
	}
	if len(z.Files) < 2 || len(z.Match("*.npy")) < len(z.Files) || path.Ext(z.Name) != ".npz" {
		return nil
	}
	return fmt.Errorf("%s: there are no edges among the arrays %s: name them edge_index, or name the folder that has the graph too", z.Name, z.keys())
}

// vertexArrays takes the features, labels and split that an archive has.
func (r *reader) vertexArrays(z arrays) error {
	if !r.options.SkipFeatures {
		features, err := r.featureArrays(z, featureStems...)
		if err != nil {
			return err
		}
		if features != nil {
			r.Features = join.AllColumns(features)
		}
	}
	if !r.options.SkipLabels {
		if err := r.ownLabels(z); err != nil {
			return err
		}
	}
	if r.options.SkipSplit || r.options.Link || r.Labels == nil && z.find(string(format.TestEdges)) != nil {
		return nil
	}
	var err error
	r.Split, err = r.splitFiles(z.Tree)
	return err
}

func (r *reader) featureArrays(z arrays, stems ...string) (table.Table, error) {
	m, err := r.sparse(z, stems...)
	if err != nil {
		return nil, err
	}
	if m != nil {
		return m.asFeatures()
	}
	file := z.find(featureKeys...)
	if file == nil {
		return nil, nil
	}
	a, err := npy.Open(r.job, file)
	if err != nil || r.graph != nil && len(a.Shape) == 2 && a.Shape[1] == 0 { // as export writes a graph without features
		return nil, err
	}
	return a.Table()
}

func (r *reader) arrayTable(file *source.File) (table.Table, error) {
	a, err := npy.Open(r.job, file)
	if err != nil {
		return nil, err
	}
	return a.Table()
}

// labelArrays opens an archive's labels, dense or sparse, or returns nil.
func (r *reader) labelArrays(z arrays, stems ...string) (table.Table, error) {
	file := z.find(labelKeys...)
	if file != nil && file == z.find("target", "targets") && z.find(edgeKeys...) == nil && z.find("src", "source", "sources", "row") != nil && z.find("dst") == nil {
		file = nil // the ends of edges
	}
	if file != nil {
		return r.arrayTable(file)
	}
	m, err := r.sparse(z, stems...)
	if m == nil || err != nil {
		return nil, err
	}
	return m.asFeatures()
}

// ownLabels takes the labels that are part of an input, with the names of their classes.
func (r *reader) ownLabels(z arrays) error {
	t, err := r.labelArrays(z, "labels_")
	if t == nil || err != nil {
		return err
	}
	r.Labels = join.NumberedLabels(t)
	names := z.find("class_names")
	if names == nil {
		return nil
	}
	if r.Labels.Names, err = r.texts(names, join.MaxClasses); errors.Is(err, npy.ErrPickled) {
		return nil // the numbers will do
	}
	return err
}

func (r *reader) texts(file *source.File, limit int64) ([]string, error) {
	a, err := npy.Open(r.job, file)
	if err != nil {
		return nil, err
	}
	return a.Texts(limit)
}

// smallIntegers reads a shape or a list of counts.
func (r *reader) smallIntegers(file *source.File) ([]int64, error) {
	texts, err := r.texts(file, 1<<20)
	if err != nil {
		return nil, err
	}
	numbers := make([]int64, len(texts))
	for i, text := range texts {
		if numbers[i], err = strconv.ParseInt(text, 10, 64); err != nil {
			return nil, file.Errorf("%s is not a count", table.Quote(text))
		}
	}
	return numbers, nil
}

// declareOne takes the number of vertices from a list that has one for each graph.
func (r *reader) declareOne(file *source.File, counts []int64) error {
	if len(counts) != 1 {
		return file.Errorf("it counts the vertices of %d graphs, and only sets with one graph, and labels for its vertices, can be trained", len(counts))
	}
	return r.graph.Declare(file.Name, 0, counts[0])
}

// maskArray reads a mask, or one of several that are stacked along either axis.
func (r *reader) maskArray(a *npy.Array, split uint8) (join.Members, error) {
	if len(a.Shape) == 2 && a.Shape[0] < a.Shape[1] {
		a = a.Transposed()
	}
	t, err := a.Table()
	if err != nil {
		return join.Members{}, err
	}
	m := join.Members{Split: split, Table: t, Mask: true}
	if name := r.options.SplitName; name != "" {
		if m.Column, err = strconv.Atoi(name); err != nil || m.Column < 0 || m.Column >= t.Width {
			return m, a.File.Errorf("--split %s is no file, and the splits here are numbered 0 to %d", name, t.Width-1)
		}
		r.usedSplit = true
	}
	if t.Width > 1 && split == format.SplitTrain {
		r.job.Notef("%s: took split %d of %d; --split NUMBER chooses another", a.File.Name, m.Column, t.Width)
	}
	return m, nil
}

func isMask(a *npy.Array) bool {
	return a.Kind == 'b' || strings.Contains(a.File.Base(), "mask")
}
