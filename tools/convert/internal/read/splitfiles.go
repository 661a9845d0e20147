package read

import (
	"bytes"
	"errors"
	"fmt"
	"path"
	"strings"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/text"
)

// splitFiles reads a split from files or folders named train, valid and test, or returns nil.
func (r *reader) splitFiles(tree *source.Tree) (*join.Split, error) {
	s := &join.Split{Name: tree.Name}
	if file := (arrays{tree}).find("node_types"); file != nil { // Reddit
		t, err := r.arrayTable(file)
		s.Table, s.FromOne = t, true
		return s, err
	}
	files := dataFiles(tree)
	splits := join.SplitsOfFiles(pathsOf(files))
	for split := format.SplitTrain; split <= format.SplitTest && splits != nil; split++ {
		var own []*source.File
		for i, file := range files {
			if splits[i] == split {
				own = append(own, file)
			}
		}
		members, err := r.membersInParts(tree, own, split)
		if err != nil {
			return nil, err
		}
		if members.Table != nil {
			s.Members = append(s.Members, members)
		}
	}
	if s.Members == nil {
		return nil, nil
	}
	dropNumberedHeaders(s.Members)
	return s, nil
}

// dropNumberedHeaders takes a 0 above every list of ids for the name that pandas
// gives a lone column, since no vertex is in two splits.
func dropNumberedHeaders(all []join.Members) {
	var lists []*text.Table
	for _, m := range all {
		t, isText := m.Table.(*text.Table)
		if !isText || !t.MayHaveHeader || t.Width > 1 || t.Sample[0][0] != "0" || t.Distinct(0) < len(t.Sample)-1 || len(t.Sample) < 4 {
			return
		}
		lists = append(lists, t)
	}
	for i := 0; len(lists) > 1 && i < len(lists); i++ {
		lists[i].FirstRowIsHeader()
	}
}

// membersInParts reads the files that are named after one split. They must be
// parts of one table, and not rivals such as fold1/train.csv and fold2/train.csv.
func (r *reader) membersInParts(tree *source.Tree, files []*source.File, split uint8) (m join.Members, err error) {
	switch len(files) {
	case 0:
		return m, nil
	case 1:
		return r.members(files[0], split)
	}
	for _, file := range files[1:] {
		own, first := splitFolder(file), splitFolder(files[0])
		if own != first || own == "" && (path.Dir(file.Path) != path.Dir(files[0].Path) || !sameStem(file, files[0]) || path.Ext(file.Path) != path.Ext(files[0].Path)) {
			return m, fmt.Errorf("%s has more than one file like %s: name the folder of one split", tree.Name, file.Path)
		}
	}
	m = join.Members{Split: split, Mask: strings.Contains(files[0].Path, "mask")}
	if m.Table, err = r.parts(tree, files); errors.Is(err, errNoRows) {
		return m, nil
	}
	return m, err
}

// splitFolder returns the outermost folder above a file that is named after a split, or "".
func splitFolder(file *source.File) (folder string) {
	for above := path.Dir(file.Path); above != "." && above != "/"; above = path.Dir(above) {
		if join.SplitOfName(path.Base(above)) != format.SplitNone {
			folder = above
		}
	}
	return folder
}

func (r *reader) members(file *source.File, split uint8) (join.Members, error) {
	m := join.Members{Split: split}
	head, err := file.Head()
	if err != nil || len(bytes.TrimSpace(head.Bytes)) == 0 {
		return m, err
	}
	if kind, _ := file.Kind(); kind == source.NumPy { // table reports the error
		a, err := npy.Open(r.job, file)
		if err != nil {
			return m, err
		}
		if isMask(a) {
			return r.maskArray(a, split)
		}
	}
	m.Table, err = r.table(file)
	m.Mask = strings.Contains(file.Base(), "mask")
	return m, err
}
