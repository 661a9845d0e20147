package read

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/columnar"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/jsonl"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// SeededSplit is the name that asks for a drawn split in place of the input's own.
const SeededSplit = "seeded"

// Features opens the user's table of features.
func Features(j *job.Job, name string) (table.Table, error) {
	r := &reader{job: j}
	t, err := r.sideTable(name, func(z arrays) (table.Table, error) { return r.featureArrays(z, append(featureStems, "")...) })
	if object, ok := t.(*jsonTable); ok {
		object.Names[1], object.IndexLists = "features", true
	}
	return t, err
}

// Labels opens the user's table of labels.
func Labels(j *job.Job, name string) (table.Table, error) {
	r := &reader{job: j}
	t, err := r.sideTable(name, func(z arrays) (table.Table, error) { return r.labelArrays(z, "labels_", "") })
	if matrix, ok := t.(*npy.Table); ok && err == nil {
		err = table.FillSample(matrix, join.AllColumns(matrix).Columns) // shows whether one column is the id
	}
	return t, err
}

// Split opens the user's split: a table, a JSON object of lists, or a folder or
// archive with a file for each of train, valid and test.
func Split(j *job.Job, name string) (*join.Split, error) {
	split, err := (&reader{job: j}).usersSplit(name)
	if err == nil {
		split.Users = true
	}
	return split, err
}

func (r *reader) usersSplit(name string) (*join.Split, error) {
	file, tree, err := r.side(name)
	if err != nil {
		return nil, err
	}
	if tree != nil {
		if split, err := r.splitFiles(tree); split != nil || err != nil {
			return split, err
		}
	} else if isJSON(file) && !r.isJSONLines(file) {
		return jsonSplit(file), nil
	}
	t, err := r.oneTable(file, tree)
	return &join.Split{Name: name, Table: t}, err
}

// side opens a path as either a file or a tree.
func (r *reader) side(name string) (*source.File, *source.Tree, error) {
	r.named = r.job.ColumnNames[name]
	if source.IsFolder(name) {
		tree, err := source.Folder(r.job, name)
		return nil, tree, err
	}
	file, err := source.Open(r.job, name)
	if err != nil {
		return nil, nil, err
	}
	if err := file.Rewindable(); err != nil {
		return nil, nil, err
	}
	kind, err := file.Kind()
	if err != nil || kind != source.ZipArchive && kind != source.TarArchive {
		return file, nil, err
	}
	tree, err := listArchive(file, kind)
	return nil, tree, err
}

func (r *reader) sideTable(name string, named func(arrays) (table.Table, error)) (table.Table, error) {
	file, tree, err := r.side(name)
	if err != nil {
		return nil, err
	}
	if tree != nil {
		if t, err := named(arrays{tree}); t != nil || err != nil {
			return t, err
		}
	}
	return r.oneTable(file, tree)
}

// oneTable opens a file, or else a tree's only file or its parts.
func (r *reader) oneTable(file *source.File, tree *source.Tree) (table.Table, error) {
	if tree == nil {
		return r.table(file)
	}
	files := dataFiles(tree)
	if len(files) == 0 || len(files) > 1 && path.Ext(tree.Name) == ".npz" {
		return nil, fmt.Errorf("%s: it is not clear which to read among %s: name a file that holds one table", tree.Name, arrays{tree}.keys())
	}
	return r.parts(tree, files)
}

func (r *reader) table(file *source.File) (table.Table, error) {
	t, err := r.part(file, nil)
	if err == nil && t.Describe().Unit == "line" && isEmpty(t) {
		err = file.Errorf("%w", errNoRows)
	}
	return t, err
}

// part opens a table that may be empty. header is that of the parts before it.
func (r *reader) part(file *source.File, header []string) (table.Table, error) {
	switch kind, err := file.Kind(); {
	case err != nil:
		return nil, err
	case kind == source.NumPy:
		return r.arrayTable(file)
	case kind == source.Parquet || kind == source.Arrow:
		return columnar.Open(r.job, file, kind)
	case kind != source.Text:
		return nil, file.Errorf("a table must be text, JSON, npy, Parquet or Arrow")
	case r.isJSONLines(file):
		return jsonl.Open(file, true)
	case isJSON(file):
		return openJSON(file)
	}
	if head, _ := file.Head(); matrixMarketBanner.Match(head.Bytes) { // Kind has read it
		return nil, file.Errorf("Matrix Market is read only as a graph: save the matrix with scipy.sparse.save_npz")
	}
	t, err := text.Open(r.job, file, text.Options{MayBeOneColumn: true, Header: header, Named: r.named})
	if err != nil {
		return nil, err
	}
	t.Separator = t.Dialect.Separator
	return t, nil
}

// Tables returns the paths of what may be the tables of a folder: its files of data, and each folder in it that has any.
func Tables(j *job.Job, folder string) (paths []string, err error) {
	tree, err := source.Folder(j, folder)
	if err != nil {
		return nil, err
	}
	for _, file := range dataFiles(tree) {
		top, _, _ := strings.Cut(file.Path, "/")
		if own := filepath.Join(folder, top); !slices.Contains(paths, own) {
			paths = append(paths, own)
		}
	}
	return paths, nil
}
