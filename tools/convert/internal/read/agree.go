package read

import (
	"path"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// firstShard is what the other shards of a list of edges must agree with.
type firstShard struct {
	file  *source.File
	head  table.Head
	edges shape.Edges
	bare  bool // it has no header
	rows  int  // of its sample
	keyed bool

	doubted bool // the user has been warned of the other shards
}

// So many rows show whether a column repeats its values.
const manyRows = 10

// isKeyed reports whether the first column has no value twice, as in a table of vertices.
func isKeyed(head *table.Head) bool { return head.Distinct(0) == len(head.Sample) }

func (r *reader) warnOfKinds(other *source.File, sign string) {
	if !r.first.doubted {
		r.first.doubted = true
		r.job.Warnf("%s: took %s and %s for shards of one edge list, though %s; if they are different tables, name the one with the edges",
			r.folder, r.first.file.Path, other.Path, sign)
	}
}

// edgeShape finds the columns of a table of edges, or of one shard of it.
func (r *reader) edgeShape(t table.Table, file *source.File) (shape.Edges, error) {
	head, bare := withKeys(t, file).Describe(), t.Describe().Names == nil
	first := r.first
	if first != nil && (bare && head.Width == first.head.Width || slices.Equal(head.Names, first.head.Names) && !bare) {
		if bare && !sameStem(first.file, file) && min(first.rows, len(head.Sample)) >= manyRows && first.keyed != isKeyed(head) {
			r.warnOfKinds(file, "only one of them has each id once in its first column")
		}
		return first.edges, nil
	}
	var settled *[2]int
	if first != nil {
		// Columns may come and go, or change places, so long as the ends are there.
		if ends, ok := first.endsIn(head, bare); ok && (!bare || r.options.Format == edgeList || r.options.EdgeColumns != nil || sameStem(first.file, file)) {
			settled = &ends
		}
	}
	if first == nil && r.like != nil {
		settled = r.like.first.sameEnds(head, bare)
	}
	edges, err := shape.Of(r.job, withKeys(t, file), r.hints(), settled)
	if first != nil && settled == nil && (err != nil && r.options.EdgeColumns == nil || err == nil && (!edges.Named || !first.edges.Named && !first.bare)) {
		return edges, differentKinds(r.folder, first.file, file)
	}
	if err != nil {
		return edges, err
	}
	r.noteMarks(head, edges)
	r.job.UseColumns(head, r.usedColumns(edges, head.Width)...)
	if first != nil {
		if bare || first.bare || slices.Equal(slices.Sorted(slices.Values(head.Names)), slices.Sorted(slices.Values(first.head.Names))) {
			return edges, nil
		}
		if settled == nil && head.Width != first.head.Width && !sameStem(first.file, file) && r.options.Format == "" {
			return edges, differentKinds(r.folder, first.file, file)
		}
		r.warnOfKinds(file, "their headers differ")
		return edges, nil
	}
	r.first = &firstShard{file: file, head: *head, edges: edges, bare: bare, rows: len(head.Sample), keyed: isKeyed(head)}
	r.first.head.Sample = nil
	r.nameValues(head, edges)
	switch {
	case edges.Attribute != "":
		r.job.Notef("%s: weights from the attribute %q", head.Name, edges.Attribute)
	case edges.Weight != shape.None:
		r.job.Notef("%s: edges from %s and %s, weights from %s", head.Name, head.Title(edges.Ends[0]), head.Title(edges.Ends[1]), head.Title(edges.Weight))
	case head.Width > 2 || r.graph.Directed:
		r.job.Notef("%s: edges from %s and %s", head.Name, head.Title(edges.Ends[0]), head.Title(edges.Ends[1]))
	}
	return edges, nil
}

func (r *reader) usedColumns(edges shape.Edges, width int) []int {
	if !r.graph.Directed {
		edges.Kind = shape.None
	}
	used := edges.Columns()
	for column := edges.Weight; edges.Attribute != "" && column < width; column++ {
		used = append(used, column)
	}
	return used
}

// endsIn finds the first shard's ends in a later one.
func (f *firstShard) endsIn(head *table.Head, bare bool) (ends [2]int, ok bool) {
	if bare || f.bare {
		return f.edges.Ends, bare && max(f.edges.Ends[0], f.edges.Ends[1]) < head.Width
	}
	for i, column := range f.edges.Ends {
		if ends[i] = slices.Index(head.Names, f.head.Names[column]); ends[i] < 0 {
			return ends, false
		}
	}
	return ends, true
}

// sameEnds returns where a table of held-out pairs has the input's ends, if its columns show that, or nil.
func (f *firstShard) sameEnds(head *table.Head, bare bool) *[2]int {
	if f == nil {
		return nil
	}
	if ends, ok := f.endsIn(head, bare); ok && (!bare || head.Width == f.head.Width) {
		return &ends
	}
	return nil
}

// sameStem reports whether two files' names differ in their numbers alone.
func sameStem(a, b *source.File) bool {
	stem := func(file *source.File) string {
		name := path.Base(file.Path)
		return name[:strings.IndexAny(name+".", "0123456789.")]
	}
	return stem(a) == stem(b)
}
