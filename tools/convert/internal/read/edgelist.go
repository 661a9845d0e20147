package read

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// edgeList reads a text file with an edge on each line, or an adjacency matrix.
func (r *reader) edgeList(file *source.File) error {
	hints := r.hints()
	named := append(slices.Concat(hints.EdgeColumns, hints.ValueColumns), hints.WeightColumn, hints.TimeColumn, hints.LabelColumn)
	if r.options.Keys != nil {
		named = append(named, r.options.Keys.Names...)
	}
	t, err := text.Open(r.job, file, text.Options{
		SkipLines: r.options.SkipLines, NoHeader: r.options.NoHeader, Header: r.header,
		Named: named,
	})
	if err != nil {
		return err
	}
	if !hints.FirstRow && shape.HasWordHeader(t) {
		first := t.Sample[0]
		t.FirstRowIsHeader()
		t.Header = first
	}
	r.header = t.ShareNames(r.header)
	if len(t.Sample) == 0 {
		return r.scanEdges(t, shape.Plain(), idRange{})
	}
	if m, err := shape.MatrixOf(t, hints); err != nil {
		return err
	} else if m != nil {
		return r.adjacencyMatrix(t, m)
	}
	if t.Width > 1 || len(file.Keys()) == 0 {
		if err := shape.CheckLines(t, hints); err != nil {
			return err
		}
	}
	edges, err := r.edgeShape(t, file)
	if err != nil {
		return err
	}
	r.readComments(t)
	if slices.Max(edges.Columns()) >= t.Width { // in the name of a folder
		return r.tableEdges(withKeys(t, file), edges, t.Dialect.DecimalComma)
	}
	if r.sharded {
		return r.scanEdges(t, edges, idRange{})
	}
	if shape.FirstRowMustWait(t, hints) {
		err = r.scanFirstRowLast(t, edges)
	} else {
		err = r.scanEdges(t, edges, idRange{})
	}
	if err == nil {
		shape.Review(r.job, t, hints, edges.Ends, r.graph.Records)
	}
	return err
}

// readComments takes what KONECT and SNAP say of a graph above its edges.
func (r *reader) readComments(t *text.Table) {
	r.graph.Symmetric = len(t.Comments) > 0 && strings.HasPrefix(t.Comments[0], "% sym")
	if r.graph.Symmetric && r.graph.Directed {
		r.job.Notef("%s: the graph is marked symmetric, so each edge runs both ways", t.Name)
	}
	for _, comment := range t.Comments {
		r.OneBased = r.OneBased || comment[0] == '%' && !r.sharded
		if r.graph.Directed && strings.HasPrefix(comment, "# Undirected graph") {
			r.job.Warnf("%s calls itself undirected, and --directed gives each edge only the direction it is listed in", t.Name)
		}
	}
}

// scanFirstRowLast holds back the first row until the other rows show whether it is an edge.
func (r *reader) scanFirstRowLast(t *text.Table, edges shape.Edges) error {
	t.SkipFirstRow()
	if err := r.scanEdges(t, edges, idRange{}); err != nil {
		return err
	}
	switch shape.JudgeFirstRow(r.job, t, r.graph.IDs, r.graph.Records) {
	case shape.Header:
		t.FirstRowIsHeader()
		return nil
	case shape.Counts:
		return nil
	}
	var b edgeBatch
	for _, cell := range t.Sample[0][:min(t.Widths[0], t.Width)] {
		b.fields = append(b.fields, []byte(cell))
	}
	if err := r.newParser(t, edges, idRange{}).anyLine(nil, t.FirstLine, &b); err != nil {
		return err
	}
	return r.addBatch(&b)
}

// idRange is the ids that a header has declared; a count of 0 allows any.
type idRange struct{ first, count uint64 }

// edgeBatch is the edges of one block, and where its ids were first spelled oddly.
type edgeBatch struct {
	graph.Batch
	spellings spellings
	calendar  table.Calendar
	tallies   []valueTally
	emptyKeys int64
	fields    [][]byte
	skipped   int64 // the line of the first comment that may be an edge
}

// addBatch takes a batch's edges, and what was seen on the way.
func (r *reader) addBatch(b *edgeBatch) error {
	r.spellings.merge(&b.spellings)
	r.EmptyKeys, b.emptyKeys = r.EmptyKeys+b.emptyKeys, 0
	if err := r.mergeTallies(b); err != nil {
		return err
	}
	return r.add(&b.Batch)
}

func (b *edgeBatch) addWeight(cell []byte, decimalComma bool, head *table.Head, at int64) error {
	w, err := parseWeight(cell, decimalComma)
	if err != nil {
		return head.ErrorAt(at, "%w", err)
	}
	b.Weights = append(b.Weights, w)
	return nil
}

// edgeRules say how to read the cells of an edge.
type edgeRules struct {
	*table.Head
	shape.Edges
	within       idRange
	verbatim     [2]bool
	twoSided     bool
	keys         *Keys
	decimalComma bool
	dated        bool // the times are dates
	values       []valueColumn
}

func (r *reader) newRules(head *table.Head, edges shape.Edges, within idRange, decimalComma bool) edgeRules {
	return edgeRules{
		Head: head, Edges: edges, within: within, verbatim: r.options.verbatim(), twoSided: r.options.TwoSided, keys: r.options.Keys,
		decimalComma: decimalComma, dated: startsWithDate(head, edges.Time), values: r.valueColumns(head, edges.Values, decimalComma),
	}
}

// skips reports whether a row is no edge, since one of its keys is empty.
func (e *edgeRules) skips(b *edgeBatch, u, v []byte) bool {
	if e.keys == nil || !e.keys.isEmpty(u, v) {
		return false
	}
	b.emptyKeys++
	return true
}

// addCells adds the edge between two ids in any spelling. weight and kind count only if the table has them.
func (e *edgeRules) addCells(b *edgeBatch, u, v, weight, kind []byte, at int64) error {
	var ends [2]ids.ID
	for i, cell := range [2][]byte{u, v} {
		id, err := ids.Parse(cell, e.verbatim[i])
		if err != nil {
			return e.ErrorAt(at, "%w", err)
		}
		if e.within.count > 0 {
			n, ok := id.Natural()
			if !ok || n-e.within.first >= e.within.count {
				return e.ErrorAt(at, "%w", e.within.outside(id.String()))
			}
			id = ids.Natural(n - e.within.first)
		}
		if e.keys != nil && e.keys.sought != nil && e.keys.sought.end == i && e.keys.sought.id.Equal(id) {
			return foundAt(e.Where(at))
		}
		odd := &b.spellings[0]
		if e.twoSided {
			odd = &b.spellings[i]
		}
		odd.see(id, cell, e.Head, at)
		ends[i] = id
	}
	if e.within.count > 0 {
		from, _ := ends[0].Natural()
		to, _ := ends[1].Natural()
		b.AddPair(uint32(from), uint32(to))
	} else {
		b.AddIDs(ends[0], ends[1])
	}
	if e.Kind != shape.None && shape.IsUndirected(kind) {
		b.BothWays()
	}
	if e.Weight == shape.None {
		return nil
	}
	return b.addWeight(weight, e.decimalComma, e.Head, at)
}

func (w idRange) outside(id string) error {
	return fmt.Errorf("the id %s is out of range: the graph has %d vertices, with the ids %d to %d", id, w.count, w.first, w.first+w.count-1)
}
