package read

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// adjacencyLines is the state of a pass over an adjacency list.
type adjacencyLines struct {
	*reader
	rules edgeRules
	batch edgeBatch

	heads                        int64 // lines that name a vertex
	lastHead, leastNeighbour     uint64
	hasComments, hasSelfLoopLine bool
}

// adjacencyList reads lines of a vertex and its neighbours, as NetworkX's write_adjlist
// and LightGCN's train.txt have them. A vertex that is alone on its line is kept.
func (r *reader) adjacencyList(file *source.File) error {
	if r.options.EdgeColumns != nil {
		return file.Errorf("an adjacency list has no columns: leave out --edge-columns")
	}
	if err := r.needNoWeights(file.Name, "an adjacency list"); err != nil {
		return err
	}
	lines, err := text.ReadLines(file, r.options.SkipLines)
	if err != nil {
		return err
	}
	defer lines.Close()
	a := adjacencyLines{reader: r, leastNeighbour: math.MaxUint64}
	a.rules = r.newRules(&table.Head{Name: file.Name, Unit: "line"}, shape.Plain(), idRange{}, false)
	var (
		block   text.Block
		dialect text.Dialect
	)
	for {
		if more, err := lines.Next(&block); err != nil {
			return err
		} else if !more {
			break
		}
		dialect.Separator = cmp.Or(dialect.Separator, neighbourSeparator(block.Data))
		if err := a.read(block, dialect); err != nil {
			return err
		}
	}
	r.Lines += lines.Count()
	// NetworkX writes comments first, and a line for every vertex.
	if !r.sharded && !r.options.TwoSided && !a.hasComments && a.leastNeighbour <= a.lastHead && (a.hasSelfLoopLine || r.graph.IDs.Summarize().Count > a.heads) {
		r.job.Warnf("%s: if the lines are one kind of vertex and their neighbours another, as LightGCN's users and items are, the two kinds share ids, "+
			"and each shared id becomes one vertex; to keep the kinds apart, give --two-sided, or add an offset to the ids of one", file.Name)
	}
	return nil
}

// neighbourSeparator returns what divides the ids in the lines, or 0 if each has only one.
func neighbourSeparator(data []byte) byte {
	var ids []byte
	for line := range bytes.Lines(data) {
		if !delimited.IsComment(line) {
			ids = append(append(ids, bytes.TrimSpace(line)...), '\n')
		}
	}
	has := func(separator string) bool { return bytes.Contains(ids, []byte(separator)) }
	isPlain := len(bytes.Trim(ids, "0123456789-: \t\n")) == 0
	switch {
	case has("\t") && !isPlain: // names may hold blanks
		return '\t'
	case has(",") && !has("\t"):
		return ','
	case has(";"):
		return ';'
	case has(" ") || has("\t"):
		return text.Blanks
	case has("|"):
		return '|'
	}
	return 0
}

func (a *adjacencyLines) read(block text.Block, dialect text.Dialect) error {
	for data, line := block.Data, block.Line; len(data) > 0; {
		fields, size, err := dialect.Split(a.batch.fields[:0], data)
		if err != nil {
			return a.rules.ErrorAt(line, "%w", err)
		}
		a.batch.fields, a.hasComments = fields, a.hasComments || delimited.IsComment(data)
		if remark := slices.IndexFunc(fields, func(field []byte) bool { return string(field) == "#" }); remark > 0 {
			fields = fields[:remark]
		}
		if len(fields) > 0 {
			if err := a.addLine(bytes.TrimSuffix(fields[0], []byte{':'}), fields[1:], line); err != nil {
				return err
			}
		}
		data, line = data[size:], line+int64(bytes.Count(data[:size], []byte{'\n'}))
	}
	a.spellings.merge(&a.batch.spellings)
	return a.add(&a.batch.Batch)
}

func (a *adjacencyLines) addLine(vertex []byte, neighbours [][]byte, line int64) error {
	id, err := ids.Parse(vertex, a.options.TextIDs)
	var code uint32
	if err == nil {
		code, err = a.graph.IDs.Add(id)
	}
	if a.graph.Keep != nil && !slices.ContainsFunc(neighbours, func(cell []byte) bool { return len(cell) > 0 }) {
		a.graph.Lone = append(a.graph.Lone, code)
	}
	if err != nil {
		return a.rules.ErrorAt(line, "%w", err)
	}
	a.batch.spellings[0].see(id, vertex, a.rules.Head, line)
	if n, ok := id.Natural(); ok {
		a.lastHead = max(a.lastHead, n)
	}
	a.heads++
	for _, neighbour := range neighbours {
		switch {
		case len(neighbour) == 0: // a spreadsheet pads short rows
			continue
		case bytes.ContainsAny(neighbour[:1], "{[") || neighbour[0] == '(' && !bytes.HasSuffix(neighbour, []byte{')'}):
			return a.rules.ErrorAt(line, "%s is not an id: an adjacency list has a vertex and its neighbours on each line, without brackets or attributes", table.Quote(neighbour))
		}
		if n, ok := table.Whole(neighbour); ok && n >= 0 {
			a.leastNeighbour = min(a.leastNeighbour, uint64(n))
		}
		a.hasSelfLoopLine = a.hasSelfLoopLine || bytes.Equal(vertex, neighbour)
		if err := a.rules.addCells(&a.batch, vertex, neighbour, nil, nil, line); err != nil {
			return err
		}
	}
	return nil
}
