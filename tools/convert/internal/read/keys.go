package read

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"slices"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

// Keys says that the ends of the edges are a database's keys, so a row with an empty one is no edge.
type Keys struct {
	TextIDs [2]bool // of the source's type, and of the target's
	Missing []string
	Names   []string // which the columns may have, and so a header

	sought *sought
}

// verbatim reports, for each end, whether its ids are taken as they are written.
func (o Options) verbatim() [2]bool {
	if o.Keys != nil {
		return o.Keys.TextIDs
	}
	return [2]bool{o.TextIDs, o.TextIDs}
}

// isEmpty reports whether either cell has no key.
func (k *Keys) isEmpty(u, v []byte) bool {
	for end, cell := range [2][]byte{u, v} {
		if len(cell) == 0 || !k.TextIDs[end] && table.IsGap(cell) || slices.ContainsFunc(k.Missing, func(value string) bool { return isSameKey(cell, value) }) {
			return true
		}
	}
	return false
}

// isSameKey also takes -1.0 for -1, as pandas writes a column with gaps.
func isSameKey(cell []byte, value string) bool {
	return string(cell) == value || string(bytes.TrimSuffix(cell, []byte(".0"))) == value
}

// needCells reports whether even rows of plain integers must be read cell by cell.
func (k *Keys) needCells() bool { return k != nil && (len(k.Missing) > 0 || k.sought != nil) }

// sought is a key whose first row is wanted.
type sought struct {
	end int
	id  ids.ID
}

// foundAt ends the search for a key, and spells its file and line.
type foundAt string

func (f foundAt) Error() string { return string(f) }

// A Source reads pairs into a graph.
type Source func(*graph.Graph, Options) (Contents, error)

// Locate reads the pairs in the named file again, up to the first with an id at one end.
// It returns that row's file and line, or the name alone for a format without rows.
func (s Source) Locate(j *job.Job, name string, options Options, end int, id ids.ID) string {
	if info, err := os.Stat(name); err != nil || !info.IsDir() && !info.Mode().IsRegular() {
		return name
	}
	keys := *options.Keys
	options.Keys, keys.sought = &keys, &sought{end, id}
	g := graph.New(j)
	g.Keep = func([]graph.Record) error { return nil }
	found := foundAt(name)
	_, err := s(g, options)
	errors.As(err, &found)
	return string(found)
}

// Columns returns the pairs in two columns of a table that is open already. They may be the same column.
func Columns(j *job.Job, t table.Table, ends [2]int) Source {
	return func(g *graph.Graph, options Options) (Contents, error) {
		r := &reader{job: j, graph: g, options: options}
		edges, err := shape.Of(j, t, r.hints(), &ends)
		if err != nil {
			return r.Contents, err
		}
		head := t.Describe()
		r.noteMarks(head, edges)
		j.UseColumns(head, edges.Columns()...)
		j.Meter.Phase("reading edges", head.Stored, "bytes")
		r.first = &firstShard{head: *head, edges: edges, bare: head.Names == nil}
		err = r.tableEdges(t, edges, false)
		return r.Contents, cmp.Or(err, j.Context.Err())
	}
}
