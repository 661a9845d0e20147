package read

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// scanEdges reads every row of a text table as an edge.
func (r *reader) scanEdges(t *text.Table, edges shape.Edges, within idRange) error {
	var skipped int64
	lines, err := text.Scan(t, r.newParser(t, edges, within).parse, func(b *edgeBatch) error {
		skipped = cmp.Or(skipped, b.skipped)
		return r.addBatch(b)
	})
	t.WarnOfSkipped(skipped)
	r.Lines += lines
	return err
}

type edgeParser struct {
	*text.Table
	rules      edgeRules
	namedIDs   bool
	isStray    func(third []byte) bool
	separators [256]bool // all false if no line can take the quick path
}

func (r *reader) newParser(t *text.Table, edges shape.Edges, within idRange) *edgeParser {
	if !r.graph.Directed && edges.Values == nil {
		edges.Kind = shape.None
	}
	p := &edgeParser{Table: t, rules: r.newRules(&t.Head, edges, within, t.Dialect.DecimalComma)}
	quickWeight := edges.Weight == shape.None || edges.Weight == 2 && edges.Attribute == "" && !t.Dialect.DecimalComma
	switch s := t.Dialect.Separator; {
	case r.options.Keys.needCells(), edges.Values != nil:
	case max(edges.Ends[0], edges.Ends[1]) != 1 || s == 0 || s == delimited.DoubleColon || !quickWeight || max(edges.Kind, edges.Time, edges.Label) != shape.None:
	case s == text.Blanks:
		p.separators[' '], p.separators['\t'] = true, true
	default:
		p.separators[s] = true
	}
	source := edges.Ends[0]
	p.namedIDs = slices.ContainsFunc(t.Sample, func(row []string) bool { return len(row) > source && row[source] != "" && row[source][0] > '9' })
	p.isStray = shape.StrayWords(t, r.hints())
	return p
}

func (p *edgeParser) parse(block text.Block, b *edgeBatch) error {
	data, line := block.Data, block.Line
	skipRest := p.Width > 2 && bytes.IndexByte(data, '"') < 0
	for at := 0; at < len(data); {
		var lines int64
		if at, lines = p.plainLines(data, at, skipRest, b); at == len(data) {
			break
		}
		line += lines
		fields, size, next, err := p.Row(b.fields, data[at:], line)
		if b.fields = fields; err == nil {
			err = p.anyLine(data[at:at+size], line, b)
		}
		if err != nil {
			return err
		}
		at, line = at+size, next
	}
	return nil
}

// plainLines reads lines that start with two integers, as nearly all lines of a
// large file do, and returns where the first other line starts.
func (p *edgeParser) plainLines(data []byte, at int, skipRest bool, b *edgeBatch) (_ int, lines int64) {
	weighted, reversed := p.rules.Weight != shape.None, p.rules.Ends[0] == 1
	for ; at < len(data); lines++ {
		u, middle := text.Digits(data, at)
		if !p.separators[data[middle]] || middle == at || data[at] == '0' && middle > at+1 {
			break
		}
		middle++
		v, end := text.Digits(data, middle)
		if end == middle || data[middle] == '0' && end > middle+1 {
			break
		}
		var weight float32
		if weighted {
			ok := p.separators[data[end]]
			if ok {
				weight, end, ok = text.QuickFloat(data, end+1)
			}
			if !ok || weight < 0 {
				break
			}
		}
		if data[end] != '\n' {
			if !skipRest || !p.separators[data[end]] || weighted && p.Width == 3 {
				break
			}
			end += bytes.IndexByte(data[end:], '\n')
		}
		if reversed {
			u, v = v, u
		}
		if w := p.rules.within; w.count == 0 {
			b.AddNaturals(u, v)
		} else if u-w.first < w.count && v-w.first < w.count {
			b.AddPair(uint32(u-w.first), uint32(v-w.first))
		} else {
			break
		}
		if at = end + 1; weighted {
			b.Weights = append(b.Weights, weight)
		}
	}
	return at, lines
}

func (p *edgeParser) anyLine(record []byte, line int64, b *edgeBatch) error {
	fields, ends := b.fields, p.rules.Ends
	switch {
	case len(fields) == 0:
		if !p.MayBeRow(record, line) {
			return nil
		}
		if b.skipped = cmp.Or(b.skipped, line); p.namedIDs && line > p.FirstLine {
			return p.ErrorAt(line, "%s may be a comment or an edge: put the id in quotes, or a blank after a comment's mark", table.Quote(bytes.TrimSpace(record)))
		}
		return nil
	case len(fields) <= max(ends[0], ends[1]):
		advice := "the file may be truncated"
		if line == p.FirstLine {
			advice = fmt.Sprintf("if it is a count or a title, give --skip-lines %d", line)
		}
		return p.ErrorAt(line, "%s does not have the two ids of an edge; %s", table.Quote(bytes.TrimSpace(record)), advice)
	case line == p.FirstLine && p.Header == nil && p.rules.keys == nil && (len(fields[ends[0]]) == 0 || len(fields[ends[1]]) == 0):
		return p.ErrorAt(line, "an id is empty; if the line is a title, give --skip-lines %d", line)
	case p.isStray != nil && len(fields) > 2 && p.isStray(fields[2]):
		return shape.CutError(&p.Head, line, string(record))
	case (p.Header != nil || p.rules.Weight != shape.None || p.rules.Values != nil) && p.Dialect.Separator != text.Blanks:
		if err := p.CheckWidth(fields, 0, line); err != nil {
			return err
		}
	}
	if p.rules.skips(b, fields[ends[0]], fields[ends[1]]) {
		return nil
	}
	cell := func(column int) []byte {
		if column == shape.None || column >= len(fields) {
			return nil
		}
		return fields[column]
	}
	weight := cell(p.rules.Weight)
	if p.rules.Attribute != "" {
		weight = shape.Attribute(record, p.rules.Attribute)
	}
	if err := p.rules.addMark(b, cell, line); err != nil {
		return err
	}
	return p.rules.addCells(b, fields[ends[0]], fields[ends[1]], weight, cell(p.rules.Kind), line)
}
