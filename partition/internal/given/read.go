package given

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/partition/internal/assign"
)

const (
	maxLineBytes = 4 << 20
	readerBytes  = 2 * maxLineBytes
	batchLines   = 16 << 10

	renumberedHint = " (ids must be the input's own; HEP and NE renumber them)"
)

var gzipMagic = []byte{0x1f, 0x8b}

// read passes each line of the file to take.
func (f *File) read(ctx context.Context, ids *index, job *assign.Job, take func(edge uint64, line int64, part uint16)) error {
	text := f.open(ctx)
	defer text.Close()
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 64<<10), maxLineBytes)
	p := parser{ids: ids, parts: job.Parts()}
	var line int64
	for lines.Scan() {
		if line++; line%batchLines == 0 {
			job.Progress.Add(batchLines)
			if err := job.Spill.Err(); err != nil {
				return err
			}
		}
		edge, part, err := p.parse(lines.Bytes())
		switch {
		case err == nil:
			take(edge, line, part)
		case lines.Err() != nil: // the line was cut short by the failure below
		case !isRemark(lines.Bytes(), line):
			return fmt.Errorf("%s:%d: %w", f.name(), line, err)
		}
	}
	job.Progress.Add(line % batchLines)
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("%s:%d: the line is over %d bytes long; expected text lines \"u v part\"", f.name(), line+1, maxLineBytes)
	} else if err != nil {
		return fmt.Errorf("%s:%d: %w", f.name(), line+1, err)
	}
	return nil
}

// open returns the file's text. It is read in the background, so that
// cancelling ctx also ends a wait on a pipe.
func (f *File) open(ctx context.Context) io.ReadCloser {
	text, sink := io.Pipe()
	stop := context.AfterFunc(ctx, func() { sink.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		sink.CloseWithError(f.copyText(sink))
	}()
	return text
}

// copyText undoes gzip, a byte order mark and UTF-16.
func (f *File) copyText(sink io.Writer) error {
	file := os.Stdin
	if f.path != Stdin {
		var err error
		if file, err = os.Open(f.path); err != nil {
			return err
		}
		defer file.Close()
	}
	buffered := bufio.NewReaderSize(file, 64<<10)
	source := io.Reader(buffered)
	if head, _ := buffered.Peek(len(gzipMagic)); bytes.Equal(head, gzipMagic) {
		var err error
		if source, err = gzip.NewReader(buffered); err != nil {
			return err
		}
	}
	_, err := io.Copy(sink, transform.NewReader(source, unicode.BOMOverride(encoding.Nop.NewDecoder())))
	return err
}

// isRemark says whether a line that is not an edge is blank, a comment or a
// header. Skipping an edge by mistake cannot go unseen: it would be missing.
func isRemark(text []byte, line int64) bool {
	text = bytes.TrimSpace(text)
	if len(bytes.Trim(text, ",;")) == 0 || text[0] == '#' || text[0] == '%' {
		return true
	}
	fields, ok := split(text)
	if !ok {
		fields, ok = splitCSV(text)
	}
	return line == 1 && ok && !bytes.ContainsAny(fields[2], "0123456789")
}

type parser struct {
	ids   *index
	parts int
}

// parse takes quotes and semicolons as CSV's only where the line makes no sense
// with them as part of its ids.
func (p parser) parse(line []byte) (edge uint64, part uint16, err error) {
	fields, ok := split(line)
	if ok {
		if edge, part, err = p.parseFields(fields); err == nil {
			return edge, part, nil
		}
	}
	if cells, isCSV := splitCSV(line); isCSV {
		return p.parseFields(cells)
	}
	if !ok {
		err = fmt.Errorf("expected three fields, \"u v part\", but found %.60q", line)
	}
	return 0, 0, err
}

func (p parser) parseFields(fields [3][]byte) (edge uint64, part uint16, err error) {
	var ends [2]uint32
	for i := range ends {
		var ok bool
		if ends[i], ok = p.ids.find(fields[i], i); !ok {
			hint := renumberedHint
			if p.ids.namesTypes() && len(p.ids.keys) > 0 {
				hint = fmt.Sprintf(" (in a graph with types a vertex is written type:id, such as %s)", p.ids.spell(0))
			}
			return 0, 0, fmt.Errorf("unknown edge: the graph has no vertex %.60q%s", fields[i], hint)
		}
	}
	if ends[0] == ends[1] {
		return 0, 0, fmt.Errorf("unknown edge: (%.60s, %.60s) is a self loop, and the graph keeps none", fields[0], fields[1])
	}
	number, err := strconv.Atoi(string(fields[2]))
	if err != nil {
		number, err = wholeNumber(string(fields[2]))
	}
	if err != nil || number < 0 || number >= p.parts {
		return 0, 0, fmt.Errorf("part %.60q is not one of 0 to %d, the parts of --hosts and --devices", fields[2], p.parts-1)
	}
	return assign.Pack(min(ends[0], ends[1]), max(ends[0], ends[1])), uint16(number), nil
}

// wholeNumber reads a part that went through a column of floats, such as 3.0 or 3e+00.
func wholeNumber(text string) (int, error) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || value != math.Trunc(value) || math.Abs(value) > assign.MaxParts {
		return 0, strconv.ErrSyntax
	}
	return int(value), nil
}

// splitCSV cuts a line that has quotes or semicolons, as R and spreadsheets write it.
func splitCSV(line []byte) (fields [3][]byte, ok bool) {
	if !bytes.ContainsAny(line, `";`) {
		return fields, false
	}
	line = append(slices.Clip(line), '\n')
	for _, separator := range []byte{',', ';', '\t', delimited.Blanks} {
		dialect := delimited.Dialect{Separator: separator, RowWidth: len(fields), ExactQuotes: true}
		if cells, _, err := dialect.Split(nil, line); err == nil && len(cells) == len(fields) {
			return [3][]byte{cells[0], cells[1], bytes.TrimSpace(cells[2])}, true
		}
	}
	return fields, false
}

// split cuts a line at its two tabs, since ids may hold blanks and commas, and
// any other line at each run of blanks and commas.
func split(line []byte) (fields [3][]byte, ok bool) {
	if bytes.Count(line, []byte{'\t'}) == len(fields)-1 {
		fields[0], line, _ = bytes.Cut(line, []byte{'\t'})
		fields[1], line, _ = bytes.Cut(line, []byte{'\t'})
		fields[2] = bytes.TrimSpace(line)
		return fields, true
	}
	found, start := 0, 0
	for i := 0; i <= len(line); i++ {
		if i < len(line) && line[i] != ' ' && line[i] != '\t' && line[i] != ',' {
			continue
		}
		if i > start {
			if found == len(fields) {
				return fields, false
			}
			fields[found] = line[start:i]
			found++
		}
		start = i + 1
	}
	return fields, found == len(fields)
}
