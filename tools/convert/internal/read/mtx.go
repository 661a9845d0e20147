package read

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

var matrixMarketBanner = regexp.MustCompile(`^\s*%%?(?i:MatrixMarket)\b`)

// textStart is the first block of a text file.
type textStart struct {
	text.Block
	whole bool
}

func peekText(file *source.File, skip int64) (start textStart, err error) {
	lines, err := text.PeekLines(file, skip)
	if err != nil {
		return start, err
	}
	defer lines.Close()
	_, err = lines.Next(&start.Block)
	start.whole = lines.Ended()
	return start, err
}

// counts finds the first line that is neither blank nor a comment, and returns
// its fields if all are numbers from 0 up.
func (s textStart) counts() (numbers []int64, line int64, spelled string) {
	line = s.Line
	for content := range bytes.Lines(s.Data) {
		if spelled = string(bytes.TrimSpace(content)); spelled != "" && spelled[0] != '%' {
			break
		}
		line++
	}
	for field := range strings.FieldsSeq(spelled) {
		n, err := strconv.ParseUint(field, 10, 63)
		if err != nil || len(numbers) == 4 { // no header has more
			return nil, line, spelled
		}
		numbers = append(numbers, int64(n))
	}
	return numbers, line, spelled
}

// matrixMarket reads a sparse square matrix, each entry of which is an edge.
func (r *reader) matrixMarket(file *source.File) error {
	start, err := peekText(file, r.options.SkipLines)
	if err != nil {
		return err
	}
	banner, _, _ := bytes.Cut(bytes.TrimSpace(start.Data), []byte{'\n'})
	if matrixMarketBanner.Match(banner) && !bytes.Contains(bytes.ToLower(banner), []byte("coordinate")) {
		return file.Errorf("line %d: only the coordinate form of Matrix Market is read, not a dense array: write it with scipy.io.mmwrite from a sparse matrix", start.Line)
	}
	size, line, spelled := start.counts()
	switch {
	case len(size) != 3:
		return file.Errorf("line %d: %s is not the numbers of rows, columns and entries", line, table.Quote(spelled))
	case size[0] != size[1] && !r.options.TwoSided:
		return file.Errorf("line %d: %s", line, notSquare(size[0], size[1]))
	}
	if err := r.graph.Declare(file.Name, 1, max(size[0], size[1])); err != nil {
		return err
	}
	t, err := text.Open(r.job, file, text.Options{SkipLines: line, NoHeader: true, Separator: text.Blanks})
	if err != nil {
		return err
	}
	edges, err := r.matrixMarketShape(file, strings.ToLower(string(banner)))
	if err != nil {
		return err
	}
	if err := r.scanEdges(t, edges, idRange{1, uint64(max(size[0], size[1]))}); err != nil {
		return err
	}
	return r.checkRecords(file, size[2], "line "+strconv.FormatInt(line, 10))
}

// matrixMarketShape reads from the banner what an entry holds, and whether it stands for its mirror image too.
func (r *reader) matrixMarketShape(file *source.File, banner string) (shape.Edges, error) {
	edges := shape.Plain()
	r.graph.Symmetric = strings.Contains(banner, "symmetric") || strings.Contains(banner, "hermitian")
	switch {
	case !r.graph.Weighted:
		return edges, nil
	case strings.Contains(banner, "pattern"):
		return edges, r.needNoWeights(file.Name, "a pattern matrix")
	case strings.Contains(banner, "complex"), strings.Contains(banner, "skew"):
		return edges, file.Errorf("a complex or skew-symmetric matrix has values that cannot be weights, which are real and not negative: leave out --weighted")
	}
	edges.Weight = 2
	return edges, r.needNoColumn(file.Name, "a Matrix Market file")
}

func notSquare(rows, columns int64) string {
	return "the matrix is " + strconv.FormatInt(rows, 10) + " by " + strconv.FormatInt(columns, 10) +
		", and an adjacency matrix is square: give --two-sided if its rows are one kind of vertex and its columns another"
}

// checkRecords compares the edges read with what a header promised.
func (r *reader) checkRecords(file *source.File, claimed int64, where string) error {
	switch got := r.graph.Records; {
	case got < claimed:
		return file.Errorf("the file is truncated: it ends after %d entries, and %s counts %d", got, where, claimed)
	case got > claimed:
		return file.Errorf("the file has %d entries, and %s counts only %d", got, where, claimed)
	}
	return nil
}
