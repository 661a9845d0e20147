package text

import (
	"bytes"
	"regexp"
	"slices"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

// A Dialect says how lines divide into fields.
type Dialect = delimited.Dialect

// Blanks is the separator that stands for any run of spaces and tabs.
const Blanks = delimited.Blanks

// Options override what Open would find out.
type Options struct {
	SkipLines int64
	NoHeader  bool
	Separator byte
	Header    []string // is a header if the file starts with it, as an earlier shard did
	// MayBeOneColumn lets lines of one or more words be one name each.
	MayBeOneColumn bool
	Named          []string // the user's names for columns; a first row that holds them is the header
	Quiet          bool     // leave no note
}

// Table is a delimited text file.
type Table struct {
	table.Head
	Dialect       Dialect
	Comments      []string // those above the data
	Header        []string // the row of names as it is written, or none
	FirstLine     int64    // where the first row of data is
	Widths        []int    // how many cells each row of the sample has
	Lines         []int64  // where each starts
	LastCells     []string // of each, since the sample cuts long rows
	Whole         bool     // the sample is all rows
	MayHaveHeader bool     // none was found, but the format allows one
	MarkedIDs     []string // the first cells of comments that have the table's columns

	start Block // of the file, while the sample may have to be split again
	job   *job.Job
	file  *source.File
	skip  int64
	quiet bool

	ofVertices bool
}

var (
	separatorLine = regexp.MustCompile(`^"?sep=(.)"?\n`)
	markup        = regexp.MustCompile(`^\s*(<\?xml|<!(?i:doctype)|<(?i:html|graphml|gexf)|\{\s*"|\[\s*[\[{]|(graph\s*\[)|((strict )?(di)?graph[^\n]*\{)|\*(?i:vertices))`)
)

// Open finds a file's separator and header from its start.
func Open(j *job.Job, file *source.File, options Options) (*Table, error) {
	sample, ended, err := peekSample(file, options.SkipLines)
	if err != nil {
		return nil, err
	}
	if markup.Match(sample.Data[:min(len(sample.Data), 200)]) {
		return nil, file.Errorf("this is a web page, XML, JSON, GML, DOT or Pajek, not a table: " +
			"check the download, or write an edge list, as networkx.write_edgelist does")
	}
	t := &Table{Head: table.Head{Name: file.Name, Unit: "line", Rows: -1, Stored: max(file.Stored, 0)}, job: j, file: file, skip: options.SkipLines, quiet: options.Quiet, ofVertices: options.MayBeOneColumn}
	t.Dialect.Separator = options.Separator
	if hint := separatorLine.FindSubmatch(sample.Data); hint != nil { // Excel's
		t.Dialect.Separator = hint[1][0]
		sample.Data, sample.Line, t.skip = sample.Data[len(hint[0]):], sample.Line+1, sample.Line
	}
	if t.Dialect.Separator == 0 {
		t.Dialect.Separator = sniffSeparator(sample, options.MayBeOneColumn)
	}
	rows := records(t.Dialect, sample, table.SampleRows)
	if t.start = sample; t.ofVertices && !options.NoHeader && t.skipCounts(rows) {
		rows = rows[1:]
	}
	if rows = t.withMarkedRows(rows); t.MarkedIDs == nil {
		t.start = Block{}
	}
	above, known := 0, len(rows) > 0 && slices.Equal(rows[0].cells, options.Header)
	if known {
		above = 1
	} else if !options.NoHeader {
		if above = preamble(rows); above == 0 && len(rows) > 0 && holdsNames(rows[0].cells, options.Named) {
			above = 1
		}
	}
	t.Whole = ended && len(rows) < table.SampleRows
	t.describe(rows[above:])
	t.MayHaveHeader = above == 0 && !options.NoHeader && len(rows) > 1
	for line := range bytes.Lines(sample.Data) {
		if !delimited.IsComment(line) || t.Dialect.IsMarkedRow(line) || len(t.Comments) == maxPreambleRows {
			break
		}
		t.Comments = append(t.Comments, string(bytes.TrimSpace(line)))
	}
	if above > 0 {
		t.takeHeader(rows[:above], known)
	} else if !options.NoHeader {
		t.nameByComment(options.Named)
	}
	return t, nil
}

// peekSample returns the first block, and more while that is short of rows.
func peekSample(file *source.File, skip int64) (sample Block, ended bool, err error) {
	lines, err := PeekLines(file, skip)
	if err != nil {
		return sample, false, err
	}
	defer lines.Close()
	const enoughRows, enoughBytes = 4, 8 << 20
	sample.Line = skip + 1
	var b Block
	for len(sample.Data) < enoughBytes && len(records(Dialect{}, sample, enoughRows)) < enoughRows {
		if more, err := lines.Next(&b); err != nil || !more {
			return sample, true, err
		}
		sample.Data = append(sample.Data, b.Data...)
	}
	return sample, lines.Ended(), nil
}

func (t *Table) describe(rows []record) {
	t.Width = usualWidth(rows)
	t.Dialect.DecimalComma = hasDecimalComma(rows)
	t.Sample, t.Widths, t.Lines, t.LastCells = nil, nil, nil, nil
	for _, row := range rows {
		t.Sample = append(t.Sample, fit(row.cells, t.Width))
		t.Widths, t.Lines = append(t.Widths, len(row.cells)), append(t.Lines, row.line)
		t.LastCells = append(t.LastCells, row.cells[len(row.cells)-1])
	}
	if len(rows) > 0 {
		t.FirstLine = rows[0].line
	}
}

func fit(cells []string, width int) []string {
	fitted := make([]string, width)
	copy(fitted, cells)
	return fitted
}

// SkipFirstRow leaves the first row out of every scan, for a caller that will judge it later.
func (t *Table) SkipFirstRow() { t.skip = t.FirstLine }
