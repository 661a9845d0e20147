package read

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// isOGBRaw reports whether a folder of the tree is an OGB set's raw/.
func isOGBRaw(tree *source.Tree, dir string) bool {
	has := func(name string) bool { return tree.Find(path.Join(dir, name)) != nil }
	isRaw := path.Base(dir) == "raw" || dir == "." && path.Base(tree.Name) == "raw"
	return has("num-node-list.csv") || has("triplet-type-list.csv") || has("edge_index_dict.npz") ||
		has("data.npz") && (isRaw || has("node-label.npz")) || has("edge.csv") && isRaw
}

// addSplitBeside completes the tree of a raw/ folder, or of a link to one.
func (r *reader) addSplitBeside(raw *source.Tree) error {
	for _, dir := range []string{filepath.Join(raw.Name, "..", "split"), besideTarget(raw.Name, "split")} {
		if !source.IsFolder(dir) {
			continue
		}
		split, err := source.Folder(r.job, dir)
		for _, file := range split.Files {
			file.Path = "../split/" + file.Path
		}
		raw.Files = append(raw.Files, split.Files...)
		return err
	}
	return nil
}

func besideTarget(name, sibling string) string {
	resolved, err := filepath.EvalSymlinks(name)
	if err != nil {
		return ""
	}
	return filepath.Join(resolved, "..", sibling)
}

// ogb reads a node-property or link set of the Open Graph Benchmark, in text or binary.
func (r *reader) ogb(tree *source.Tree) (found bool, err error) {
	markers := slices.DeleteFunc(tree.Match("num-node-list.csv", "triplet-type-list.csv", "edge_index_dict.npz", "data.npz", "edge.csv"),
		func(file *source.File) bool { return !isOGBRaw(tree, path.Dir(file.Path)) })
	marker, err := only(tree, slices.CompactFunc(markers, func(a, b *source.File) bool { return path.Dir(a.Path) == path.Dir(b.Path) }))
	if marker == nil {
		return false, err
	}
	raw := path.Dir(marker.Path)
	find := func(name string) *source.File { return tree.Find(path.Join(raw, name)) }
	if find("triplet-type-list.csv") != nil || find("edge_index_dict.npz") != nil {
		return true, r.ogbTyped(tree, raw)
	}
	if err := r.ogbLabels(find("node-label.csv"), find("node-label.npz")); err != nil {
		return true, err
	}
	// A set with labels has a split of its vertices, and one without has held-out edges.
	labelled := find("node-label.csv") != nil || find("node-label.npz") != nil
	if !r.options.SkipSplit && (r.options.Link && !labelled || !r.options.Link && (labelled || r.options.SkipLabels)) {
		if err := r.ogbSplit(tree, path.Join(raw, "../split")); err != nil {
			return true, err
		}
	}
	if data := find("data.npz"); data != nil {
		return true, r.ogbBinary(data)
	}
	for _, name := range []string{"edge.csv", "num-node-list.csv"} {
		if find(name) == nil {
			return true, fmt.Errorf("%s: the OGB set lacks %s.gz", tree.Name, path.Join(raw, name))
		}
	}
	return true, r.ogbText(find)
}

// ogbTable opens one of OGB's text files, which have commas and no header.
func (r *reader) ogbTable(file *source.File) (*text.Table, error) {
	if head, err := file.Head(); err != nil || len(head.Bytes) > 0 {
		if _, err := file.Kind(); err != nil { // such as a pointer that stands in for it
			return nil, err
		}
	}
	return text.Open(r.job, file, text.Options{NoHeader: true, Separator: ','})
}

func (r *reader) ogbCounts(file *source.File) (counts []int64, err error) {
	t, err := r.ogbTable(file)
	if err != nil {
		return nil, err
	}
	err = t.Cells([]int{0}, func(line int64, cells [][]byte) error {
		count, ok := table.Whole(cells[0])
		if !ok {
			return t.ErrorAt(line, "%s is not a possible count", table.Quote(cells[0]))
		}
		counts = append(counts, count)
		return nil
	})
	return counts, err
}

func (r *reader) ogbText(find func(string) *source.File) error {
	counts, err := r.ogbCounts(find("num-node-list.csv"))
	if err == nil {
		err = r.declareOne(find("num-node-list.csv"), counts)
	}
	if err != nil {
		return err
	}
	if file := find("node-feat.csv"); file != nil && !r.options.SkipFeatures {
		t, err := r.ogbTable(file)
		if err != nil {
			return err
		}
		r.Features = join.AllColumns(t)
	}
	edges := find("edge.csv")
	t, err := r.ogbTable(edges)
	if err != nil {
		return err
	}
	edges.Phase("reading edges")
	if err := r.withOGBWeights(edges, find, func() error { return r.scanEdges(t, shape.Plain(), r.declaredRange()) }); err != nil {
		return err
	}
	return r.checkOGBCount(edges, find("num-edge-list.csv"))
}

// checkOGBCount compares the edges that were read with their count in a file, which may be nil.
func (r *reader) checkOGBCount(edges, file *source.File) error {
	if file == nil {
		return nil
	}
	counts, err := r.ogbCounts(file)
	if err != nil || len(counts) == 0 {
		return err
	}
	return r.checkRecords(edges, counts[0], file.Base())
}

func (r *reader) ogbBinary(data *source.File) error {
	z, err := openArrays(data)
	if err != nil {
		return err
	}
	edges, vertexCounts := z.find("edge_index"), z.find("num_nodes_list")
	if edges == nil || vertexCounts == nil {
		return data.Errorf("OGB's edge_index or num_nodes_list is not among the arrays %s", z.keys())
	}
	counts, err := r.smallIntegers(vertexCounts)
	if err == nil {
		err = r.declareOne(vertexCounts, counts)
	}
	if err != nil {
		return err
	}
	if file := z.find("node_feat"); file != nil && !r.options.SkipFeatures {
		t, err := r.arrayTable(file)
		if err != nil {
			return err
		}
		r.Features = join.AllColumns(t)
	}
	edges.Phase("reading edges")
	if err := r.withArray(z, func() error { return r.edgeArray(edges, true) }); err != nil {
		return err
	}
	file := z.find("num_edges_list")
	if file == nil {
		return nil
	}
	if counts, err = r.smallIntegers(file); err != nil || len(counts) == 0 {
		return err
	}
	return r.checkRecords(edges, counts[0], file.Base())
}

func (r *reader) ogbLabels(lines, archive *source.File) error {
	switch {
	case r.options.SkipLabels:
	case lines != nil:
		t, err := r.ogbTable(lines)
		if err != nil {
			return err
		}
		r.Labels = join.NumberedLabels(t)
	case archive != nil:
		z, err := openArrays(archive)
		if err != nil {
			return err
		}
		if z.find(labelKeys...) == nil {
			return archive.Errorf("node_label is not among the arrays %s", z.keys())
		}
		return r.ownLabels(z)
	}
	return nil
}

// ogbSplit takes the split in dir/NAME, which must be the only one unless the user names it.
func (r *reader) ogbSplit(tree *source.Tree, dir string) (err error) {
	names, folders := r.ogbSplitFolders(tree, dir)
	chosen := folders[r.options.SplitName]
	switch r.usedSplit = true; {
	case r.options.SplitName != "" && chosen == nil:
		return fmt.Errorf("--split %s: there is no such file, and the splits of %s are: %s", r.options.SplitName, tree.Name, strings.Join(names, ", "))
	case len(names) == 0:
		r.job.Warnf("%s has no split/ folder, so results will not compare with OGB's", tree.Name)
		return nil
	case chosen == nil && len(names) > 1:
		return fmt.Errorf("%s has the splits %s: choose one with --split NAME", tree.Name, strings.Join(names, ", "))
	case chosen == nil:
		chosen = folders[names[0]]
	}
	if r.options.Link {
		return r.ogbLinks(chosen)
	}
	if len(chosen.Match("*.csv")) == 0 && len(chosen.Match("*.pt")) > 0 {
		err := fmt.Errorf("%s: the split is a PyTorch pickle, which can run code and is never opened: "+
			"write its ids to train.csv, valid.csv and test.csv in that folder, or give --split %s", chosen.Name, SeededSplit)
		if r.Typed == nil {
			return err
		}
		r.job.Warnf("%v; a split is drawn, so results will not compare with OGB's", err)
		return nil
	}
	chosen.Files = chosen.Match("*.csv", "*.npy", "*.txt")
	if r.Split, err = r.splitFiles(chosen); err == nil && r.Split == nil {
		err = fmt.Errorf("%s lacks train.csv.gz", chosen.Name)
	}
	return err
}

// ogbSplitFolders returns the folder of each split in dir. A typed set may have one within for each type, and the labelled one counts.
func (r *reader) ogbSplitFolders(tree *source.Tree, dir string) (names []string, folders map[string]*source.Tree) {
	folders = map[string]*source.Tree{}
	for _, file := range tree.Files {
		folder := path.Dir(file.Path)
		if r.Typed != nil && path.Dir(folder) != dir && path.Base(folder) == r.Typed.Types[r.Typed.Labelled].Name {
			folder = path.Dir(folder)
		}
		if path.Dir(folder) != dir || strings.HasPrefix(file.Base(), "nodetype-has-split") {
			continue
		}
		name := path.Base(folder)
		if !slices.Contains(names, name) {
			folders[name], names = &source.Tree{Name: path.Dir(file.Name)}, append(names, name)
		}
		folders[name].Files = append(folders[name].Files, file)
	}
	return names, folders
}
