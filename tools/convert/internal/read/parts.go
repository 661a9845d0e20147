package read

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/jsonl"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

var errNoRows = errors.New("the table has no rows")

// parts opens files as one table. Those without rows are passed over.
func (r *reader) parts(tree *source.Tree, files []*source.File) (table.Table, error) {
	r.jsonParts = jsonl.Recognise(files...)
	files, apart := r.headersApart(files)
	header, err := r.sharedHeader(files)
	if err != nil {
		return nil, err
	}
	var (
		parts []table.Table
		paths []string
	)
	for _, file := range files {
		if head, err := file.Head(); err == nil && len(files) > 1 && len(strings.TrimSpace(string(head.Bytes))) == 0 {
			r.job.UseFile(file.Name)
			continue
		}
		header = apart.of(file, header)
		t, err := r.part(file, header)
		if err != nil {
			return nil, err
		}
		if lines, ok := t.(*text.Table); ok {
			header = lines.ShareNames(header)
		}
		if isEmpty(t) {
			r.job.UseFile(file.Name)
			continue
		}
		parts, paths = append(parts, withKeys(t, file)), append(paths, file.Path)
	}
	if len(parts) == 0 {
		return nil, fmt.Errorf("%s: %w", tree.Name, errNoRows)
	}
	if k, keyed := parts[0].(*keyedTable); keyed && len(parts) > 1 {
		k.GroupedBy = k.Names[k.own]
	}
	whole, err := table.Concat(parts)
	if err != nil || len(parts) == 1 {
		return whole, err
	}
	head := whole.Describe()
	head.Name, head.Parts = tree.Name, paths
	for i := len(paths) - 1; i > 0; i-- {
		if !source.Follows(paths[i-1], paths[i]) {
			head.Unordered = paths[i-1] + " before " + paths[i]
		}
	}
	r.tellOfAbsentColumns(head, parts)
	return whole, nil
}

// tellOfAbsentColumns names the first part that lacks a column. If no part has
// them all, one may have been renamed, which deserves a warning.
func (r *reader) tellOfAbsentColumns(whole *table.Head, parts []table.Table) {
	say := r.job.Warnf
	if slices.ContainsFunc(parts, func(t table.Table) bool { return t.Describe().Width == whole.Width }) {
		say = r.job.Notef
	}
	if at := slices.IndexFunc(parts, func(t table.Table) bool { return t.Describe().Width < whole.Width }); at >= 0 {
		say("%s: its parts' columns are matched by name, and are empty where a part lacks them: %s has only the %s",
			whole.Name, whole.Parts[at], parts[at].Describe().ListColumns())
	}
}

func pathsOf(files []*source.File) []string {
	paths := make([]string, len(files))
	for i, file := range files {
		paths[i] = file.Path
	}
	return paths
}

func isEmpty(t table.Table) bool {
	lines, isText := t.(*text.Table)
	return isText && len(lines.Sample) == 0 || t.Describe().Rows == 0
}

// sharedHeader returns a header that the first part does not show alone, but that others start with too.
func (r *reader) sharedHeader(files []*source.File) ([]string, error) {
	const maxOpened = 64
	var opened []*text.Table
	for _, file := range files[:min(maxOpened, len(files))] {
		if kind, _ := file.Kind(); kind != source.Text || len(files) < 2 || r.jsonParts || isJSON(file) || r.options.NoHeader { // its reader reports any error
			return nil, nil
		}
		t, err := text.Open(r.job, file, text.Options{SkipLines: r.options.SkipLines, MayBeOneColumn: r.graph == nil, Named: r.named, Quiet: true})
		if err != nil {
			return nil, err
		}
		switch opened = append(opened, t); {
		case opened[0].Header != nil || len(opened[0].Sample) == 0:
			return nil, nil
		case slices.Equal(t.Header, opened[0].Sample[0]):
			return t.Header, nil
		case len(opened) > 1 && shape.HasWordHeader(t) && slices.Equal(t.Sample[0], opened[0].Sample[0]):
			return t.Sample[0], nil
		}
		if len(opened) > 1 && len(t.Sample) > 1 { // Spark's empty parts hold a header alone
			break
		}
	}
	if len(opened) == 0 || !shape.ShareHeader(opened[0], opened[len(opened)-1]) {
		return nil, nil
	}
	header := opened[0].Sample[0][:min(opened[0].Widths[0], opened[0].Width)]
	r.job.Warnf("%s: took %s for a header, since another part starts with it too; if it is data, give the parts a header", files[0].Name, table.Quote(strings.Join(header, ", ")))
	return header, nil
}
