package read

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"cdfgnn/tools/convert/internal/jsonl"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

var (
	vertexTables = regexp.MustCompile(`(?i)label|feat|nodes|vertices|target|class|cmty|attr|(?:^|[^a-z])(split|train|valid|test)`)
	keyFolder    = regexp.MustCompile(`[^/]+=[^/]*/`)
)

// shards reads every file of a tree as a piece of one list of edges.
func (r *reader) shards(tree *source.Tree) (err error) {
	files := r.trainingFiles(dataFiles(tree))
	if out := tree.Match("out.*"); len(out) == 1 && len(tree.Match("README.*", "meta.*")) > 0 { // KONECT
		files = out
	}
	switch {
	case len(tree.Match("ind.*.graph")) > 0:
		return fmt.Errorf("%s: Planetoid's ind.* files are Python pickles, which can run code and are never opened: "+
			"load them with PyG or DGL and write the arrays with numpy.savez, or use the LINQS .cites and .content files", tree.Name)
	case len(files) == 0:
		return fmt.Errorf("%s holds no file with edges", tree.Name)
	case len(files) == 1:
		return r.file(files[0])
	}
	r.jsonParts = jsonl.Recognise(files...)
	files, apart := r.headersApart(files)
	var stored int64
	kind := func(file *source.File) string {
		match := append(vertexTables.FindStringSubmatch(keyFolder.ReplaceAllString(file.Path, "")), "", "")
		if match[0] != "" && match[1] == "" && namesEnds(file) {
			return ""
		}
		return cmp.Or(match[1], match[0])
	}
	for _, file := range files {
		if kind(file) != kind(files[0]) {
			return differentKinds(tree.Name, files[0], file)
		}
		stored += file.Stored
	}
	if !r.sharded {
		r.sharded, r.folder = true, tree.Name
		if r.header, err = r.sharedHeader(files); err != nil {
			return err
		}
	}
	r.job.Meter.Phase("reading edges", stored, "bytes")
	r.job.Notef("%s: read %d files as shards of one edge list", tree.Name, len(files))
	for _, file := range files {
		head, err := file.Head()
		if err != nil {
			return err
		}
		if r.job.UseFile(file.Name); len(head.Bytes) == 0 {
			continue
		}
		r.header = apart.of(file, r.header)
		nesting := r.nesting
		if err := r.file(file); err != nil {
			return err
		}
		r.nesting = nesting
		file.Release()
	}
	return nil
}

// namesEnds reports whether a text starts with a header that is surely one of edges.
func namesEnds(file *source.File) bool {
	head, err := file.Head()
	if err != nil {
		return false
	}
	line, _, _ := strings.Cut(string(head.Bytes), "\n")
	names := table.Head{Names: strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(",;|\t", r) })}
	return names.Named(table.Source) != nil && names.Named(table.Target) != nil && names.Named(table.ID) == nil
}

func differentKinds(folder string, one, other *source.File) error {
	return fmt.Errorf("%s holds different kinds of file, such as %s and %s: name the one with the edges, and give the others "+
		"as --features, --labels and --split", folder, one.Path, other.Path)
}
