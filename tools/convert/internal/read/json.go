package read

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/delimited"
	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/jsonl"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// jsonTable streams one JSON object: as rows of an id and a value or a list, or,
// given a split, as the list of ids under that split's key.
type jsonTable struct {
	table.Head
	file  *source.File
	split uint8
}

func isJSON(file *source.File) bool {
	head, err := file.Head()
	if err != nil {
		return false
	}
	start, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), head.Bytes) // which may end within a character
	for start = bytes.TrimSpace(start); delimited.IsComment(start); {              // which the decoder then refuses by name
		_, start, _ = bytes.Cut(start, []byte("\n"))
	}
	rest, isObject := bytes.CutPrefix(bytes.TrimSpace(start), []byte("{"))
	rest = bytes.TrimSpace(rest)
	return isObject && (len(rest) == 0 || bytes.IndexByte([]byte(`"'}`), rest[0]) >= 0)
}

func newJSONTable(file *source.File, split uint8) *jsonTable {
	t := &jsonTable{Head: table.Head{Name: file.Name, Unit: "entry", Width: 1, Rows: -1}, file: file, split: split}
	if split == format.SplitNone {
		t.Width, t.Names, t.Stored = 2, []string{"id", "label"}, max(file.Stored, 0)
	}
	return t
}

// openJSON opens an object of ids and their values.
func openJSON(file *source.File) (table.Table, error) {
	t := newJSONTable(file, format.SplitNone)
	return t, table.FillSample(t, []int{0, 1})
}

// isJSONLines reports whether a file is a sequence of objects, by itself or as the folder's other files show.
func (r *reader) isJSONLines(file *source.File) bool {
	return r.jsonParts && isJSON(file) || jsonl.Recognise(file)
}

// jsonEdges reads a file with an object for each edge.
func (r *reader) jsonEdges(file *source.File) error {
	t, err := jsonl.Open(file, false)
	if err != nil || isEmpty(t) {
		return err
	}
	return r.arrayEdges(t, file)
}

func jsonSplit(file *source.File) *join.Split {
	s := &join.Split{Name: file.Name}
	for split := format.SplitTrain; split <= format.SplitTest; split++ {
		s.Members = append(s.Members, join.Members{Split: split, Table: newJSONTable(file, split)})
	}
	return s
}

// Numbers implements table.Table.
func (t *jsonTable) Numbers([]int, func(*format.Features) error) error {
	return t.Errorf("JSON is read only cell by cell")
}

// Cells implements table.Table.
func (t *jsonTable) Cells(columns []int, visit func(int64, [][]byte) error) error {
	in, err := t.file.Read()
	if err != nil {
		return err
	}
	defer in.Close()
	s := &jsonScan{jsonTable: t, source: &boundedReader{Reader: transform.NewReader(in, unicode.BOMOverride(transform.Nop))}}
	s.decoder = json.NewDecoder(s.source)
	cells := make([][]byte, len(columns))
	var entry int64
	return s.object(func(row ...[]byte) error {
		for i, column := range columns {
			cells[i] = row[column]
		}
		entry++
		return visit(entry, cells)
	})
}

// boundedReader fails if more than a line's limit is read without a reset.
type boundedReader struct {
	io.Reader
	read int
}

func (b *boundedReader) Read(p []byte) (int, error) {
	if b.read > text.MaxLineBytes {
		return 0, errors.New("a value is longer than the limit of 64 MiB")
	}
	n, err := b.Reader.Read(p)
	b.read += n
	return n, err
}

type jsonScan struct {
	*jsonTable
	source  *boundedReader
	decoder *json.Decoder
	raw     json.RawMessage
}

func (s *jsonScan) damaged(err error) error {
	return s.Errorf("byte %d: the JSON is truncated or damaged: %w", s.decoder.InputOffset(), err)
}

func (s *jsonScan) unexpected() error {
	return s.Errorf("byte %d: one object is expected, of ids and their values or lists, or of splits and their lists of ids", s.decoder.InputOffset())
}

func (s *jsonScan) token() (json.Token, error) {
	s.source.read = 0
	token, err := s.decoder.Token()
	if err != nil {
		return nil, s.damaged(err)
	}
	return token, nil
}

// value returns the next value as a cell, in which a list stays as it is written.
func (s *jsonScan) value() ([]byte, error) {
	s.source.read = 0
	if err := s.decoder.Decode(&s.raw); err != nil {
		return nil, s.damaged(err)
	}
	if s.raw[0] == '{' && s.split == format.SplitNone {
		return nil, s.unexpected()
	}
	return jsonl.Cell(s.raw), nil
}

func (s *jsonScan) object(emit func(row ...[]byte) error) error {
	if token, err := s.token(); err != nil {
		return err
	} else if token != json.Delim('{') {
		return s.unexpected()
	}
	for {
		token, err := s.token()
		key, isKey := token.(string)
		switch {
		case err != nil:
		case !isKey:
			return s.end()
		case s.split != format.SplitNone:
			err = s.members(join.SplitOf(key) == s.split, emit)
		default:
			var cell []byte
			if cell, err = s.value(); err == nil {
				err = emit([]byte(key), cell)
			}
		}
		if err != nil {
			return err
		}
	}
}

// end reads to the end of the file, which checks any checksum.
func (s *jsonScan) end() error {
	switch _, err := s.decoder.Token(); {
	case err == nil:
		return s.unexpected()
	case !errors.Is(err, io.EOF):
		return s.damaged(err)
	}
	return nil
}

// members streams the list under one key of a split, and emits its ids if they are wanted.
func (s *jsonScan) members(wanted bool, emit func(row ...[]byte) error) error {
	token, err := s.token()
	if mark, isMark := token.(json.Delim); !isMark {
		return err
	} else if mark != '[' {
		return s.unexpected()
	}
	for s.decoder.More() {
		cell, err := s.value()
		if err == nil && wanted {
			err = emit(cell)
		}
		if err != nil {
			return err
		}
	}
	_, err = s.token()
	return err
}
