package read

import (
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// A headerFile holds the names of the columns, and nothing else. Neo4j's export
// and many shell pipelines leave one beside parts that have no header.
type headerFile struct {
	path  string
	names []string
}

type headerFiles []headerFile

// of returns the header whose file is named most like this one, or else otherwise.
func (all headerFiles) of(file *source.File, otherwise []string) []string {
	names, longest := otherwise, -1
	for _, h := range all {
		shared := 0
		for shared < min(len(h.path), len(file.Path)) && h.path[shared] == file.Path[shared] {
			shared++
		}
		if shared > longest {
			names, longest = h.names, shared
		}
	}
	return names
}

// headersApart takes the files that hold only a header from among a table's parts, wherever they sort.
func (r *reader) headersApart(files []*source.File) (parts []*source.File, headers headerFiles) {
	const maxHeaderBytes = 1 << 20
	if len(files) < 2 || r.jsonParts || r.options.NoHeader || r.options.SkipLines > 0 {
		return files, nil
	}
	largest := r.peekPart(slices.MaxFunc(files, func(a, b *source.File) int { return int(a.Stored - b.Stored) }))
	for _, file := range files {
		var names []string
		if file.Stored <= maxHeaderBytes && largest != nil {
			names = r.loneHeader(file, largest)
		}
		if names == nil {
			parts = append(parts, file)
			continue
		}
		if r.job.UseFile(file.Name); !slices.ContainsFunc(headers, func(h headerFile) bool { return slices.Equal(h.names, names) }) {
			r.job.Notef("%s: took %s for the header of the parts beside it", file.Name, table.Quote(strings.Join(names, ", ")))
		}
		headers = append(headers, headerFile{file.Path, names})
	}
	return parts, headers
}

// peekPart opens a part that is delimited text. Its reader reports any error.
func (r *reader) peekPart(file *source.File) *text.Table {
	if kind, _ := file.Kind(); kind != source.Text || isJSON(file) {
		return nil
	}
	t, _ := text.Open(r.job, file, text.Options{MayBeOneColumn: r.graph == nil, Named: r.named, Quiet: true})
	return t
}

// loneHeader returns a file's only row if that is a header: by its words, by the
// name of its file, or because it has words where the other part has numbers.
func (r *reader) loneHeader(file *source.File, other *text.Table) []string {
	const maxLines = 4 // with comments and blank lines
	defer file.Release()
	if head, err := file.Head(); err != nil || strings.Count(string(head.Bytes), "\n") > maxLines {
		return nil
	}
	t := r.peekPart(file)
	switch {
	case t == nil || len(t.Sample) > 1 || len(t.Sample) == 1 && t.Header != nil:
		return nil
	case len(t.Sample) == 0:
		return t.Header
	}
	isNumber := func(cell string) bool {
		_, ok := table.ParseNumber([]byte(cell))
		return ok
	}
	row := t.Sample[0]
	if strings.Contains(strings.ToLower(file.Base()), "header") && !slices.ContainsFunc(row, isNumber) {
		return row
	}
	if len(row) != other.Width || len(other.Sample) < 2 || slices.ContainsFunc(row, isNumber) {
		return nil
	}
	for column, word := range row {
		if !table.IsGap([]byte(word)) && !table.IsPlaceholder(word) && !slices.ContainsFunc(other.Sample, func(row []string) bool { return !isNumber(row[column]) }) {
			return row
		}
	}
	return nil
}
